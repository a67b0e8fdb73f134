import { randomInt } from 'node:crypto'
import type { Awaitable, Backend, BackendReader, BackendSnapshot, Batch } from '../../backends/backend.js'
import { sizeOfBatch } from '../../backends/each-write.js'
import { SheafError } from '../../errors.js'
import { Cache } from '../cache/cache.js'
import { PACKING_SIZES, type PackingSizes } from '../packed/layout.js'
import { PackedCommit } from '../packed/pack-commit.js'
import { type IndexListener, OpenIndexes, PackedReader } from '../packed/packed-reader.js'
import { RunIds } from '../packed/run-ids.js'
import { BatchingReader, type RecentReads } from './batching-reader.js'
import { CATALOG, COUNTERS } from './buckets.js'
import { counterKey, decodeCounter, encodeCounter, SHARDS } from './counters.js'
import { Draft } from './draft.js'
import { withErrorCodes } from './error-codes.js'
import { CommittedView } from './view.js'

const MAX_CACHED_COMMIT = 50_000

export function closedError(): SheafError {
  return new SheafError('CLOSED', 'The database is closed. Open it again to use it.')
}

/** Wraps a backend, to give views for reading and to commit drafts. Callers must commit one at a time. */
export class Storage {
  readonly backend: Backend
  /** The functions to call after each commit, with the batch that it wrote. */
  readonly listeners = new Set<(batch?: Batch) => void>()
  /** The latest committed state, which all readers share. Only an exclusive backend has one. */
  #latest: CommittedView | undefined
  /** The states of the packed indexes in `#latest`. */
  #openIndexes: OpenIndexes | undefined
  /** Set once the database is known to have packed indexes. Until then, every bucket is read and written as it is. */
  #isPacked = false
  /** A function that hears of each packed index whose runs may be due for a merge. */
  indexListener: IndexListener | undefined
  readonly runIds = new RunIds()
  /** The number of commits since opening. */
  commits = 0
  #closed = false
  #shard = 0
  #recent: RecentReads | undefined

  constructor(
    backend: Backend,
    readonly cacheBytes = 0,
    readonly packingSizes: PackingSizes = PACKING_SIZES,
  ) {
    this.backend = withErrorCodes(backend)
  }

