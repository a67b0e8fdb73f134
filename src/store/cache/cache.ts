import type { Batch, Key } from '../../backends/backend.js'
import { BloomFilter } from './bloom-filter.js'
import { Budget } from './budget.js'
import { PageList } from './page-list.js'
import { PointCache } from './point-cache.js'

/** What has gone unused for this many reads is the first to make room. Reading it again costs about what it would save meanwhile. */
const IDLE_READS = 1 << 16
/** The most of the cache that a filter takes: at the default size, enough for 1,400,000 keys. An idle one may keep a quarter. */
const FILTER_SHARE = 1 / 30
const MOST_FILTERS = 4

/**
 * What a sole owner remembers of the latest state: values by key, ranges as pages, and which keys are absent. Every commit
 * passes through `advance`. A reader may use or fill the cache for a bucket only if that has not been written since its snapshot.
 */
export class Cache {
  readonly budget: Budget
  readonly points: PointCache
  generation = 0
  /** The buckets that have been considered for a filter. */
  readonly surveyed = new Set<number>()
  readonly #pages = new Map<number, PageList>()
  readonly #filters = new Map<number, { filter: BloomFilter; usedAt: number }>()
  readonly #pointBuckets = new Set<number>()
  readonly #writtenAt = new Map<number, number>()

  constructor(bytes: number) {
    const tableBytes = PointCache.tableBytes(bytes)
    this.budget = new Budget(Math.max(bytes - tableBytes, 0), () => this.#dropIdle())
    this.points = new PointCache(this.budget, tableBytes)
  }

  serves(bucket: number, generation: number): boolean {
    return generation === this.generation || (this.#writtenAt.get(bucket) ?? 0) <= generation
  }

  pointsFor(bucket: number): PointCache {
    this.#pointBuckets.add(bucket)
    return this.points
  }

  pagesOf(bucket: number, verbatim: boolean): PageList {
    return this.#pages.get(bucket) ?? this.#pages.set(bucket, new PageList(this.budget, verbatim)).get(bucket)!
  }

  filterOf(bucket: number): BloomFilter | undefined {
    return this.#filters.get(bucket)?.filter
  }

  /** `keys` are all that the bucket has. */
  startFilter(bucket: number, keys: readonly Key[]): void {
    if (this.#filters.has(bucket)) return
    if (this.#filters.size >= MOST_FILTERS) this.#dropFilter(this.#filters.keys().next().value!)
    const filter = new BloomFilter(this.budget.limit * FILTER_SHARE)
    for (const key of keys) filter.add(key)
    this.budget.reserve(filter.bytes)
    this.#filters.set(bucket, { filter, usedAt: this.budget.now() })
  }

  #dropFilter(bucket: number): void {
    this.budget.reserve(-this.filterOf(bucket)!.bytes)
    this.#filters.delete(bucket)
  }

  /** Gives up one thing, if any is idle. */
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

  advance(batch: Batch): void {
    this.generation++
    for (const [bucket, writes] of batch) {
      this.#writtenAt.set(bucket, this.generation)
      if (this.#pointBuckets.has(bucket)) for (const key of writes.keys()) this.points.delete(bucket, key)
      const pages = this.#pages.get(bucket)
      if (pages?.bytes) writes.forEach((value, key) => void pages.write(key, value))
      const held = this.#filters.get(bucket)
      if (!held) continue
      held.usedAt = this.budget.now()
      writes.forEach((value, key) => void (value && held.filter.add(key)))
    }
  }
}
