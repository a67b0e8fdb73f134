import { SheafError } from '../errors.js'
import { Database } from './api/database.js'
import { NEXT_BUCKET_KEY } from './catalog/catalog.js'
import { encodeHeader, FORMAT, findHeader, HEADER_KEY, readHeader } from './catalog/header.js'
import { connect, makeContext } from './connect.js'
import { CATALOG, FIRST_FREE } from './engine/buckets.js'
import { RootSession } from './engine/root-session.js'
import { checksumSeal } from './engine/seal.js'
import type { Storage } from './engine/storage.js'
import { refreshIndexes } from './maintenance/reindex.js'
import { type OpenOptions, type Settings, toSettings } from './options.js'
import type { FileCodec } from './readable/codec.js'

/**
 * Opens the database at a location: a folder, which holds a LevelDB, or "memory:", "files:DIR", "sqlite:FILE",
 * "postgres://…", or a location with a registered scheme.
 */
export async function open(location: string, options: OpenOptions = {}): Promise<Database> {
  const settings = toSettings(options, 'open')
  const { storage, codec } = await connect(location, settings)
  return new Database(await startSession(storage, settings, codec))
}

/** Closes the storage if it fails. */
export async function startSession(storage: Storage, settings: Settings, codec?: FileCodec): Promise<RootSession> {
  const { backend } = storage
  try {
    await storage.share()
    const header = await findHeader(storage)
    // Where files are the data, all else can be made from them.
    if (!header) await initialize(storage, { ...settings, create: settings.create || backend.edits !== undefined })
    else if (header.restoring !== undefined) {
      throw new SheafError('CORRUPT', 'A restore into this location has not finished. If it was stopped, run it again.')
    }
    const context = makeContext(settings, checksumSeal, backend.exclusive)
    const edits = await backend.edits?.()
    const writing = new RootSession(context, storage, false)
    if (!settings.readOnly || edits?.size) await refreshIndexes(writing)
    if (edits?.size) await (await import('./readable/intake.js')).takeInEdits(writing, codec!, edits)
    return settings.readOnly ? new RootSession(context, storage, true) : writing
  } catch (error) {
    await storage.close().catch(() => {})
    throw error
  }
}

async function initialize(storage: Storage, settings: Settings): Promise<void> {
  if (!settings.create)
    throw new SheafError('NOT_FOUND', 'There is no database at this location. Check it, or create one by writing.')
  await storage.commit(async (draft) => {
    // Another process may have been first.
    if (await readHeader(draft)) return
    draft.set(CATALOG, HEADER_KEY, encodeHeader({ format: FORMAT }))
    makeContext(settings, checksumSeal, false).catalog.put(draft, NEXT_BUCKET_KEY, FIRST_FREE)
  })
}
