import { decodeValue, encodeValue, MESSAGEPACK } from './codec.js'
import { elementOffsets, readMessagePack } from './messagepack-reader.js'
import type { JsonValue } from './value.js'

/**
 * A stored array in which one element can be read or replaced without decoding the others. That is about twenty times
 * faster than decoding and encoding all of a long list.
 */
export class StoredList<T> {
  /**
   * The offsets of the elements, if the list is stored as MessagePack. A list stored as JSON is decoded whole instead.
   */
  readonly #offsets: number[] | undefined
  readonly #decoded: T[] | undefined

  constructor(readonly bytes: Buffer = encodeValue([])) {
    if (bytes[0] === MESSAGEPACK) this.#offsets = elementOffsets(bytes, 1)
    else this.#decoded = decodeValue(bytes) as T[]
  }

  get length(): number {
    return this.#decoded?.length ?? this.#offsets!.length - 1
  }

  at(index: number): T | undefined {
    if (this.#decoded || index >= this.length) return this.#decoded?.[index]
    return readMessagePack(this.bytes, this.#offsets![index]!, this.#offsets![index + 1]!) as T
  }

  /**
   * Searches a sorted list. Returns the index of the first element for which `isBefore` is false, or else the length.
   */
  search(isBefore: (element: T) => boolean): number {
    let low = 0
    for (let high = this.length; low < high; ) {
      const middle = (low + high) >> 1
      if (isBefore(this.at(middle)!)) low = middle + 1
      else high = middle
    }
    return low
  }

  /** Returns the stored value of the list with `count` elements from `index` on replaced by `added`. */
  spliced(index: number, count: number, added: readonly T[]): Buffer {
    const parts = added.map((element) => encodeValue(element as JsonValue))
    const [offsets, length] = [this.#offsets, this.length - count + added.length]
    if (!offsets || length < 16 || length > 0xffff || parts.some((part) => part[0] !== MESSAGEPACK))
      return encodeValue((decodeValue(this.bytes) as T[]).toSpliced(index, count, ...added) as JsonValue)
    return Buffer.concat([
      Uint8Array.of(MESSAGEPACK, 0xdc, length >> 8, length),
      this.bytes.subarray(offsets[0], offsets[index]),
      ...parts.map((part) => part.subarray(1)),
      this.bytes.subarray(offsets[index + count]),
    ])
  }
}
