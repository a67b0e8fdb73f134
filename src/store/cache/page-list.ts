import type { Key } from '../../backends/backend.js'
import type { Budget, Evictable } from './budget.js'
import { AFTER_ALL_KEYS, type CachedPage } from './page.js'

interface PageSlot extends Evictable {
  readonly page: CachedPage
}

/** The cached pages of one bucket. They are in key order and never overlap. */
export class PageList {
  readonly #slots: PageSlot[] = []
  /** The upper bound of each page. Searching this array touches far less memory than searching the pages. */
  readonly #highs: Key[] = []
  bytes = 0
  usedAt = 0

  constructor(readonly budget: Budget) {}

  /**
   * Returns the number of pages that end at or before the key. With `reverse`, it counts only those that end before it.
   */
  #position(key: Key, reverse = false): number {
    const highs = this.#highs
    let low = 0
    for (let high = highs.length; low < high; ) {
      const middle = (low + high) >> 1
      if (reverse ? highs[middle]! < key : highs[middle]! <= key) low = middle + 1
      else high = middle
    }
    return low
  }

  /**
   * Returns the page in which a scan from this key starts. If there is none, returns the bounds of the uncached gap.
   */
  at(key: Key, reverse: boolean): CachedPage | { gapLow: Key; gapHigh: Key } {
    this.usedAt = this.budget.now()
    const position = this.#position(key, reverse)
    const slot = this.#slots[position]
    if (!slot || (reverse ? slot.page.low >= key : slot.page.low > key)) {
      return { gapLow: this.#slots[position - 1]?.page.high ?? '', gapHigh: slot?.page.low ?? AFTER_ALL_KEYS }
    }
    slot.usedAt = this.usedAt
    return slot.page
  }

  /**
   * Caches a page. Returns false if there is no room. Does nothing if another reader has cached part of its range in
   * the meantime.
   */
  add(page: CachedPage, since?: number): boolean {
    if ((this.#slots[this.#position(page.low)]?.page.low ?? AFTER_ALL_KEYS) < page.high || page.low >= page.high)
      return true
    const slot: PageSlot = {
      page,
      bytes: page.bytes,
      usedAt: this.budget.now(),
      evict: () => this.#remove(this.#position(page.low)),
    }
    if (!this.budget.admit(slot, since)) return false
    const position = this.#position(page.low)
    this.#slots.splice(position, 0, slot)
    this.#highs.splice(position, 0, page.high)
    this.bytes += slot.bytes
    return true
  }

  /** Drops the page that covers a key, if there is one. */
  invalidate(key: Key): void {
    const position = this.#position(key)
    const slot = this.#slots[position]
    if (slot && slot.page.low <= key) this.#drop(position)
  }

  /** Drops the last page. Returns false if there is none. */
  dropLast(): boolean {
    if (this.#slots.length === 0) return false
    this.#drop(this.#slots.length - 1)
    return true
  }

  #drop(position: number): void {
    this.budget.release(this.#slots[position]!)
    this.#remove(position)
  }

  #remove(position: number): void {
    this.#highs.splice(position, 1)
    this.bytes -= this.#slots.splice(position, 1)[0]!.bytes
  }
}
