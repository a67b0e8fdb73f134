import { randomUUID } from 'node:crypto'
import { scanBucket } from '../backends/keys.js'
import { schemeOf } from '../backends/registry.js'
import { invalidArgument, SheafError } from '../errors.js'
import { type BackupSource, withBackup } from './backup-source.js'
import { ALL_COLLECTIONS } from './catalog/record.js'
import { connect } from './connect.js'
import { CATALOG } from './engine/buckets.js'
import type { Draft } from './engine/draft.js'
import { sealOf } from './engine/encryption.js'
import { encodeHeader, FORMAT, findHeader, HEADER_KEY, readHeader } from './engine/header.js'
import { JOB_OPTIONS, Job, type JobOptions } from './engine/job.js'
import type { Storage } from './engine/storage.js'
import { type BackupInfo, infoOf } from './maintenance/backup.js'
import type { Chunk, Summary } from './maintenance/backup-file.js'
import { OPEN_OPTIONS, type OpenOptions, type Settings, toSettings } from './options.js'

/**
 * Creates a database from a backup, on any backend, and returns a description of the backup. A restore that fails
 * leaves nothing behind. To restore into memory, use `open('memory:', { restoreFrom })`.
 *
 * Throws NOT_FOUND if the file is missing, CONFLICT if the location holds a collection, CORRUPT if the backup is cut
 * short or damaged, and WRONG_KEY if an `encryptionKey` is given that is not the backup's.
 *
 * @example
 * ```ts
 * await restore('monday.sheaf', './restored')
 * ```
 */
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

/**
 * Fills a storage from a backup. The target is opened only once the source has proved to be a backup. The caller closes
 * the storage, unless this function fails.
 */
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

/**
 * One run of a restore. Until its last commit the target's header holds its token, so `open` refuses the target and
 * another restore may take it over.
 */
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

  /**
   * Writes the token into the target's header. Throws CONFLICT if the target holds data other than an unfinished
   * restore.
   */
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

  /** Commits one step. Throws CONFLICT if another restore has taken the target over. */
  #commit(write: (draft: Draft) => void): Promise<void> {
    return this.storage.commit(async (draft) => {
      this.ownsTarget = (await readHeader(draft))?.restoring === this.#token
      if (!this.ownsTarget) throw new SheafError('CONFLICT', 'Another restore has taken the target over.')
      write(draft)
    })
  }
}
