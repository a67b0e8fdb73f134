import type { Awaitable, BackendReader, Key, ScanOptions, ScanResult } from '../../backends/backend.js'
import { CATALOG, COUNTERS } from './buckets.js'

type Found = Uint8Array | undefined

/** Once this many bytes are cached, further values are read again instead of being held until the commit. */
const MAX_CACHED_BYTES = 8 << 20
const MAX_RECURRING = 4

/**
 * Saves round trips to a remote backend within one transaction. It reads each key only once, and fetches keys that are
 * requested at the same time in one call.
 */
export class BatchingReader implements BackendReader {
  readonly #cached = new Map<number, Map<Key, Found>>()
  readonly #batches = new Map<number, { keys: Set<Key>; found: Promise<Map<Key, Found>> }>()
  #bytes = 0

  /** The keys of the catalog and of counters that have been read. The next transaction will most likely read the same ones. */
  readonly recurring = new Map<number, Set<Key>>()
  #expected: ReadonlyMap<number, ReadonlySet<Key>> | undefined

  /** The `expected` keys are fetched along with the first read. */
  constructor(
    readonly reader: BackendReader,
    expected?: ReadonlyMap<number, ReadonlySet<Key>>,
  ) {
    this.#expected = expected
  }

  async get(bucket: number, keys: readonly Key[]): Promise<Found[]> {
    if (bucket === CATALOG || bucket === COUNTERS) {
      const recurring = this.recurring.get(bucket) ?? this.recurring.set(bucket, new Set()).get(bucket)!
      for (const key of keys) if (recurring.size < MAX_RECURRING) recurring.add(key)
    }
    const expected = this.#expected
    this.#expected = undefined
    if (!expected) return this.#get(bucket, keys)
    return (
      await Promise.all([
        this.#get(bucket, keys),
        ...Array.from(expected, ([other, some]) => this.#get(other, [...some])),
      ])
    )[0]
  }

  async #get(bucket: number, keys: readonly Key[]): Promise<Found[]> {
    const cached = this.#cached.get(bucket) ?? this.#cached.set(bucket, new Map()).get(bucket)!
    const missing = keys.filter((key) => !cached.has(key))
    const found = missing.length > 0 ? await this.#fetchBatched(bucket, missing) : cached
    for (const key of this.#bytes < MAX_CACHED_BYTES ? missing : []) {
      this.#bytes += key.length + (found.get(key)?.length ?? 0)
      cached.set(key, found.get(key))
    }
    return keys.map((key) => found.get(key) ?? cached.get(key))
  }

  #fetchBatched(bucket: number, wanted: Key[]): Promise<Map<Key, Found>> {
    let batch = this.#batches.get(bucket)
    if (!batch) {
      const keys = new Set<Key>()
      // The next tick runs after all pending microtasks, so every concurrent caller has added its keys by then.
      const found = new Promise(process.nextTick).then(async () => {
        this.#batches.delete(bucket)
        const list = [...keys]
        const values = await this.reader.get(bucket, list)
        return new Map(list.map((key, at) => [key, values[at]]))
      })
      batch = { keys, found }
      this.#batches.set(bucket, batch)
    }
    for (const key of wanted) batch.keys.add(key)
    return batch.found
  }

  scan(bucket: number, options: ScanOptions): Awaitable<ScanResult> {
    return this.reader.scan(bucket, options)
  }
}
