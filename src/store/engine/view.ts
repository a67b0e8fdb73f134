import type { Awaitable, BackendReader, Key, ScanOptions, ScanResult } from '../../backends/backend.js'
import { andThen } from '../../backends/keys.js'
import type { BloomFilter } from '../cache/bloom-filter.js'
import type { Cache } from '../cache/cache.js'
import { PackedReader } from '../packed/packed-reader.js'
import { COUNTERS } from './buckets.js'
import { readCounter } from './counters.js'

/** The compiled catalog values of one view, by catalog key. Only the catalog knows their type. */
export type StateMemo = Map<Key, unknown>

/** A consistent state of the database: a committed one, or one with uncommitted writes on top. */
export interface View extends BackendReader {
  /** Returns the value of a counter. */
  count(counter: number): Awaitable<number>
  /** The memo of compiled catalog values. It is undefined if the catalog may still change in this view. */
  readonly states: StateMemo | undefined
  /** The same view without read logging, so that reads through it cannot make a transaction conflict. */
  readonly unrecorded: View
  /** The committed view that this view equals, or undefined if it is not known to equal one. */
  readonly committed: CommittedView | undefined
  /** Returns the cache if its contents for the bucket are valid for this view, and otherwise undefined. */
  cacheFor(bucket: number): Cache | undefined
  /** Throws CORRUPT if the database's indexes are packed and this one has lost its manifest, so that it would look empty. */
  requireIndex(bucket: number): Awaitable<unknown>
  /** Adds a reference to the view and returns it. Each call needs a matching `release`. */
  retain(): View
  release(): void
}

/** A read of at least this many keys, none of which exists, is taken as the start of a bulk load. */
const BULK_LOAD_KEYS = 64
/** A Bloom filter is started only for a bucket with at most this many keys. */
const SMALL_BUCKET_KEYS = 4096

/** A reference-counted view of a committed state. */
export class CommittedView implements View {
  readonly unrecorded = this
  readonly committed = this
  /** The reader, if it can read packed indexes. */
  readonly packed: PackedReader | undefined
  readonly #generation: number
  #references = 1

  constructor(
    readonly reader: BackendReader & { release?(): void; buckets?(): Awaitable<number[]> },
    readonly exclusive: boolean,
    readonly cache?: Cache,
    readonly states: StateMemo = new Map(),
    /** The counters that the last commit wrote. The next commit will most likely read the same ones. */
    readonly counters?: ReadonlyMap<Key, Uint8Array | undefined>,
  ) {
    this.packed = reader instanceof PackedReader ? reader : undefined
    this.#generation = cache?.generation ?? 0
  }

  cacheFor(bucket: number): Cache | undefined {
    return this.cache?.serves(bucket, this.#generation) ? this.cache : undefined
  }

  get(bucket: number, keys: readonly Key[]): Awaitable<(Uint8Array | undefined)[]> {
    const { counters } = this
    if (bucket === COUNTERS && counters && keys.every((key) => counters.has(key)))
      return keys.map((key) => counters.get(key))
    const cache = this.cacheFor(bucket)
    const written = keys.length === 1 ? cache?.written(bucket, keys[0]!) : undefined
    if (written) return [written]
    const filter = cache?.filterOf(bucket)
    if (filter) return this.#getFiltered(bucket, keys, filter)
    const values = this.reader.get(bucket, keys)
    if (!cache || keys.length < BULK_LOAD_KEYS || cache.consideredForFilter.has(bucket)) return values
    return andThen(values, (found) =>
      found.some(Boolean) ? found : this.#tryStartFilter(cache, bucket).then(() => found),
    )
  }

  #getFiltered(bucket: number, keys: readonly Key[], filter: BloomFilter): Awaitable<(Uint8Array | undefined)[]> {
    const sought = keys.filter((key) => filter.mayHave(key))
    if (sought.length === keys.length) return this.reader.get(bucket, keys)
    return andThen(sought.length > 0 ? this.reader.get(bucket, sought) : [], (found) => {
      let next = 0
      return keys.map((key) => (key === sought[next] ? found[next++] : undefined))
    })
  }

  /**
   * Starts a Bloom filter for the bucket if it is still small. Many absent keys are the sign of a bulk load, and the
   * filter saves most of the load's remaining lookups.
   */
  async #tryStartFilter(cache: Cache, bucket: number): Promise<void> {
    cache.consideredForFilter.add(bucket)
    const { keys, done } = await this.reader.scan(bucket, { limit: SMALL_BUCKET_KEYS, keysOnly: true })
    if (done && this.cacheFor(bucket)) cache.startFilter(bucket, keys)
  }

  scan(bucket: number, options: ScanOptions): Awaitable<ScanResult> {
    return this.reader.scan(bucket, options)
  }

  requireIndex(bucket: number): Awaitable<unknown> {
    return this.packed?.requireIndex(bucket)
  }

  async buckets(): Promise<number[]> {
    return this.reader.buckets!()
  }

  count(counter: number): Promise<number> {
    return readCounter(this, counter, this.exclusive)
  }

  retain(): this {
    this.#references++
    return this
  }

  release(): void {
    if (--this.#references === 0) this.reader.release?.()
  }
}
