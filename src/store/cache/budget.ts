/** Something that the cache holds, and gives up as a whole. */
export interface Resident {
  bytes: number
  /** The budget's time when it was last used. One that never sets it simply goes in its turn. */
  usedAt: number
  evict(): void
}

/** Keeps residents within a number of bytes. They go in the order that they came, unless used since they were last in front. */
export class Budget {
  /** Each with the time at which it joined the back. */
  readonly #queue = new Map<Resident, number>()
  #bytes = 0
  /** Counts reads. */
  #time = 0

  constructor(
    readonly limit: number,
    /** Asked first when room is short: frees some, or gives false. */
    readonly dropIdle: () => boolean = () => false,
  ) {}

  now(reads = 1): number {
    this.#time += reads
    return this.#time
  }

  /**
   * Makes room. With `since`, it fails rather than evict what has come or been used after that time: a scan larger than the
   * cache then keeps its start, instead of pushing out each part just before the next scan needs it.
   */
  admit(resident: Resident, since = Infinity): boolean {
    if (resident.bytes > this.limit) return false
    while (this.#bytes + resident.bytes > this.limit && this.dropIdle());
    for (const [oldest, queuedAt] of this.#queue) {
      if (this.#bytes + resident.bytes <= this.limit) break
      if (Math.max(oldest.usedAt, queuedAt) > since) return false
      this.#queue.delete(oldest)
      if (oldest.usedAt > queuedAt && since === Infinity) this.#queue.set(oldest, this.now())
      else {
        this.#bytes -= oldest.bytes
        oldest.evict()
      }
    }
    this.#bytes += resident.bytes
    this.#queue.set(resident, this.now())
    return true
  }

  /** The room is made at the next admission. */
  grow(resident: Resident, bytes: number): void {
    resident.bytes += bytes
    this.#bytes += bytes
  }

  /** For what never waits in the queue. A negative number gives the room back. */
  reserve(bytes: number): void {
    this.#bytes += bytes
  }

  /** For a resident that leaves of its own accord. */
  release(resident: Resident): void {
    if (this.#queue.delete(resident)) this.#bytes -= resident.bytes
  }
}
