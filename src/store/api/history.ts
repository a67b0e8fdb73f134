import { types } from 'node:util'
import type { KeyRange } from '../../backends/backend.js'
import { scanBucket, withPrefix } from '../../backends/keys.js'
import type { JsonObject } from '../../document/value.js'
import { checkCount, checkOptions, invalidArgument } from '../../errors.js'
import { encodeKey } from '../../index/key-encoding.js'
import { isoTime } from '../../index/transformers.js'
import { type Id, toId } from '../documents/ids.js'
import { findRecord } from '../documents/lookup.js'
import { type Prepared, prepare } from '../documents/prepare.js'
import { DocumentRecord } from '../documents/record.js'
import { ViewTable } from '../documents/table.js'
import { Job, type JobOptions } from '../engine/job.js'
import { filesOf, setFiles } from '../features/attachment-store.js'
import { FeatureBucket } from '../features/feature-bucket.js'
import { keepVersions, pruneFiles } from '../features/file-versions.js'
import {
  documentAt,
  headKey,
  historyOf,
  idOfKey,
  pruneDocument,
  type StoredVersion,
  versionKey,
  versionNotFound,
  versionsOf,
} from '../features/history-store.js'
import { applyChanges } from '../write/apply.js'
import { put, remove } from '../write/documents.js'
import type { Reads } from './reads.js'
import type { Writes } from './writes.js'

/** One version of a document, or the record of its deletion. */
export interface Version<T> {
  /** The number of the version, counted from 1 for each document. */
  version: number
  /** When the version was written, as an ISO string. */
  time: string
  /** The reference of the document, or undefined for a deletion. */
  ref: string | undefined
  /** The document as it was, or undefined for a deletion. */
  doc: T | undefined
  /** Whether this version is a deletion. */
  deleted: boolean
}

/**
 * The options of `history.prune`, which needs `keep`, `before` or both. A version is removed if either of them says so,
 * but the current version of a document always stays.
 */
export interface PruneOptions extends JobOptions {
  /** The most versions to keep of each document. It must be at least 1. */
  readonly keep?: number
  /** A Date or an ISO 8601 time. Versions that were written before it are removed. */
  readonly before?: Date | string
  /** The id of the only document to prune. By default all are pruned. */
  readonly id?: Id
}

const KEYS_AT_A_TIME = 200

/**
 * The versions of a collection's documents. Every method throws INVALID_ARGUMENT unless the collection has `history:
 * true`.
 */
export class History<T> {
  readonly #reads: Reads
  readonly #writes: Writes

  /** @internal */
  constructor(reads: Reads, writes: Writes) {
    this.#reads = reads
    this.#writes = writes
  }

  /**
   * Lists the versions of a document, oldest first, including the current one. The list is empty for an unknown id.
   *
   * @example
   * ```ts
   * for (const { version, time, doc } of await books.history.list('1')) console.log(version, time, doc)
   * ```
   */
  async list(given: Id): Promise<Version<T>[]> {
    const id = toId(given)
    return this.#reads.withState(async (view, state) => {
      const store = historyOf(state)
      const entry = (version: number, time: number, ref?: string, doc?: object): Version<T> => ({
        version,
        time: new Date(time).toISOString(),
        ref,
        doc: (doc && (this.#reads.rules.revive?.(doc as JsonObject) ?? doc)) as T | undefined,
        deleted: ref === undefined,
      })
      const versions: Version<T>[] = []
      for (const [number, { time, ref, content }] of await versionsOf(view, store, id)) {
        versions.push(entry(number, time, ref, content ? await documentAt(view, store, id, content) : undefined))
      }
      const current = versions.length === 0 ? await findRecord(view, state, id) : undefined
      return current ? [entry(1, current.updatedMs, current.ref, current.doc)] : versions
    })
  }

  /**
   * Writes an earlier version again as a new version, with the attachments that it had. Reverting to a deletion deletes
   * the document, and reverting to the current version does nothing. Throws NOT_FOUND if there is no such version.
   */
  async revert(given: Id, version: number): Promise<void> {
    const id = toId(given)
    checkCount(version ?? null, 'version', 1)
    let prepared: Prepared | undefined
    return this.#writes.write('load', async (draft, state) => {
      const store = historyOf(state)
      const [stored, head] = (await store.getMany(draft, [versionKey(id, version), headKey(id)])) as [
        StoredVersion?,
        number?,
      ]
      if (version === (head ?? ((await findRecord(draft, state, id)) && 1))) return
      if (!stored) throw versionNotFound(id, version)
      if (!stored.content) return void (await remove(draft, state, id, undefined))
      prepared ??= prepare(await documentAt(draft, store, id, stored.content), state.context.limits)
      this.#writes.rules.validator?.require([prepared])
      const before = await findRecord(draft, state, id)
      // Even with equal content it is a new version, so that the one before it keeps its attachments.
      if (before?.body.equals(prepared.body))
        await applyChanges(draft, state, [
          { before, after: DocumentRecord.create(state, before.key, prepared, before) },
        ])
      else await put(draft, state, [[id, prepared]])
      const files = FeatureBucket.of(state, 'attachments')
      if (!files) return
      const key = state.ids.toKey(id)!
      // The document may have expired at once, so it is not looked up as a caller would.
      const [record] = await new ViewTable(draft, state).documents([key])
      await keepVersions(draft, record!, (await filesOf(draft, state, [key]))[0]!, stored.files ?? [])
      await setFiles(draft, files, key, stored.files ?? [])
    })
  }

  /**
   * Removes old versions in small commits, and returns their number. It treats the versions of each attachment alike, but
   * does not count those. Throws INVALID_ARGUMENT if neither `keep` nor
   * `before` is given.
   *
   * @example
   * ```ts
   * await books.history.prune({ keep: 10 })
   * ```
   */
  async prune(options: PruneOptions): Promise<number> {
    checkOptions(options, ['keep', 'before', 'id', 'signal', 'onProgress'], 'history.prune')
    const { keep, before, id: given, ...jobOptions } = options
    const job = new Job(jobOptions, 'history.prune', this.#reads.session)
    checkCount(keep, 'keep', 1)
    const id = given === undefined ? undefined : toId(given)
    if (keep === undefined && before === undefined) throw invalidArgument('prune needs keep, before, or both.')
    const cutoff = before === undefined ? -Infinity : types.isDate(before) ? before.getTime() : isoTime(String(before))
    if (cutoff === undefined || Number.isNaN(cutoff))
      throw invalidArgument('before must be a Date or an ISO 8601 time.')
    job.begin('pruning history')
    let removed = 0
    for (let range: KeyRange | undefined = id === undefined ? {} : withPrefix(encodeKey(id)); range; ) {
      const within: KeyRange = range
      const step = await this.#writes.write('load', async (draft, state) => {
        const store = historyOf(state)
        const { value } = await scanBucket(draft, store.bucket, {
          ...within,
          limit: KEYS_AT_A_TIME,
          keysOnly: true,
        }).next()
        const ids = [...new Set<string>(value?.keys.map(idOfKey))]
        let count = 0
        for (const each of ids) {
          count += await pruneDocument(draft, store, each, keep ?? Infinity, cutoff)
          await pruneFiles(draft, store, each, keep ?? Infinity, cutoff)
        }
        return { count, last: ids.at(-1) }
      })
      removed += step.count
      range = step.last === undefined ? undefined : { gte: withPrefix(encodeKey(step.last)).lt, lt: within.lt }
      await job.advance(step.count)
    }
    return removed
  }
}
