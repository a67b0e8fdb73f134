import type { Key } from '../../backends/backend.js'
import { copyToScratch, keyBytes, MAX_KEY_BYTES } from './scratch-key.js'

/** A key that is greater than every real key. It is the upper bound of an unbounded range. */
export const AFTER_ALL_KEYS: Key = '\u0100'

/** The memory that a page takes, in addition to its keys, values and offsets. */
const PAGE_OVERHEAD_BYTES = 400
/** A search from a given index first probes this many entries ahead. */
const NEARBY = 16

/** All the entries of a bucket from `low` up to, but not including, `high`, packed into one buffer. It is immutable. */
export class CachedPage {
  private constructor(
    readonly low: Key,
    readonly high: Key,
    readonly data: Buffer,
    /** The offsets in `data` of each key and its value, alternating, and then the offset of the end. */
    readonly offsets: Uint16Array | Uint32Array,
  ) {}

  /** Packs entries into a page. The keys must be in ascending order. Without `values`, every value is empty. */
  static of(low: Key, high: Key, keys: readonly Key[], values: readonly Uint8Array[] | undefined): CachedPage {
    let size = 0
    for (let i = 0; i < keys.length; i++) size += keys[i]!.length + (values ? values[i]!.length : 0)
    const [data, offsets] = allocate(size, 2 * keys.length + 1)
    offsets[0] = 0
    for (let i = 0; i < keys.length; i++) {
      offsets[2 * i + 1] = offsets[2 * i]! + keys[i]!.length
      offsets[2 * i + 2] = offsets[2 * i + 1]! + (values ? values[i]!.length : 0)
    }
    if (!values) data.write(keys.join(''), 'latin1')
    for (let i = 0; values && i < keys.length; i++) {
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

  /**
   * Returns the index of the first entry whose key is not less than `key`. With `from`, the search starts at that index
   * and tries nearby entries first.
   */
  lowerBound(key: Key, from?: number): number {
    if (key === AFTER_ALL_KEYS) return this.count
    const wanted = key.length > MAX_KEY_BYTES ? Buffer.from(key, 'latin1') : keyBytes
    if (wanted === keyBytes) copyToScratch(key)
    const { data, offsets } = this
    let [low, high] = [from ?? 0, this.count]
    // A prefix that the key shares with the entries at both ends is common to all between them, so it is skipped.
    let [sharedBelow, sharedAbove] = [0, 0]
    for (
      let middle = from === undefined ? high >> 1 : Math.min(low + NEARBY, high - 1);
      low < high;
      middle = (low + high) >> 1
    ) {
      const start = offsets[2 * middle]!
      const length = offsets[2 * middle + 1]! - start
      const most = Math.min(length, key.length)
      let shared = Math.min(sharedBelow, sharedAbove)
      while (shared < most && data[start + shared] === wanted[shared]!) shared++
      if (shared < most ? data[start + shared]! < wanted[shared]! : length < key.length) {
        low = middle + 1
        sharedBelow = shared
      } else {
        high = middle
        sharedAbove = shared
      }
    }
    return low
  }

  /** Returns a copy of the page with one entry set, or deleted if `value` is undefined. */
  with(key: Key, value: Uint8Array | undefined): CachedPage {
    const { data, offsets } = this
    const first = this.lowerBound(key)
    const next = first < this.count && this.keyAt(first) === key ? first + 1 : first
    const [start, end] = [offsets[2 * first]!, offsets[2 * next]!]
    const added = value ? key.length + value.length : 0
    const kept = 2 * first + (value ? 2 : 0)
    const [changed, moved] = allocate(data.length - (end - start) + added, kept + offsets.length - 2 * next)
    data.copy(changed, 0, 0, start)
    if (value) changed.set(value, start + changed.write(key, start, 'latin1'))
    data.copy(changed, start + added, end)
    moved.set(offsets.subarray(0, 2 * first + 1))
    if (value) moved[2 * first + 1] = start + key.length
    for (let i = kept; i < moved.length; i++) moved[i] = offsets[i - kept + 2 * next]! + start + added - end
    return new CachedPage(this.low, this.high, changed, moved)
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
