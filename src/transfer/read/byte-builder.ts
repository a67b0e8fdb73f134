const EMPTY = Buffer.alloc(0)

/** Gathers bytes outside the heap. A list of chunks would take a hundred bytes of heap for each, however short it is. */
export class ByteBuilder {
  #bytes = EMPTY
  #length = 0

  get length(): number {
    return this.#length
  }

  add(part: Buffer): void {
    if (this.#length + part.length > this.#bytes.length) {
      const larger = Buffer.allocUnsafe(2 * this.#length + part.length)
      this.#bytes.copy(larger, 0, 0, this.#length)
      this.#bytes = larger
    }
    this.#length += part.copy(this.#bytes, this.#length)
  }

  /** Returns what was added, followed by `last`, and starts again. */
  take(last: Buffer = EMPTY): Buffer {
    if (this.#length === 0) return last
    this.add(last)
    const bytes = this.#bytes.subarray(0, this.#length)
    this.#bytes = EMPTY
    this.#length = 0
    return bytes
  }
}
