import { randomInt } from 'node:crypto'
import type { Awaitable, Backend, Batch } from '../../backends/backend.js'
import { sizeOfBatch } from '../../backends/each-write.js'
import { SheafError } from '../../errors.js'
import { Cache } from '../cache/cache.js'
import { BatchingReader } from './batching-reader.js'
import { CATALOG, COUNTERS } from './buckets.js'
import { counterKey, decodeCounter, encodeCounter, SHARDS } from './counters.js'
import { Draft } from './draft.js'
import { withErrorCodes } from './error-codes.js'
import { CommittedView } from './view.js'

const LARGEST_CACHED_COMMIT = 50_000

export function closedError(): SheafError {
  return new SheafError('CLOSED', 'The database is closed. Open it again to use it.')
}

/** A backend as views to read and drafts to commit. Commits must come one at a time. */
export class Storage {
  readonly backend: Backend
  /** Each is called after a commit, with what it wrote. */
  readonly listeners = new Set<(batch?: Batch) => void>()
  /** For a sole owner, the latest committed state, which all readers share. */
  #latest: CommittedView | undefined
  #closed = false
  #shard = 0

  constructor(
    backend: Backend,
    readonly cacheBytes = 0,
  ) {
    this.backend = withErrorCodes(backend)
  }

  acquire(): Awaitable<CommittedView> {
    if (this.#closed) throw closedError()
    return this.#latest ? this.#latest.retain() : this.#snapshot()
  }

  async #snapshot(): Promise<CommittedView> {
    return new CommittedView(await this.backend.snapshot(), this.backend.exclusive)
  }

  /** Runs `work` on a new draft and commits it. It may be run again. */
  async commit(work: (draft: Draft) => Promise<void>): Promise<void> {
    const { exclusive } = this.backend
    if (!this.#latest) await this.share()
    let batch: Batch | undefined
    let tries = 0
    try {
      await this.backend.transact(async (reader) => {
        const draft = new Draft(this.#latest ?? new CommittedView(new BatchingReader(reader), false))
        // A process keeps its shard of the counters until that may have caused a conflict.
        if (!exclusive && (tries++ > 0 || this.#shard === 0)) this.#shard = randomInt(1, SHARDS)
        await work(draft)
        await settleCounters(draft, this.#shard)
        batch = draft.writes
        return batch
      })
    } catch (error) {
      // Part of a failed commit cannot have landed, but all of it can.
      if (batch) this.#forget()
      throw error
    }
    if (exclusive && batch!.size > 0) await this.#advance(batch!)
    for (const listener of this.listeners) listener(batch)
  }

  /** Starts to share one view, and a new cache, among readers, where the backend allows it. */
  async share(): Promise<void> {
    if (!this.backend.exclusive || this.#latest) return
    this.#latest = new CommittedView(
      await this.backend.snapshot(),
      true,
      this.cacheBytes > 0 ? new Cache(this.cacheBytes) : undefined,
    )
  }

  async #advance(batch: Batch): Promise<void> {
    const previous = this.#latest!
    try {
      const snapshot = await this.backend.snapshot()
      // The cache must change in one step. For a very large commit, starting a new one holds the event loop far less.
      const cache =
        previous.cache && sizeOfBatch(batch) > LARGEST_CACHED_COMMIT ? new Cache(this.cacheBytes) : previous.cache
      if (cache === previous.cache) cache?.advance(batch)
      const states = batch.has(CATALOG) ? undefined : previous.states
      this.#latest = new CommittedView(snapshot, true, cache, states, batch.get(COUNTERS))
      previous.release()
    } catch {
      // The commit stands. Readers take snapshots of their own until the next one.
      this.#forget()
    }
  }

  #forget(): void {
    this.#latest?.release()
    this.#latest = undefined
  }

  async close(how: 'close' | 'destroy' = 'close'): Promise<void> {
    this.#closed = true
    this.#forget()
    await this.backend[how]()
  }
}

async function settleCounters(draft: Draft, shard: number): Promise<void> {
  const changes = [...draft.deltas].filter(([, delta]) => delta !== 0)
  if (changes.length === 0) return
  const keys = changes.map(([counter]) => counterKey(counter, shard))
  const stored = await draft.get(COUNTERS, keys)
  for (const [at, key] of keys.entries())
    draft.set(COUNTERS, key, encodeCounter(key, decodeCounter(key, stored[at]) + changes[at]![1]))
}
