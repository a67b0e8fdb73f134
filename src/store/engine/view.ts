import type { Awaitable, BackendReader, Key, ScanOptions, ScanResult } from '../../backends/backend.js'
import type { Cache } from '../cache/cache.js'
import type { CollectionState } from '../catalog/state.js'
import { readCounter } from './counters.js'

/** The collections that have been looked up, by catalog key. */
export type StateMemo = Map<Key, CollectionState>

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
  ) {
    this.#generation = cache?.generation ?? 0
  }

  cacheFor(bucket: number): Cache | undefined {
    return this.cache?.serves(bucket, this.#generation) ? this.cache : undefined
  }

  get(bucket: number, keys: readonly Key[]): Awaitable<(Uint8Array | undefined)[]> {
    return this.reader.get(bucket, keys)
  }

  scan(bucket: number, options: ScanOptions): Awaitable<ScanResult> {
    return this.reader.scan(bucket, options)
  }

  async buckets(): Promise<number[]> {
    return this.reader.buckets!()
  }

  count(counter: number): Promise<number> {
    return readCounter(this.reader, counter, this.exclusive)
  }

  retain(): this {
    this.#holders++
    return this
  }

  release(): void {
    if (--this.#holders === 0) this.reader.release?.()
  }
}
