import { schemeOf } from '../backends/registry.js'
import { invalidArgument, SheafError } from '../errors.js'
import { Database } from './api/database.js'
import type { BackupSource } from './backup-source.js'
import { catalogOf, NEXT_BUCKET_KEY } from './catalog/catalog.js'
import { connect, makeContext } from './connect.js'
import { CATALOG, FIRST_FREE } from './engine/buckets.js'
import { describeKey, sealOf } from './engine/encryption.js'
import { encodeHeader, FORMAT, findHeader, HEADER_KEY, type Header, readHeader } from './engine/header.js'
import { Job } from './engine/job.js'
import { RootSession } from './engine/root-session.js'
import type { Storage } from './engine/storage.js'
import type { FileCodec } from './files/codec.js'
import { refreshIndexes } from './maintenance/reindex.js'
import { startSweeping } from './maintenance/sweep.js'
import { type OpenOptions, type Settings, toSettings } from './options.js'
import { restoreInto } from './restore.js'
import { markAsPacked, settleFormat } from './upgrade.js'

/**
 * Opens the database at a location, and by default creates it if it is missing. The location is a folder, which holds a
 * LevelDB, or "memory:", "files:DIR", "sqlite:FILE", "postgres://…", "mysql://…", or a location with a registered scheme. Close the
 * database when you are done, or declare it with `await using`.
 *
 * Throws NOT_FOUND if there is no database and none may be created, LOCKED if its folder is in use, WRONG_KEY if
 * `encryptionKey` does not fit, and CORRUPT or UNSUPPORTED_FORMAT if the stored data cannot be read.
 *
 * @example
 * ```ts
 * const db = await open('./data')
 * const id = await db.collection('notes').insert({ text: 'hello' })
 * await db.close()
 * ```
 */
export async function open(
  location: string,
  options: OpenOptions & {
    /** A backup with which to fill a "memory:" database: the path of a file, its bytes, or a stream. */
    readonly restoreFrom?: BackupSource
  } = {},
): Promise<Database> {
  const settings = toSettings(options, 'open', ['restoreFrom'])
  if (options.restoreFrom !== undefined) {
    if (schemeOf(location) !== 'memory')
      throw invalidArgument('restoreFrom is for "memory:". For another location, call restore once, and then open it.')
    const { storage } = await restoreInto(
      async () => (await connect(location, settings)).storage,
      options.restoreFrom,
      settings,
      new Job({}, 'open'),
    )
    return databaseOn(await startSession(storage, settings), settings)
  }
  const { storage, codec } = await connect(location, settings)
  return databaseOn(await startSession(storage, settings, codec), settings)
}

function databaseOn(session: RootSession, { readOnly, sweepMs }: Settings): Database {
  if (!readOnly && sweepMs > 0) startSweeping(session, sweepMs)
  return new Database(session)
}

/**
 * Starts the root session on an open storage. It creates the database if needed, rebuilds outdated indexes, and imports
 * edited files. If any of that fails, it closes the storage.
 */
export async function startSession(storage: Storage, settings: Settings, codec?: FileCodec): Promise<RootSession> {
  const { backend } = storage
  let writing: RootSession | undefined
  try {
    await storage.share()
    // A backend of readable files may always be initialized, since everything else can be rebuilt from its files.
    const header =
      (await findHeader(storage)) ??
      (await initialize(storage, { ...settings, create: settings.create || backend.edits !== undefined }))
    if (header.restoring !== undefined) {
      throw new SheafError('CORRUPT', 'A restore into this location has not finished. If it was stopped, run it again.')
    }
    const context = makeContext(settings, await sealOf(header, settings.encryptionKey), backend.exclusive)
    const edits = await backend.edits?.()
    if (edits?.size && header.encryption)
      throw invalidArgument(
        'An encrypted database keeps no readable files, but its folder has some. Import them instead.',
      )
    await settleFormat(storage, header, context, settings)
    writing = new RootSession(context, storage, false)
    if (!settings.readOnly) writing.startPacking()
    if (!settings.readOnly || edits?.size) await refreshIndexes(writing)
    if (edits?.size) await (await import('./files/import-edits.js')).importEdits(writing, codec!, edits)
    return settings.readOnly ? new RootSession(context, storage, true) : writing
  } catch (error) {
    await (writing ?? storage).close().catch(() => {})
    throw error
  }
}

/**
 * Writes the header and the catalog of a new database. Returns the stored header, which is another process's if that
 * one came first. Throws NOT_FOUND if the settings forbid creating a database.
 */
export async function initialize(storage: Storage, settings: Settings, given?: Header): Promise<Header> {
  if (!settings.create)
    throw new SheafError('NOT_FOUND', 'There is no database at this location. Check it, or create one by writing.')
  const own = given ?? { format: FORMAT, encryption: await describeKey(settings.encryptionKey) }
  const catalog = catalogOf(makeContext(settings, await sealOf(own, settings.encryptionKey), false))
  let header = own
  await storage.commit(async (draft) => {
    header = (await readHeader(draft)) ?? own
    if (header !== own) return
    draft.set(CATALOG, HEADER_KEY, encodeHeader(own))
    catalog.put(draft, NEXT_BUCKET_KEY, FIRST_FREE)
    if (own.format === FORMAT && storage.backend.exclusive) markAsPacked(draft)
  })
  return header
}
