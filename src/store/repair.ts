// Makes a new database from what can be read of a damaged one. It copies only the sealed values that pass their
// checksum, and rebuilds the counts and indexes from them.

import type { BackendSnapshot, Key } from '../backends/backend.js'
import { keyNumber, scanBucket, toKey } from '../backends/keys.js'
import { repairLevel, type Salvaged } from '../backends/level/repair.js'
import { schemeOf } from '../backends/registry.js'
import { hasCode, invalidArgument, ioError, quote, SheafError } from '../errors.js'
import { fieldsUsedBy } from '../index/definition.js'
import { catalogOf, NEXT_BUCKET_KEY } from './catalog/catalog.js'
import { MIGRATIONS_KEY, readMigrations } from './catalog/migrations.js'
import { Address, ALL_COLLECTIONS, bucketsOf, type CollectionRecord, sealedBucketsOf } from './catalog/record.js'
import { CollectionState, NO_COLLECTION } from './catalog/state.js'
import { DocumentRecord } from './documents/record.js'
import { CATALOG, FIRST_FREE } from './engine/buckets.js'
import { readCounter } from './engine/counters.js'
import { readHeader } from './engine/header.js'
import { JOB_OPTIONS, Job, type JobOptions } from './engine/job.js'
import type { RootSession } from './engine/root-session.js'
import { checksumSeal } from './engine/seal.js'
import { Storage } from './engine/storage.js'
import { ownerOf } from './maintenance/audit-index.js'
import { buildIndexes } from './maintenance/build-index.js'
import { initialize, startSession } from './open.js'
import { OPEN_OPTIONS, type OpenOptions, toSettings } from './options.js'
import { PackedReader } from './packed/packed-reader.js'

/** What `repair` saved and what it could not. */
export interface RepairResult {
  /** The number of documents that were saved. */
  documents: number
  /** Sentences that say what was lost or is in doubt. The list is empty if everything was saved. */
  lost: string[]
  /** The folder that now holds the original files. Remove it when you are satisfied. */
  originals: string
}

/** The most ids of lost documents that the report names for one collection. */
const MAX_REPORTED_IDS = 100

/**
 * Rebuilds a damaged LevelDB from the data in it that is still sound, and keeps the original files. The database must
 * be closed, and `options` must give the functions that its indexes use. Where a change was lost an older version may
 * come back, so prefer a recent backup.
 *
 * Returns what was saved and what was lost. Throws INVALID_ARGUMENT for any other backend, MISSING_FUNCTION if a
 * function is not given, and CORRUPT if the salt of a passphrase is lost.
 *
 * @example
 * ```ts
 * const { documents, lost } = await repair('./data')
 * ```
 */
export async function repair(location: string, options: OpenOptions & JobOptions = {}): Promise<RepairResult> {
  const settings = { ...toSettings(options, 'repair', JOB_OPTIONS), create: true }
  const job = new Job(options, 'repair', undefined, OPEN_OPTIONS)
  if (settings.readOnly) throw new SheafError('READ_ONLY', 'repair cannot run with readOnly.')
  if (schemeOf(location) !== undefined)
    throw invalidArgument('repair is for LevelDB folders. For another backend, use reindex, a backup or its own tools.')
  const result = {
    documents: 0,
    lost: ['An earlier repair was interrupted, and has now been finished. Its report is lost.'],
  }
  async function rebuild({ source, damage, openTarget }: Salvaged): Promise<void> {
    const header = await unlessCorrupt(readHeader(source))
    if (!header && typeof settings.encryptionKey === 'string') {
      throw new SheafError('CORRUPT', 'The header is lost, and with it the salt of the passphrase. Restore a backup.')
    }
    const storage = new Storage(await openTarget())
    await initialize(storage, settings, header && { ...header, restoring: undefined }).catch((error) =>
      storage.close().then(() => Promise.reject(error)),
    )
    const session = await startSession(storage, settings)
    const rebuilder = new Rebuilder(source, session, job, damage)
    await rebuilder.run().finally(() => session.close())
    Object.assign(result, { documents: rebuilder.documents, lost: rebuilder.lost })
  }
  job.begin('reading the files')
  try {
    const originals = await repairLevel(location, settings, (count) => job.advance(count), rebuild)
    return { ...result, originals }
  } catch (error) {
    job.check()
    throw ioError(`Cannot repair ${location}`, error)
  }
}

async function unlessCorrupt<T>(read: Promise<T>): Promise<T | undefined> {
  return read.catch((error) => (hasCode(error, 'CORRUPT') ? undefined : Promise.reject(error)))
}

/** Copies the sound data of a salvaged database into a new one, and notes in `lost` what is missing. */
class Rebuilder {
  documents = 0

  constructor(
    readonly source: BackendSnapshot,
    readonly session: RootSession,
    readonly job: Job,
    readonly lost: string[],
  ) {}

