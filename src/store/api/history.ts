import type { KeyRange } from '../../backends/backend.js'
import { scanBucket, withPrefix } from '../../backends/keys.js'
import { checkCount, checkOptions, invalidArgument } from '../../errors.js'
import { encodeKey } from '../../index/key-encoding.js'
import { isoTime } from '../../index/transformers.js'
import { checkId } from '../documents/ids.js'
import { type Prepared, prepare } from '../documents/prepare.js'
import { DocumentRecord } from '../documents/record.js'
import type { Draft } from '../engine/draft.js'
import { Job, type JobOptions } from '../engine/job.js'
import { hold, setFiles } from '../features/attachment-store.js'
import { Shelf } from '../features/feature-bucket.js'
import {
  bytesKey,
  documentAt,
  headKey,
  historyOf,
  idOfKey,
  noVersion,
  type StoredVersion,
  versionKey,
  versionsOf,
} from '../features/history-store.js'
import { applyChanges } from '../write/apply.js'
import { findRecord, put, remove } from '../write/documents.js'
import type { Reads } from './reads.js'
import type { Writes } from './writes.js'

/** A deletion has neither `ref` nor `doc`. */
export interface Version<T> {
  version: number
  /** As an ISO string. */
  time: string
  ref: string | undefined
  doc: T | undefined
  deleted: boolean
}

/** A version goes if either rule says so. The current version of a document always stays. */
export interface PruneOptions extends JobOptions {
  /** Keep at most this many versions of each document. */
  readonly keep?: number
  /** Remove the versions that were made before this time. */
  readonly before?: Date | string
  /** Only of this document. */
  readonly id?: string
}

const KEYS_AT_A_TIME = 200

/** The versions of the documents of a collection that has `history: true`. */
export class History<T> {
  readonly #reads: Reads
  readonly #writes: Writes

  /** @internal */
  constructor(reads: Reads, writes: Writes) {
    this.#reads = reads
    this.#writes = writes
  }

  /** Oldest first, the current one included. */
  async list(id: string): Promise<Version<T>[]> {
    checkId(id)
    return this.#reads.withState(async (view, state) => {
      const shelf = historyOf(state)
      const entry = (version: number, time: number, ref?: string, doc?: object): Version<T> => ({
        version,
        time: new Date(time).toISOString(),
        ref,
        doc: doc as T | undefined,
        deleted: ref === undefined,
      })
      const versions: Version<T>[] = []
      for (const [number, { time, ref, content }] of await versionsOf(view, shelf, id)) {
        versions.push(entry(number, time, ref, content ? await documentAt(view, shelf, id, content) : undefined))
      }
      const current = versions.length === 0 ? await findRecord(view, state, id) : undefined
      return current ? [entry(1, current.updatedMs, current.ref, current.doc)] : versions
    })
  }

  /** Makes an earlier version the current one again, as a new version, with the attachments that it had. */
  async revert(id: string, version: number): Promise<void> {
    checkId(id)
    checkCount(version ?? null, 'version', 1)
    let prepared: Prepared | undefined
    return this.#writes.write('load', async (draft, state) => {
      const shelf = historyOf(state)
      const [stored, head] = (await shelf.getMany(draft, [versionKey(id, version), headKey(id)])) as [
        StoredVersion?,
        number?,
      ]
      if (version === (head ?? ((await findRecord(draft, state, id)) && 1))) return
      if (!stored) throw noVersion(id, version)
      if (!stored.content) return void (await remove(draft, state, id, undefined))
      prepared ??= prepare(await documentAt(draft, shelf, id, stored.content), state.context.limits)
      const before = await findRecord(draft, state, id)
      // Even with equal content it is a new version, so that the one before it keeps its attachments.
      if (before?.body.equals(prepared.body))
        await applyChanges(draft, state, [
          { before, after: DocumentRecord.create(state, before.key, prepared, before) },
        ])
      else await put(draft, state, id, prepared, undefined)
      const files = Shelf.of(state, 'attachments')
      if (files) await setFiles(draft, files, state.ids.toKey(id)!, stored.files ?? [])
    })
  }

  /** Removes old versions in small steps, and gives their number. */
  async prune(options: PruneOptions): Promise<number> {
    checkOptions(options, ['keep', 'before', 'id', 'signal', 'onProgress'], 'history.prune')
    const { keep, before, id, ...jobOptions } = options
    const job = new Job(jobOptions, 'history.prune', this.#reads.session)
    checkCount(keep, 'keep', 1)
    if (id !== undefined) checkId(id)
    if (keep === undefined && before === undefined) throw invalidArgument('prune needs keep, before, or both.')
    const cutoff =
      before === undefined ? -Infinity : before instanceof Date ? before.getTime() : isoTime(String(before))
    if (cutoff === undefined || Number.isNaN(cutoff))
      throw invalidArgument('before must be a Date or an ISO 8601 time.')
    job.begin('pruning history')
    let removed = 0
    for (let range: KeyRange | undefined = id === undefined ? {} : withPrefix(encodeKey(id)); range; ) {
      const within: KeyRange = range
      const step = await this.#writes.write('load', async (draft, state) => {
        const shelf = historyOf(state)
        const { value } = await scanBucket(draft, shelf.bucket, {
          ...within,
          limit: KEYS_AT_A_TIME,
          keysOnly: true,
        }).next()
        const ids = [...new Set<string>(value?.keys.map(idOfKey))]
        let count = 0
        for (const each of ids) count += await pruneOne(draft, shelf, each, keep ?? Infinity, cutoff)
        return { count, last: ids.at(-1) }
      })
      removed += step.count
      range = step.last === undefined ? undefined : { gte: withPrefix(encodeKey(step.last)).lt, lt: within.lt }
      await job.advance(step.count)
    }
    return removed
  }
}

async function pruneOne(draft: Draft, shelf: Shelf, id: string, keep: number, cutoff: number): Promise<number> {
  const versions = await versionsOf(draft, shelf, id)
  const goes = ([, { time, ref }]: [number, StoredVersion], at: number): boolean =>
    at < versions.length - keep || (time < cutoff && (at < versions.length - 1 || ref === undefined))
  const [gone, kept] = [versions.filter(goes), versions.filter((version, at) => !goes(version, at))]
  const needed = new Set(kept.map(([, { content }]) => content))
  for (const [number, { content, files }] of gone) {
    shelf.delete(draft, versionKey(id, number))
    if (content && !needed.has(content)) shelf.delete(draft, bytesKey(shelf, id, content))
    if (files) await hold(draft, Shelf.of(shelf.state, 'attachments')!, files, -1)
  }
  if (kept.length === 0) shelf.delete(draft, headKey(id))
  return gone.length
}
