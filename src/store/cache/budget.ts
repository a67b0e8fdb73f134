/** A page or segment that the cache holds, and evicts as a whole. */
export interface Evictable {
  bytes: number
  /** The budget's clock at the last use. An item that never updates it is evicted in order of arrival. */
  usedAt: number
  evict(): void
}

/**
 * Keeps cached items within a number of bytes, by second-chance eviction. Items are evicted in order of arrival, but
 * one that has been used since it joined the queue moves to the back instead.
 */
export class Budget {
  /** The items in eviction order, each with the time at which it joined the back of the queue. */
  readonly #queue = new Map<Evictable, number>()
  #bytes = 0
  /** A logical clock, which counts reads. */
  #time = 0

  constructor(
    readonly limit: number,
    /** Frees some idle memory, or returns false if there is none. It is called before anything is evicted. */
    readonly dropIdle: () => boolean = () => false,
  ) {}

  /** Advances the clock by a number of reads, and returns the new time. */
  now(reads = 1): number {
    this.#time += reads
    return this.#time
  }

  /**
   * Adds an item, and evicts others to make room. Returns false if it does not fit. Items that were added or used after
   * the time `since` are not evicted. A scan that is larger than the cache then keeps its first part cached, instead of
   * evicting each part just before the next scan needs it.
   */
  admit(item: Evictable, since = Infinity): boolean {
    if (item.bytes > this.limit) return false
    while (this.#bytes + item.bytes > this.limit && this.dropIdle());
    for (const [oldest, queuedAt] of this.#queue) {
      if (this.#bytes + item.bytes <= this.limit) break
      if (Math.max(oldest.usedAt, queuedAt) > since) return false
      this.#queue.delete(oldest)
      if (oldest.usedAt > queuedAt && since === Infinity) this.#queue.set(oldest, this.now())
      else {
        this.#bytes -= oldest.bytes
        oldest.evict()
      }
    }
    this.#bytes += item.bytes
    this.#queue.set(item, this.now())
    return true
  }

  /** Accounts for memory that is not in the eviction queue. A negative number frees it again. */
  reserve(bytes: number): void {
    this.#bytes += bytes
  }

  /** Removes an item that its owner has dropped, without calling `evict`. */
  release(item: Evictable): void {
    if (this.#queue.delete(item)) this.#bytes -= item.bytes
  }
}
