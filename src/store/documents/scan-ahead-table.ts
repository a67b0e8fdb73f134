import type { Awaitable, Key, ScanOptions } from '../../backends/backend.js'
import type { Index } from '../../index/entries.js'
import type { EntryBatch } from '../../query/table.js'
import { ViewTable } from './table.js'

const [FEWEST_KEYS, MOST_KEYS] = [32, 1024]

/**
 * A table for reading many short ranges of an index in ascending order, as a join does. Where an index is not packed, each
 * range would take a trip to the backend. So a read goes on past the end of its range, and serves the next ranges too. It
 * goes further while that pays, and less far while the ranges lie too far apart.
 */
export class ScanAheadTable extends ViewTable {
  readonly #windows = new Map<number, EntryBatch & { readonly gte: Key; readonly size: number; uses: number }>()

  override scanEntries(index: Index, options: ScanOptions): Awaitable<EntryBatch> {
    const isSlow = !this.view.committed?.packed && !options.reverse
    return isSlow ? this.#scanAhead(index, options) : super.scanEntries(index, options)
  }

  async #scanAhead(index: Index, { gte = '', lt, limit }: ScanOptions): Promise<EntryBatch> {
    let window = this.#windows.get(index.bucket)
    if (!window || gte < window.gte || (!window.done && gte > window.keys.at(-1)!)) {
      const size = !window || window.uses > 1 ? MOST_KEYS : Math.max(window.size / 2, FEWEST_KEYS)
      window = { ...(await super.scanEntries(index, { gte, limit: size })), gte, size, uses: 0 }
      this.#windows.set(index.bucket, window)
    }
    const { keys, values, done } = window
    const [from, end] = [firstAtLeast(keys, gte), lt === undefined ? keys.length : firstAtLeast(keys, lt)]
    const to = Math.min(end, from + limit)
    // A range that takes the whole window shows that long reads pay, as several ranges do.
    window.uses += to === keys.length ? 2 : 1
    return {
      keys: keys.slice(from, to),
      values: values?.slice(from, to),
      done: to === end && (done || end < keys.length),
    }
  }
}

function firstAtLeast(keys: readonly Key[], key: Key): number {
  let low = 0
  for (let high = keys.length; low < high; ) {
    const middle = (low + high) >> 1
    if (keys[middle]! < key) low = middle + 1
    else high = middle
  }
  return low
}
