import type { Key } from '../../backends/backend.js'

/** A key that is greater than every real key. It is the upper bound of an unbounded range. */
export const AFTER_ALL_KEYS: Key = '\u0100'

/** The memory that a page takes, in addition to its keys, values and offsets. */
const PAGE_OVERHEAD_BYTES = 400

/** All the entries of a bucket from `low` up to, but not including, `high`, packed into one buffer. It is immutable. */
export class CachedPage {
  private constructor(
    readonly low: Key,
    readonly high: Key,
    readonly data: Buffer,
    /** The offsets in `data` of each key and its value, alternating, and then the offset of the end. */
    readonly offsets: Uint16Array | Uint32Array,
  ) {}

  /** Packs entries into a page. The keys must be in ascending order. */
  static of(low: Key, high: Key, keys: readonly Key[], values: readonly Uint8Array[]): CachedPage {
    let size = 0
    for (let i = 0; i < keys.length; i++) size += keys[i]!.length + values[i]!.length
    const [data, offsets] = allocate(size, 2 * keys.length + 1)
    offsets[0] = 0
    for (let i = 0; i < keys.length; i++) {
      offsets[2 * i + 1] = offsets[2 * i]! + keys[i]!.length
      offsets[2 * i + 2] = offsets[2 * i + 1]! + values[i]!.length
    }
    for (let i = 0; i < keys.length; i++) {
      data.write(keys[i]!, offsets[2 * i]!, 'latin1')
      data.set(values[i]!, offsets[2 * i + 1]!)
    }
    return new CachedPage(flatCopy(low), flatCopy(high), data, offsets)
  }

  get count(): number {
    return this.offsets.length >> 1
  }

  get bytes(): number {
    return PAGE_OVERHEAD_BYTES + this.low.length + this.high.length + this.data.length + this.offsets.byteLength
  }

  keyAt(index: number): Key {
    return this.data.toString('latin1', this.offsets[2 * index], this.offsets[2 * index + 1])
  }

  /** Returns the index of the first entry, from `from` on, whose key is not less than `key`. */
  lowerBound(key: Key, from = 0): number {
    let low = from
    for (let high = this.count; low < high; ) {
      const middle = (low + high) >> 1
      if (this.keyAt(middle) < key) low = middle + 1
      else high = middle
    }
    return low
  }
}

/** Allocates a page's data and offsets in one block of memory. */
function allocate(size: number, offsets: number): [Buffer, Uint16Array | Uint32Array] {
  const Offsets = size < 1 << 16 ? Uint16Array : Uint32Array
  const start = offsets * Offsets.BYTES_PER_ELEMENT
  const { buffer } = Buffer.allocUnsafeSlow(start + size)
  return [Buffer.from(buffer, start, size), new Offsets(buffer, 0, offsets)]
}

/**
 * Returns a flat copy of a key. A concatenated or sliced string is slow to compare, and may keep a larger one alive.
 */
function flatCopy(key: Key): Key {
  return key === AFTER_ALL_KEYS ? key : Buffer.from(key, 'latin1').toString('latin1')
}
