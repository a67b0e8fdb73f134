import type { Awaitable, BackendReader, Key, ScanOptions, ScanResult } from '../../backends/backend.js'
import { nextTick } from '../../next-tick.js'
import { CATALOG, COUNTERS } from './buckets.js'

type Found = Uint8Array | undefined

/** Once this many bytes are cached, further values are read again instead of being held until the commit. */
const MAX_CACHED_BYTES = 8 << 20
const MAX_RECENT = 4

export interface RecentReads {
  readonly catalog: Map<Key, Found>
  readonly counters: Set<Key>
}

/**
 * Saves round trips to a remote backend within one transaction. It reads each key only once, and fetches keys that are
 * requested at the same time in one call.
 */
export class BatchingReader implements BackendReader {
  readonly #cached = new Map<number, Map<Key, Found>>()
  readonly #batches = new Map<number, { keys: Set<Key>; found: Promise<Map<Key, Found>> }>()
  #bytes = 0

  /** The values of the catalog, and the keys of counters, that have been read. The next transaction will most likely read the same. */
  readonly recent: RecentReads = { catalog: new Map(), counters: new Set() }
  #expected: RecentReads | undefined
  #confirmation: Promise<boolean> | undefined

  /** The catalog's `expected` values are given out unread. They are checked, and the counters fetched, along with the first other read. */
  constructor(
    readonly reader: BackendReader,
    expected?: RecentReads,
  ) {
    this.#expected = expected
  }

  async get(bucket: number, keys: readonly Key[]): Promise<Found[]> {
    const { catalog, counters } = this.recent
    const assumed = bucket === CATALOG && keys.every((key) => this.#expected?.catalog.has(key))
    if (!assumed) this.#confirm()
    const values = assumed ? keys.map((key) => this.#expected!.catalog.get(key)) : await this.#get(bucket, keys)
    for (const [at, key] of keys.slice(0, MAX_RECENT).entries()) {
      if (bucket === CATALOG && catalog.size < MAX_RECENT) catalog.set(key, values[at])
      if (bucket === COUNTERS && counters.size < MAX_RECENT) counters.add(key)
    }
    return values
  }

  #confirm(): Promise<boolean> | undefined {
    if (!this.#expected || this.#confirmation) return this.#confirmation
    const { catalog, counters } = this.#expected
    const isSame = (now: Found, then: Found): boolean => (now && then ? Buffer.compare(now, then) === 0 : now === then)
    this.#confirmation = Promise.all([
      this.#get(CATALOG, [...catalog.keys()]),
      this.#get(COUNTERS, [...counters]),
    ]).then(([values]) => [...catalog.values()].every((value, at) => isSame(values[at], value)))
    this.#confirmation.catch(() => {})
    return this.#confirmation
  }

  /** Returns whether the expected values were right. If not, what was done with them must be done again, and gets the real ones. */
  async wasRight(): Promise<boolean> {
    const isRight = (await this.#confirm()) ?? true
    this.#expected = this.#confirmation = undefined
    return isRight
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
      const found = new Promise(nextTick).then(async () => {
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