  async run(): Promise<void> {
    const { source, lost, session } = this
    const states = await this.#readCatalog()
    const present = await source.buckets()
    const named = new Set(states.flatMap(({ record }) => bucketsOf(record)))
    const next = [...present, ...named].reduce((most, bucket) => Math.max(most, bucket + 1), FIRST_FREE)
    await session.write(async (draft) => void catalogOf(session.context).put(draft, NEXT_BUCKET_KEY, next))
    await this.#copyMigrations()
    if (lost.length > 0) {
      lost.push('Where a change was lost, an older version of the document, or a deleted one, may be back.')
      for (const bucket of present)
        if (bucket >= FIRST_FREE && !named.has(bucket)) states.push(...(await this.#recoverOrphans(bucket, states)))
    }
    for (const state of states) await this.#rebuild(state)
  }

  async #copyMigrations(): Promise<void> {
    const { context } = this.session
    const { done } = (await unlessCorrupt(readMigrations(this.source, context))) ?? {}
    if (done === undefined)
      this.lost.push('The count of finished migrations is lost, so migrate will run every step again.')
    if (done) await this.session.write(async (draft) => void catalogOf(context).put(draft, MIGRATIONS_KEY, { done }))
  }

  async #readCatalog(): Promise<CollectionState[]> {
    const { context } = this.session
    const states: CollectionState[] = []
    for await (const { keys } of scanBucket(this.source, CATALOG, ALL_COLLECTIONS)) {
      for (const key of keys) {
        const record = await unlessCorrupt(catalogOf(context).get<CollectionRecord>(this.source, key))
        if (record) states.push(new CollectionState(context, Address.fromKey(key), record))
        else this.lost.push('The name, settings and indexes of a collection are lost.')
      }
    }
    const missing = context.functions.missing(states.flatMap((state) => state.finished.flatMap(fieldsUsedBy)))
    if (missing) throw missing
    return states
  }

  /**
   * Returns a new collection for a bucket that no collection claims, if it holds documents. They may belong to a
   * collection whose record was lost. Returns an empty list otherwise.
   */
  async #recoverOrphans(bucket: number, taken: CollectionState[]): Promise<CollectionState[]> {
    const { keys, values } = await this.source.scan(bucket, { limit: 10 })
    let name = `recovered-${bucket}`
    while (taken.some(({ address }) => address.name === name)) name += '+'
    const kinds = (['json', 'jsonld'] as const).flatMap((type) =>
      (['hash', 'sequence', 'manual'] as const).map((id) => ({ type, id })),
    )
    for (const kind of kinds) {
      const state = new CollectionState(this.session.context, new Address(undefined, name), {
        ...NO_COLLECTION,
        ...kind,
        bucket,
      })
      if (!keys.some((key, at) => DocumentRecord.fits(state, key, values[at]!))) continue
      this.lost.push(
        `Documents that no collection claims are in ${quote(name)}. They may be from one that was dropped or cleared.`,
      )
      return [state]
    }
    return []
  }

  async #rebuild(state: CollectionState): Promise<void> {
    const { source, session, job, lost } = this
    const { address, record, context } = state
    const counted = await unlessCorrupt(readCounter(source, record.bucket, true))
    let lastId =
      record.sequence === undefined ? 0 : ((await unlessCorrupt(readCounter(source, record.sequence, true))) ?? 0)
    let saved = 0
    const gone = new Set<Key>()
    job.begin(`saving ${address.name}`, counted)
    for (const bucket of sealedBucketsOf(record)) {
      for await (const { keys, values } of scanBucket(source, bucket)) {
        const sound = keys.map((key, at) => checksumSeal.open(bucket, key, values[at]!) !== undefined)
        await session.write(async (draft) => {
          for (const [at, key] of keys.entries()) if (sound[at]) draft.set(bucket, key, values[at])
        })
        if (bucket !== record.bucket && sound.includes(false))
          lost.push(`Some of the history, attachments or frames of ${address} are lost. Run verify.`)
        if (bucket !== record.bucket) continue
        for (const [at, key] of keys.entries()) {
          if (!sound[at] && gone.size < MAX_REPORTED_IDS) gone.add(key)
          if (sound[at] && record.id === 'sequence') lastId = Math.max(lastId, keyNumber(key))
        }
        saved += sound.filter(Boolean).length
        await job.advance(keys.length)
      }
    }
    await session.write(async (draft) => {
      const sequence = record.id === 'sequence' ? await catalogOf(context).allocate(draft) : undefined
      // The change log starts empty, since a log with a gap is useless and its watchers are gone.
      const extras = { ...record.extras, changes: record.extras?.changes && (await catalogOf(context).allocate(draft)) }
      catalogOf(context).save(draft, address, { ...record, sequence, extras, indexes: [] })
      draft.add(record.bucket, saved)
      if (sequence !== undefined) draft.add(sequence, lastId)
    })
    this.documents += saved
    if (gone.size > 0 || (counted ?? 0) > saved) {
      await unlessCorrupt(this.#findLostIds(state, gone))
      const ids = gone.size > 0 ? `, among them ${[...gone].map((key) => quote(state.ids.toId(key))).join(', ')}` : ''
      lost.push(`${address} has lost ${Math.max((counted ?? 0) - saved, gone.size)} of its documents${ids}.`)
    }
    for (const index of state.finished) {
      await buildIndexes(session, address, () => [index], job).catch((error) => {
        if (!hasCode(error, 'UNIQUE_VIOLATION', 'LIMIT_EXCEEDED', 'INVALID_ARGUMENT')) throw error
        lost.push(`The index ${quote(index.name)} of ${address} could not be rebuilt, and is dropped. ${error.message}`)
      })
    }
  }

  /** Adds to `gone` the ids that an old index still holds but whose documents are missing. */
  async #findLostIds({ indexes: [index], record }: CollectionState, gone: Set<Key>): Promise<void> {
    if (!index) return
    for await (const { keys, values } of scanBucket(new PackedReader(this.source), index.bucket)) {
      const ids = keys.map((key, at) => ownerOf(index, key, toKey(values[at]!)))
      const stored = await this.source.get(record.bucket, ids)
      for (const [at, id] of ids.entries()) if (!stored[at] && id !== '' && gone.size < MAX_REPORTED_IDS) gone.add(id)
      await this.job.pause()
    }
  }
}
