import type { Awaitable, BackendReader, Key, ScanOptions, ScanResult } from '../../backends/backend.js'
import { andThen } from '../../backends/keys.js'
import type { BloomFilter } from '../cache/bloom-filter.js'
import type { Cache } from '../cache/cache.js'
import { COUNTERS } from './buckets.js'
import { readCounter } from './counters.js'

/** What has been compiled from the catalog's values in one view, by catalog key. The catalog alone knows their type. */
export type StateMemo = Map<Key, unknown>

/** A consistent state of the database: a committed one, or one with uncommitted writes on top. */
export interface View extends BackendReader {
  count(counter: number): Awaitable<number>
  /** Absent where the catalog may still change under it. */
  readonly states: StateMemo | undefined
  /** The same view, but what is read through it cannot make a transaction conflict. */
  readonly unrecorded: View
  /** The committed state that this view equals, if it does. */
  readonly committed: View | undefined
  /** The cache, if it describes the bucket as this view has it. */
  cacheFor(bucket: number): Cache | undefined
  /** Gives the same view, to be released once more. */
  retain(): View
  release(): void
}

const BULK = 64
const SMALL_BUCKET = 4096

export class CommittedView implements View {
  readonly unrecorded = this
  readonly committed = this
  readonly #generation: number
  #holders = 1

  constructor(
    readonly reader: BackendReader & { release?(): void; buckets?(): Awaitable<number[]> },
    readonly exclusive: boolean,
    readonly cache?: Cache,
    readonly states: StateMemo = new Map(),
    /** The counters that the commit before this state wrote, which the next will most likely need. */
    readonly counters?: ReadonlyMap<Key, Uint8Array | undefined>,
  ) {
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
    const filter = cache?.filterOf(bucket)
    if (filter) return this.#getFiltered(bucket, keys, filter)
    const values = this.reader.get(bucket, keys)
    if (!cache || keys.length < BULK || cache.surveyed.has(bucket)) return values
    return andThen(values, (found) => (found.some(Boolean) ? found : this.#survey(cache, bucket).then(() => found)))
  }

  #getFiltered(bucket: number, keys: readonly Key[], filter: BloomFilter): Awaitable<(Uint8Array | undefined)[]> {
    const sought = keys.filter((key) => filter.mayHave(key))
    if (sought.length === keys.length) return this.reader.get(bucket, keys)
    return andThen(sought.length > 0 ? this.reader.get(bucket, sought) : [], (found) => {
      let next = 0
      return keys.map((key) => (key === sought[next] ? found[next++] : undefined))
    })
  }

  /** Many absent keys are the sign of a bulk load. If the bucket is still small, a filter can spare the rest of its lookups. */
  async #survey(cache: Cache, bucket: number): Promise<void> {
    cache.surveyed.add(bucket)
    const { keys, done } = await this.reader.scan(bucket, { limit: SMALL_BUCKET, keysOnly: true })
    if (done && this.cacheFor(bucket)) cache.startFilter(bucket, keys)
  }

  scan(bucket: number, options: ScanOptions): Awaitable<ScanResult> {
    return this.reader.scan(bucket, options)
  }

  async buckets(): Promise<number[]> {
    return this.reader.buckets!()
  }

  count(counter: number): Promise<number> {
    return readCounter(this, counter, this.exclusive)
  }

  retain(): this {
    this.#holders++
    return this
  }

  release(): void {
    if (--this.#holders === 0) this.reader.release?.()
  }
}
