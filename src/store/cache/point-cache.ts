// The point cache keeps values by bucket and key, outside the JavaScript heap so that the garbage collector never walks
// them. Entries are appended to segments. A segment is evicted whole and never overwritten, so a reader may keep a
// slice of one. The layout, in words of four bytes, is:
//
//   entry: bucket | value length (20 bits), key length (12) | key | value
//
// An eight-way set-associative table locates the entries. A slot whose segment has been evicted counts as free.

import type { Key } from '../../backends/backend.js'
import type { Budget, Evictable } from './budget.js'
import { copyToScratch, hashOf, KEY_WORDS, keyWords, MAX_KEY_BYTES, SCRATCH_KEYS } from './scratch-key.js'

const [BUCKET, SIZES, HEADER_WORDS] = [0, 1, 2]
const KEY_BITS = 12
const WAYS = 8
/**
 * The words in a slot. The first has 15 bits of the key's hash above the entry's offset in its segment. The second is
 * the segment's number.
 */
const SLOT_WORDS = 2
const OFFSET_MASK = 0x1ffff
const SEGMENT_BYTES = 4 * (OFFSET_MASK + 1)
/** The table has one set of slots for this many bytes of the cache. */
const BYTES_PER_SET = 1400

interface Segment extends Evictable {
  readonly data: Buffer
  readonly words: Int32Array
}

/** The location of a value in a buffer. */
export interface Span {
  readonly bytes: Buffer
  readonly start: number
  readonly end: number
  /** The offset of the value's key in `bytes`, or -1 if the key is not there. */
  readonly keyAt: number
}

/** For each key of a batch, these hold its word offset in the scratch buffer and its hash. */
const keyOffsets = new Int32Array(SCRATCH_KEYS)
const hashes = new Int32Array(SCRATCH_KEYS)
/** Receives the words that `#prefetch` reads, so that the compiler does not optimize those reads away. */
const sink = new Int32Array(1)

export class PointCache {
  static tableBytes(cacheBytes: number): number {
    return Math.min(Math.ceil(cacheBytes / BYTES_PER_SET), 2 ** 22) * WAYS * SLOT_WORDS * 4
  }

  readonly #segmentBytes: number
  /** The live segments, oldest first. The first has the number `#oldest`. */
  readonly #segments: Segment[] = []
  readonly #slots: Int32Array
  readonly #sets: number
  /** Eight bits of the hash of each key that has missed lately, at a place that other bits choose. */
  readonly #missed: Uint8Array
  #oldest = 1
  #filled = 0

  constructor(
    readonly budget: Budget,
    tableBytes: number,
  ) {
    this.#slots = new Int32Array(tableBytes / 4)
    this.#sets = this.#slots.length / (WAYS * SLOT_WORDS)
    this.#missed = new Uint8Array(this.#slots.length / 2 + 1)
    this.#segmentBytes = Math.min(budget.limit / 8, SEGMENT_BYTES) & ~3
  }

  get(bucket: number, keys: readonly Key[]): (Span | undefined)[] {
    const spans: (Span | undefined)[] = []
    this.budget.now(keys.length)
    for (let from = 0; from < keys.length; from += SCRATCH_KEYS) {
      const count = Math.min(keys.length - from, SCRATCH_KEYS)
      for (let i = 0, at = KEY_WORDS; i < count; i++) {
        const key = keys[from + i]!
        const words = key.length > MAX_KEY_BYTES ? 0 : copyToScratch(key, at)
        keyOffsets[i] = at
        hashes[i] = hashOf(bucket, words, at)
        at += words
      }
      if (count > 1) this.#prefetch(count)
      for (let i = 0; i < count; i++) {
        const key = keys[from + i]!
        const slot = this.#find(bucket, key.length, hashes[i]!, keyOffsets[i]!)
        spans.push(slot < 0 ? undefined : this.#read(slot, bucket, key))
      }
    }
    return spans
  }

  /**
   * Loads the slots and entries of a batch into the processor's cache. A lookup waits for memory several times in a
   * row, and short loops over the batch let the processor overlap those waits.
   */
  #prefetch(count: number): void {
    const slots = this.#slots
    let read = 0
    for (let i = 0; i < count; i++) {
      const set = this.#setOf(hashes[i]!)
      read ^= slots[set]! ^ slots[set + WAYS * SLOT_WORDS - 1]!
    }
    for (let i = 0; i < count; i++) {
      const slot = this.#nextCandidate(this.#setOf(hashes[i]!), hashes[i]!)
      if (slot < 0) continue
      const { words } = this.#segments[slots[slot + 1]! - this.#oldest]!
      const entry = slots[slot]! & OFFSET_MASK
      read ^= words[entry]! ^ words[Math.min(entry + 16, words.length - 1)]!
    }
    sink[0] = read
  }

