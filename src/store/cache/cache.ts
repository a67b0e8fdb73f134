import type { Batch, Key } from '../../backends/backend.js'
import { BloomFilter } from './bloom-filter.js'
import { Budget } from './budget.js'
import { PageList } from './page-list.js'
import { PointCache } from './point-cache.js'

/**
 * Data that has gone unused for this many reads is dropped first. Reading it again costs about as much as its memory
 * would save in the meantime.
 */
const IDLE_READS = 1 << 16
/**
 * The largest share of the cache that one Bloom filter takes. At the default size, that is enough for 1,400,000 keys.
 * An idle filter may keep a quarter of this share.
 */
const FILTER_SHARE = 1 / 30
const MAX_FILTERS = 4
const MAX_KEPT_WRITES = 16

/**
 * Caches the latest state of an exclusive backend: documents and index blocks by key, scanned documents as pages, and Bloom filters that rule out
 * absent keys. Every commit passes through `advance`. A reader may use or fill the cache for a bucket only if the
 * bucket has not been written since the reader's snapshot.
 */
export class Cache {
  readonly budget: Budget
  readonly points: PointCache
  /** The number of commits that the cache has seen. */
  generation = 0
  /** The buckets that have been checked once for whether they should get a Bloom filter. */
  readonly consideredForFilter = new Set<number>()
  readonly #pages = new Map<number, PageList>()
  readonly #filters = new Map<number, { filter: BloomFilter; usedAt: number }>()
  readonly #pointBuckets = new Set<number>()
  readonly #writtenBuckets = new Set<number>()
  readonly #writtenAt = new Map<number, number>()

  constructor(bytes: number) {
    const tableBytes = PointCache.tableBytes(bytes)
    this.budget = new Budget(Math.max(bytes - tableBytes, 0), () => this.#dropIdle())
    this.points = new PointCache(this.budget, tableBytes)
  }

  /** Returns whether the bucket is unchanged since `generation`, so that a reader from then may use the cache. */
  serves(bucket: number, generation: number): boolean {
    return generation === this.generation || (this.#writtenAt.get(bucket) ?? 0) <= generation
  }

  /** Returns the point cache for filling, and notes that commits to the bucket must now invalidate its entries. */
  pointsFor(bucket: number): PointCache {
    this.#pointBuckets.add(bucket)
    return this.points
  }

  pagesOf(bucket: number): PageList {
    return this.#pages.get(bucket) ?? this.#pages.set(bucket, new PageList(this.budget)).get(bucket)!
  }

  filterOf(bucket: number): BloomFilter | undefined {
    return this.#filters.get(bucket)?.filter
  }

  /** Starts a Bloom filter for a bucket that has none. `keys` must be all the keys of the bucket. */
  startFilter(bucket: number, keys: readonly Key[]): void {
    if (this.#filters.has(bucket)) return
    if (this.#filters.size >= MAX_FILTERS) this.#dropFilter(this.#filters.keys().next().value!)
    const filter = new BloomFilter(this.budget.limit * FILTER_SHARE)
    for (const key of keys) filter.add(key)
    this.budget.reserve(filter.bytes)
    this.#filters.set(bucket, { filter, usedAt: this.budget.now() })
  }

  #dropFilter(bucket: number): void {
    this.budget.reserve(-this.filterOf(bucket)!.bytes)
    this.#filters.delete(bucket)
  }

  /** Shrinks or drops one idle filter, or drops one idle page. Returns false if nothing is idle. */
  #dropIdle(): boolean {
    const before = this.budget.now() - IDLE_READS
    for (const [bucket, { filter, usedAt }] of this.#filters) {
      if (usedAt >= before || 4 * filter.bytes <= this.budget.limit * FILTER_SHARE) continue
      if (filter.halve()) this.budget.reserve(-filter.bytes)
      else this.#dropFilter(bucket)
      return true
    }
    for (const pages of this.#pages.values()) if (pages.usedAt < before && pages.dropLast()) return true
    return false
  }

  /** Returns a value as it is stored, if a small commit has written it lately. */
  written(bucket: number, key: Key): Buffer | undefined {
    const span = this.#writtenBuckets.has(bucket) ? this.points.get(~bucket, [key])[0] : undefined
    return span?.bytes.subarray(span.start, span.end)
  }

  /**
   * Drops the written keys from the point cache. A document that is written by itself is often read or written again soon,
   * so its stored value is kept, under the complement of its bucket's number.
   */
  #updatePoints(bucket: number, writes: ReadonlyMap<Key, Uint8Array | undefined>): void {
    const keep = writes.size <= MAX_KEPT_WRITES
    if (keep) this.#writtenBuckets.add(bucket)
    const hasWritten = this.#writtenBuckets.has(bucket)
    writes.forEach((value, key) => {
      this.points.delete(bucket, key)
      if (hasWritten) this.points.delete(~bucket, key)
      if (keep && value) this.points.set(~bucket, key, value)
    })
  }

  /** Brings the cache up to date with a commit. */
  advance(batch: Batch): void {
    this.generation++
    for (const [bucket, writes] of batch) {
      this.#writtenAt.set(bucket, this.generation)
      if (this.#pointBuckets.has(bucket)) this.#updatePoints(bucket, writes)
      const pages = this.#pages.get(bucket)
      if (pages?.bytes) for (const key of writes.keys()) pages.invalidate(key)
      const entry = this.#filters.get(bucket)
      if (!entry) continue
      entry.usedAt = this.budget.now()
      writes.forEach((value, key) => void (value && entry.filter.add(key)))
    }
  }
}
