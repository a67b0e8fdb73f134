import { randomUUID } from 'node:crypto'
import { createReadStream } from 'node:fs'
import { scanBucket } from '../backends/keys.js'
import { schemeOf } from '../backends/registry.js'
import { hasCode, invalidArgument, ioError, kindOf, SheafError } from '../errors.js'
import type { Verification } from './catalog/problems.js'
import { ALL_COLLECTIONS } from './catalog/record.js'
import { connect } from './connect.js'
import { CATALOG } from './engine/buckets.js'
import type { Draft } from './engine/draft.js'
import { sealOf } from './engine/encryption.js'
import { encodeHeader, FORMAT, findHeader, HEADER_KEY, readHeader } from './engine/header.js'
import { JOB_OPTIONS, Job, type JobOptions } from './engine/job.js'
import type { Storage } from './engine/storage.js'
import { type BackupInfo, infoOf } from './maintenance/backup.js'
import { BackupReader, type Chunk, type Summary } from './maintenance/backup-file.js'
import type { Settings } from './options.js'
import { OPEN_OPTIONS, type OpenOptions, toSettings } from './options.js'

/** The path of a file, its bytes, or a stream of them. */
export type BackupSource = string | Uint8Array | AsyncIterable<Uint8Array>

async function withBackup<T>(source: BackupSource, job: Job, use: (reader: BackupReader) => Promise<T>): Promise<T> {
  if (
    typeof source !== 'string' &&
    !(source instanceof Uint8Array) &&
    typeof source?.[Symbol.asyncIterator] !== 'function'
  ) {
    throw invalidArgument(`A backup is the path of a file, or a readable stream, not ${kindOf(source)}.`)
  }
  async function* bytes(): AsyncGenerator<Uint8Array> {
    try {
      yield* typeof source === 'string' ? createReadStream(source) : source instanceof Uint8Array ? [source] : source
    } catch (error) {
      if ((error as NodeJS.ErrnoException)?.code !== 'ENOENT') throw ioError('Cannot read the backup', error)
      throw new SheafError('NOT_FOUND', `There is no backup at ${(error as NodeJS.ErrnoException).path}.`, {
        cause: error,
      })
    }
  }
  const chunks = bytes()
  try {
    return await use(new BackupReader(() => job.watch(chunks.next())))
  } finally {
    // Not awaited: a source that has stalled would never answer.
    chunks.return(undefined).catch(() => {})
  }
}

/** Reads a whole backup and checks every byte of it. It needs no database, function or key, but a key that is given must fit. */
export async function verifyBackup(
  source: BackupSource,
  options: OpenOptions & JobOptions = {},
): Promise<Verification & Partial<BackupInfo>> {
  const job = new Job(options, 'verifyBackup', undefined, OPEN_OPTIONS)
  const { encryptionKey } = toSettings(options, 'verifyBackup', JOB_OPTIONS)
  try {
    return await withBackup(source, job, async (reader) => {
      const summary = await reader.summary()
      if (encryptionKey !== undefined) await sealOf(summary.header, encryptionKey)
      job.begin('checking the backup')
      for await (const { keys } of reader.chunks()) await job.advance(keys.length)
      return { ok: true, problems: [], ...infoOf(summary) }
    })
  } catch (error) {
    if (!hasCode(error, 'CORRUPT')) throw error
    const [message, remedy = ''] = error.message.split(/(?<=\.) /)
    return { ok: false, problems: [{ message: message!, remedy }] }
  }
}

/** Makes a database from a backup, on any backend. The location must hold no collection. A failure leaves nothing. */
export async function restore(
  source: BackupSource,
  location: string,
  options: OpenOptions & JobOptions = {},
): Promise<BackupInfo> {
  const settings = toSettings(options, 'restore', JOB_OPTIONS)
  const job = new Job(options, 'restore', undefined, OPEN_OPTIONS)
  if (settings.readOnly) throw new SheafError('READ_ONLY', 'restore cannot run with readOnly.')
  if (schemeOf(location) === 'memory') {
    throw invalidArgument(
      `Each "memory:" is a new database, so nothing could be read from it afterwards. Use open('memory:', { restoreFrom }), or another location.`,
    )
  }
  const target = { ...settings, create: true, sync: true, cacheBytes: 0 }
  const { storage, info } = await restoreInto(
    async () => (await connect(location, target)).storage,
    source,
    settings,
    job,
  )
  await storage.close()
  return info
}

/** Opens the target once the backup is known to be one, and fills it. The caller closes the storage, unless this fails. */
export function restoreInto(
  openTarget: () => Promise<Storage>,
  source: BackupSource,
  { encryptionKey }: Settings,
  job: Job,
): Promise<{ storage: Storage; info: BackupInfo }> {
  return withBackup(source, job, async (reader) => {
    const summary = await reader.summary()
    // A restore needs no key, but whoever gives one expects the result to open with it.
    if (encryptionKey !== undefined) await sealOf(summary.header, encryptionKey)
    const storage = await openTarget()
    const restoration = new Restoration(storage, job)
    try {
      await restoration.run(summary, reader.chunks())
    } catch (error) {
      await storage.close(restoration.ownsTarget ? 'destroy' : 'close').catch(() => {})
      throw error
    }
    return { storage, info: infoOf(summary) }
  })
}

/** Until its last commit the header bears its token, so `open` refuses the target and another restore may take it over. */
class Restoration {
  readonly #token = randomUUID()
  ownsTarget = false

  constructor(
    readonly storage: Storage,
    readonly job: Job,
  ) {}

  async run({ header }: Summary, chunks: AsyncIterable<Chunk>): Promise<void> {
    await this.#claim()
    await this.#wipe()
    this.job.begin('restoring')
    for await (const { bucket, keys, values } of chunks) {
      await this.#commit((draft) => {
        for (const [at, key] of keys.entries()) draft.set(bucket, key, values[at])
      })
      await this.job.advance(keys.length)
    }
    await this.#commit((draft) => draft.set(CATALOG, HEADER_KEY, encodeHeader(header)))
  }

  async #claim(): Promise<void> {
    await findHeader(this.storage)
    const hasFiles = Boolean((await this.storage.backend.edits?.())?.size)
    await this.storage.commit(async (draft) => {
      const occupied = hasFiles || (await draft.scan(CATALOG, { ...ALL_COLLECTIONS, limit: 1 })).keys.length > 0
      if (occupied && (await readHeader(draft))?.restoring === undefined) {
        throw new SheafError(
          'CONFLICT',
          'The target of the restore holds data. Restore to a new location, or destroy this one first.',
        )
      }
      draft.set(CATALOG, HEADER_KEY, encodeHeader({ format: FORMAT, restoring: this.#token }))
    })
    this.ownsTarget = true
  }

  /** Removes what an empty database, or a restore that was killed, has left. */
  async #wipe(): Promise<void> {
    const view = await this.storage.acquire()
    try {
      for (const bucket of await view.buckets()) {
        for await (const { keys } of scanBucket(view, bucket, { keysOnly: true })) {
          await this.#commit((draft) => {
            for (const key of keys) if (bucket !== CATALOG || key !== HEADER_KEY) draft.set(bucket, key, undefined)
          })
          await this.job.pause()
        }
      }
    } finally {
      view.release()
    }
  }

  #commit(write: (draft: Draft) => void): Promise<void> {
    return this.storage.commit(async (draft) => {
      this.ownsTarget = (await readHeader(draft))?.restoring === this.#token
      if (!this.ownsTarget) throw new SheafError('CONFLICT', 'Another restore has taken the target over.')
      write(draft)
    })
  }
}