  #read(slot: number, bucket: number, key: Key): Span {
    const number = this.#slots[slot + 1]!
    const entry = this.#slots[slot]! & OFFSET_MASK
    const { data, words } = this.#segments[number - this.#oldest]!
    const start = 4 * (entry + HEADER_WORDS + ((key.length + 3) >> 2))
    const end = start + (words[entry + SIZES]! >>> KEY_BITS)
    if (number === this.#oldest && number > 1 && this.#segments.length > 1) {
      // The entry is still in use, but its segment is the next to be evicted, so it is copied to the newest one.
      this.#slots[slot + 1] = 0
      this.set(bucket, key, data.subarray(start, end))
    }
    return { bytes: data, start, end, keyAt: 4 * (entry + HEADER_WORDS) }
  }

  /** Notes that a key has missed. Returns true if it has lately missed before, so that its value is worth caching. */
  missedBefore(bucket: number, key: Key): boolean {
    if (key.length > MAX_KEY_BYTES) return false
    const hash = hashOf(bucket, copyToScratch(key))
    const at = (hash >>> 8) % this.#missed.length
    const mark = hash & 0xff || 1
    if (this.#missed[at] === mark) return true
    this.#missed[at] = mark
    return false
  }

  /** Caches a value. Returns the location of the cached copy, or undefined if the key or the entry is too large. */
  set(bucket: number, key: Key, value: Uint8Array): Span | undefined {
    const size = HEADER_WORDS + ((key.length + 3) >> 2) + ((value.length + 3) >> 2)
    if (key.length > MAX_KEY_BYTES || 16 * size > this.#segmentBytes) return undefined
    if (this.#segments.length === 0 || 4 * (this.#filled + size) > this.#segmentBytes) this.#addSegment()
    const { data, words } = this.#segments.at(-1)!
    const entry = this.#filled
    const count = copyToScratch(key)
    this.#filled += size
    words[entry + BUCKET] = bucket
    words[entry + SIZES] = (value.length << KEY_BITS) | key.length
    for (let i = 0; i < count; i++) words[entry + HEADER_WORDS + i] = keyWords[i]!
    const start = 4 * (entry + HEADER_WORDS + count)
    data.set(value, start)
    this.#insertSlot(hashOf(bucket, count), this.#oldest + this.#segments.length - 1, entry)
    return { bytes: data, start, end: start + value.length, keyAt: 4 * (entry + HEADER_WORDS) }
  }

  /** Removes every entry for a key. There may be several, if readers missed at the same time and each cached it. */
  delete(bucket: number, key: Key): void {
    if (key.length > MAX_KEY_BYTES) return
    const hash = hashOf(bucket, copyToScratch(key))
    for (let slot = this.#find(bucket, key.length, hash, 0); slot >= 0; slot = this.#find(bucket, key.length, hash, 0))
      this.#slots[slot + 1] = 0
  }

  #setOf(hash: number): number {
    return ((hash >>> 1) % this.#sets) * WAYS * SLOT_WORDS
  }

  /** Returns the first live slot with matching hash bits, from `from` to the end of its set, or -1 if there is none. */
  #nextCandidate(from: number, hash: number): number {
    const slots = this.#slots
    for (let slot = from, end = from | (WAYS * SLOT_WORDS - 1); slot < end; slot += SLOT_WORDS)
      if (((slots[slot]! ^ hash) & ~OFFSET_MASK) === 0 && slots[slot + 1]! >= this.#oldest) return slot
    return -1
  }

  /** Returns the slot of the key that is in the scratch buffer at the word `at`, or -1 if it is not cached. */
  #find(bucket: number, length: number, hash: number, at: number): number {
    const slots = this.#slots
    const count = (length + 3) >> 2
    for (
      let slot = this.#nextCandidate(this.#setOf(hash), hash);
      slot >= 0;
      slot = this.#nextCandidate(slot + SLOT_WORDS, hash)
    ) {
      const { words } = this.#segments[slots[slot + 1]! - this.#oldest]!
      const entry = slots[slot]! & OFFSET_MASK
      let same = words[entry + BUCKET] === bucket && (words[entry + SIZES]! & ((1 << KEY_BITS) - 1)) === length
      for (let i = 0; same && i < count; i++) same = words[entry + HEADER_WORDS + i] === keyWords[at + i]
      if (same) return slot
      if ((slot + SLOT_WORDS) % (WAYS * SLOT_WORDS) === 0) break
    }
    return -1
  }

  /** Records an entry in the table, in the slot of its set that points to the oldest segment. */
  #insertSlot(hash: number, segment: number, entry: number): void {
    const slots = this.#slots
    let chosen = this.#setOf(hash)
    for (let slot = chosen, end = chosen + WAYS * SLOT_WORDS; slot < end; slot += SLOT_WORDS)
      if (slots[slot + 1]! < slots[chosen + 1]!) chosen = slot
    slots[chosen] = (hash & ~OFFSET_MASK) | entry
    slots[chosen + 1] = segment
  }

  /** Starts a new segment. Segments are never marked as used, so they are evicted oldest first. */
  #addSegment(): void {
    const data = Buffer.allocUnsafeSlow(this.#segmentBytes)
    const evict = (): void => {
      this.#segments.shift()
      this.#oldest++
    }
    const segment = { data, words: new Int32Array(data.buffer), bytes: data.length, usedAt: 0, evict }
    this.budget.admit(segment)
    this.#segments.push(segment)
    this.#filled = 0
  }
}
