import type { Key } from '../../backends/backend.js'
import { copyToScratch, keyBytes, LONGEST_KEY } from './scratch-key.js'

/** Greater than every key: the end of a range that has none. */
export const PAST_ALL: Key = '\u0100'

/** What a page costs in memory beside its bytes. */
const OVERHEAD = 400
const NEARBY = 16

/** All the entries of a bucket from `low` up to, and without, `high`, packed into one buffer. It never changes. */
export class CachedPage {
  private constructor(
    readonly low: Key,
    readonly high: Key,
    readonly data: Buffer,
    /** Where each key starts and where each value does, and at last the end. */
    readonly offsets: Uint16Array | Uint32Array,
  ) {}

  /** The keys are in ascending order. Without values, all are empty. */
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
    return new CachedPage(flat(low), flat(high), data, offsets)
  }

  get count(): number {
    return this.offsets.length >> 1
  }

  get bytes(): number {
    return OVERHEAD + this.low.length + this.high.length + this.data.length + this.offsets.byteLength
  }

  keyAt(index: number): Key {
    return this.data.toString('latin1', this.offsets[2 * index], this.offsets[2 * index + 1])
  }

  /** The index of the first entry whose key is not below `key`. With `from`, it is sought from there on, and first nearby. */
  lowerBound(key: Key, from?: number): number {
    if (key === PAST_ALL) return this.count
    const wanted = key.length > LONGEST_KEY ? Buffer.from(key, 'latin1') : keyBytes
    if (wanted === keyBytes) copyToScratch(key)
    const { data, offsets } = this
    let [low, high] = [from ?? 0, this.count]
    // What the key shares with the entries at both ends, it shares with all between them.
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

  /** The page with one entry set, or with `undefined` deleted. */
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

/** The data and the offsets lie in one block. */
function allocate(size: number, offsets: number): [Buffer, Uint16Array | Uint32Array] {
  const Offsets = size < 1 << 16 ? Uint16Array : Uint32Array
  const start = offsets * Offsets.BYTES_PER_ELEMENT
  const { buffer } = Buffer.allocUnsafeSlow(start + size)
  return [Buffer.from(buffer, start, size), new Offsets(buffer, 0, offsets)]
}

/** A string that was joined or cut is slow to compare, and may keep a larger one alive. */
function flat(key: Key): Key {
  return key === PAST_ALL ? key : Buffer.from(key, 'latin1').toString('latin1')
}
