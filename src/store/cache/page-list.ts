import type { Key } from '../../backends/backend.js'
import type { Budget, Resident } from './budget.js'
import { type CachedPage, PAST_ALL } from './page.js'
import { hashOfKey } from './scratch-key.js'

interface Held extends Resident {
  page: CachedPage
  /** The writes that the page does not show yet. They are applied when it is next read, which keeps writes quick. */
  pending: [Key, Uint8Array | undefined][]
}

/** A page that would have more writes waiting, or has grown larger, is dropped instead. */
const MOST_PENDING = 8
const LARGEST_PAGE = 1 << 16
const REMEMBERED_MISSES = 4096

/** The cached pages of one bucket: in order, and never overlapping. */
export class PageList {
  readonly #held: Held[] = []
  /** The end of each page. A search among these touches far less memory. */
  readonly #highs: Key[] = []
  bytes = 0
  usedAt = 0
  #missed: Int32Array | undefined

  constructor(
    readonly budget: Budget,
    /** Whether the pages hold values as they are stored, so that a write can be copied into them. */
    readonly verbatim: boolean,
  ) {}

  /** The number of pages that end at or before the key; in reverse, before it. */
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

  /** The page in which a scan from this key starts, or else the stretch between pages in which it does. */
  at(key: Key, reverse: boolean): CachedPage | { gapLow: Key; gapHigh: Key } {
    this.usedAt = this.budget.now()
    const position = this.#position(key, reverse)
    const held = this.#held[position]
    if (!held || (reverse ? held.page.low >= key : held.page.low > key)) {
      return { gapLow: this.#held[position - 1]?.page.high ?? '', gapHigh: held?.page.low ?? PAST_ALL }
    }
    held.usedAt = this.usedAt
    if (held.pending.length > 0) {
      for (const [written, value] of held.pending.splice(0)) held.page = held.page.with(written, value)
      this.#resize(held, held.page.bytes - held.bytes)
    }
    return held.page
  }

  /** Whether a read from this key has missed lately. It notes that one has now. */
  missedBefore(key: Key): boolean {
    this.#missed ??= new Int32Array(REMEMBERED_MISSES)
    const hash = hashOfKey(key)
    const slot = hash & (REMEMBERED_MISSES - 1)
    if (this.#missed[slot] === hash) return true
    this.#missed[slot] = hash
    return false
  }

  /** False if there is no room. Does nothing if another reader has cached some of it meanwhile. */
  add(page: CachedPage, since?: number): boolean {
    if ((this.#held[this.#position(page.low)]?.page.low ?? PAST_ALL) < page.high || page.low >= page.high) return true
    const held: Held = {
      page,
      bytes: page.bytes,
      usedAt: this.budget.now(),
      pending: [],
      evict: () => this.#remove(this.#position(page.low)),
    }
    if (!this.budget.admit(held, since)) return false
    const position = this.#position(page.low)
    this.#held.splice(position, 0, held)
    this.#highs.splice(position, 0, page.high)
    this.bytes += held.bytes
    return true
  }

  write(key: Key, value: Uint8Array | undefined): void {
    const position = this.#position(key)
    const held = this.#held[position]
    if (!held || held.page.low > key) return
    if (this.verbatim && held.pending.length < MOST_PENDING && held.bytes < LARGEST_PAGE) {
      held.pending.push([key, value])
      this.#resize(held, key.length + (value?.length ?? 0))
    } else this.#drop(position)
  }

  /** False if there is no page. */
  dropLast(): boolean {
    if (this.#held.length === 0) return false
    this.#drop(this.#held.length - 1)
    return true
  }

  #drop(position: number): void {
    this.budget.release(this.#held[position]!)
    this.#remove(position)
  }

  #resize(held: Held, bytes: number): void {
    this.budget.grow(held, bytes)
    this.bytes += bytes
  }

  #remove(position: number): void {
    this.#highs.splice(position, 1)
    this.bytes -= this.#held.splice(position, 1)[0]!.bytes
  }
}