  acquire(): Awaitable<CommittedView> {
    if (this.#closed) throw closedError()
    return this.#latest ? this.#latest.retain() : this.#snapshot()
  }

  async #snapshot(): Promise<CommittedView> {
    const snapshot = await this.backend.snapshot()
    return new CommittedView(this.#isPacked ? new PackedReader(snapshot) : snapshot, this.backend.exclusive)
  }

  /** Returns a view that reads everything from the backend, so that it meets any damage that a cache would hide. */
  acquireUncached(): Promise<CommittedView> {
    if (this.#closed) throw closedError()
    return this.#snapshot()
  }

  get isPacked(): boolean {
    return this.#isPacked
  }

  get openIndexes(): OpenIndexes | undefined {
    return this.#openIndexes
  }

  /** From now on, reads and writes go through the packed indexes. The backend must be exclusive. */
  async usePackedIndexes(): Promise<void> {
    this.#isPacked = true
    this.#dropLatest()
    await this.share()
  }

  /** Runs `work` on a new draft and commits the draft. The backend may retry, so `work` may run more than once. */
  async commit(work: (draft: Draft) => Promise<void>): Promise<void> {
    const { exclusive } = this.backend
    if (!this.#latest) await this.share()
    let batch: Batch | undefined
    let packed: PackedCommit | undefined
    let tries = 0
    try {
      await this.backend.transact(async (reader) => {
        // A process keeps its counter shard until a retry, which a conflict on that shard may have caused.
        if (!exclusive && (tries++ > 0 || this.#shard === 0)) this.#shard = randomInt(1, SHARDS)
        const draft = exclusive ? new Draft(this.#latest!) : await this.#runShared(reader, work)
        if (exclusive) await work(draft)
        await writeCounters(draft, this.#shard)
        if (this.#isPacked) {
          const before = this.#latest!.packed!
          packed = new PackedCommit(before, this.packingSizes, () => this.runIds.take(before.reader))
          const preparing = packed.prepare(draft.writes, draft.packing)
          if (preparing) await preparing
        }
        batch = draft.writes
        return packed?.batch ?? batch
      })
    } catch (error) {
      // A commit is atomic, but one that reports failure may still have been applied, so the shared view may be stale.
      if (batch) this.#dropLatest()
      throw error
    }
    if (exclusive && (packed?.batch ?? batch!).size > 0) await this.#advance(batch!, packed)
    this.commits++
    for (const listener of this.listeners) listener(batch)
  }

  /** Runs `work` on a shared backend. It starts from the catalog as the last commit read it, which saves a round trip. */
  async #runShared(reader: BackendReader, work: (draft: Draft) => Promise<void>): Promise<Draft> {
    const batching = new BatchingReader(reader, this.#recent)
    this.#recent = undefined
    for (;;) {
      const draft = new Draft(new CommittedView(batching, false))
      const failure = await work(draft).then(
        () => undefined,
        (error) => ({ error }),
      )
      if (!(await batching.wasRight())) continue
      if (failure) throw failure.error
      if (!draft.writes.has(CATALOG)) this.#recent = batching.recent
      return draft
    }
  }

  /**
   * Creates the view and the cache that all readers share. Does nothing if they exist or the backend is not exclusive.
   */
  async share(): Promise<void> {
    if (!this.backend.exclusive || this.#latest) return
    const snapshot = await this.backend.snapshot()
    const cache = this.cacheBytes > 0 ? new Cache(this.cacheBytes) : undefined
    if (this.#isPacked) this.#openIndexes = new OpenIndexes((...report) => this.indexListener?.(...report))
    this.#latest = new CommittedView(this.#readerOf(snapshot, cache), true, cache)
  }

  #readerOf(snapshot: BackendSnapshot, cache: Cache | undefined): BackendSnapshot {
    return this.#openIndexes ? new PackedReader(snapshot, this.#openIndexes, cache?.points) : snapshot
  }

  async #advance(batch: Batch, packed: PackedCommit | undefined): Promise<void> {
    const previous = this.#latest!
    try {
      const snapshot = await this.backend.snapshot()
      // The cache must be updated in one synchronous step. After a very large commit, starting with an empty cache
      // blocks the event loop far less.
      const cache =
        previous.cache && sizeOfBatch(batch) > MAX_CACHED_COMMIT ? new Cache(this.cacheBytes) : previous.cache
      if (cache === previous.cache) cache?.advance(batch)
      const states = batch.has(CATALOG) ? undefined : previous.states
      if (packed) this.#openIndexes!.advance(packed.changed)
      this.#latest = new CommittedView(this.#readerOf(snapshot, cache), true, cache, states, batch.get(COUNTERS))
      previous.release()
    } catch {
      // The commit has succeeded all the same. Readers take their own snapshots until the next commit.
      this.#dropLatest()
    }
  }

  #dropLatest(): void {
    this.#latest?.release()
    this.#latest = this.#openIndexes = undefined
  }

  async close(how: 'close' | 'destroy' = 'close'): Promise<void> {
    this.#closed = true
    this.#dropLatest()
    await this.backend[how]()
  }
}

/** Turns the draft's counter deltas into writes to the given shard. */
async function writeCounters(draft: Draft, shard: number): Promise<void> {
  const changes = [...draft.deltas].filter(([, delta]) => delta !== 0)
  if (changes.length === 0) return
  const keys = changes.map(([counter]) => counterKey(counter, shard))
  const stored = await draft.get(COUNTERS, keys)
  for (const [at, key] of keys.entries())
    draft.set(COUNTERS, key, encodeCounter(key, decodeCounter(key, stored[at]) + changes[at]![1]))
}
