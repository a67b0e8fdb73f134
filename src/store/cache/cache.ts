import type { Batch } from '../../backends/backend.js'
import type { Decoded } from '../record.js'
import { Budget } from './budget.js'
import { PageList } from './page-list.js'
import { PointCache } from './point-cache.js'

/**
 * What a sole owner remembers of the latest state: values by key, and ranges as pages. Every commit passes through
 * `advance`. A reader may use or fill the cache for a bucket only if that has not been written since its snapshot.
 */
export class Cache {
  readonly budget: Budget
  readonly points: PointCache<Decoded>
  generation = 0
  readonly #pages = new Map<number, PageList>()
  readonly #pointBuckets = new Set<number>()
  readonly #writtenAt = new Map<number, number>()

  constructor(bytes: number) {
    const tableBytes = PointCache.tableBytes(bytes)
    this.budget = new Budget(Math.max(bytes - tableBytes, 0))
    this.points = new PointCache(this.budget, tableBytes)
  }

  serves(bucket: number, generation: number): boolean {
    return generation === this.generation || (this.#writtenAt.get(bucket) ?? 0) <= generation
  }

  pointsFor(bucket: number): PointCache<Decoded> {
    this.#pointBuckets.add(bucket)
    return this.points
  }

  pagesOf(bucket: number, verbatim: boolean): PageList {
    return this.#pages.get(bucket) ?? this.#pages.set(bucket, new PageList(this.budget, verbatim)).get(bucket)!
  }

  advance(batch: Batch): void {
    this.generation++
    for (const [bucket, writes] of batch) {
      this.#writtenAt.set(bucket, this.generation)
      if (this.#pointBuckets.has(bucket)) for (const key of writes.keys()) this.points.delete(bucket, key)
      const pages = this.#pages.get(bucket)
      if (pages?.bytes) writes.forEach((value, key) => void pages.write(key, value))
    }
  }
}
