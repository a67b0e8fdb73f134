// Values by bucket and key, kept outside the JavaScript heap so that the collector never walks them. Entries are appended
// to segments, which are evicted whole and never written over, so a reader may keep a part of one. In words of four bytes:
//
//   entry: bucket | value length (20 bits), key length (12) | key | value
//
// A table of eight-way sets says where each entry is. A slot whose segment has gone is simply free.

import type { Key } from '../../backends/backend.js'
import type { Budget, Resident } from './budget.js'
import { copyToScratch, hashOf, KEY_WORDS, keyWords, LONGEST_KEY, SCRATCH_KEYS } from './scratch-key.js'

const [BUCKET, SIZES, HEAD] = [0, 1, 2]
const KEY_BITS = 12
const WAYS = 8
/** A slot is 15 bits of the key's hash above the entry's place in its segment, then the segment's number. */
const SLOT = 2
const PLACE_MASK = 0x1ffff
const SEGMENT_BYTES = 4 * (PLACE_MASK + 1)
/** One set of slots for this many bytes of the cache. */
const BYTES_PER_SET = 1400

interface Segment extends Resident {
  readonly data: Buffer
  readonly words: Int32Array
}

/** Where a value lies. */
export interface Span {
  readonly bytes: Buffer
  readonly start: number
  readonly end: number
  /** Where its key starts in the same bytes, or -1. */
  readonly keyAt: number
}

/** For each key of a batch: where it is spelled out, and its hash. */
const places = new Int32Array(SCRATCH_KEYS)
const hashes = new Int32Array(SCRATCH_KEYS)
/** Takes what is read only to bring it into the processor's cache, so that the compiler keeps the read. */
const sink = new Int32Array(1)

export class PointCache {
  static tableBytes(cacheBytes: number): number {
    return Math.min(Math.ceil(cacheBytes / BYTES_PER_SET), 2 ** 22) * WAYS * SLOT * 4
  }

  readonly #segmentBytes: number
  /** Those from the number `#oldest` on. */
  readonly #segments: Segment[] = []
  readonly #slots: Int32Array
  readonly #sets: number
  #oldest = 1
  #filled = 0

  constructor(
    readonly budget: Budget,
    tableBytes: number,
  ) {
    this.#slots = new Int32Array(tableBytes / 4)
    this.#sets = this.#slots.length / (WAYS * SLOT)
    this.#segmentBytes = Math.min(budget.limit / 8, SEGMENT_BYTES) & ~3
  }

  get(bucket: number, keys: readonly Key[]): (Span | undefined)[] {
    const spans: (Span | undefined)[] = []
    this.budget.now(keys.length)
    for (let from = 0; from < keys.length; from += SCRATCH_KEYS) {
      const count = Math.min(keys.length - from, SCRATCH_KEYS)
      for (let i = 0, at = KEY_WORDS; i < count; i++) {
        const key = keys[from + i]!
        const words = key.length > LONGEST_KEY ? 0 : copyToScratch(key, at)
        places[i] = at
        hashes[i] = hashOf(bucket, words, at)
        at += words
      }
      if (count > 1) this.#prefetch(count)
      for (let i = 0; i < count; i++) {
        const key = keys[from + i]!
        const slot = this.#find(bucket, key.length, hashes[i]!, places[i]!)
        spans.push(slot < 0 ? undefined : this.#read(slot, bucket, key))
      }
    }
    return spans
  }

  /** A hit waits for memory several times in a row. Short loops over a batch let the processor wait for many at once. */
  #prefetch(count: number): void {
    const slots = this.#slots
    let read = 0
    for (let i = 0; i < count; i++) {
      const set = this.#setOf(hashes[i]!)
      read ^= slots[set]! ^ slots[set + WAYS * SLOT - 1]!
    }
    for (let i = 0; i < count; i++) {
      const slot = this.#nextAlike(this.#setOf(hashes[i]!), hashes[i]!)
      if (slot < 0) continue
      const { words } = this.#segments[slots[slot + 1]! - this.#oldest]!
      const entry = slots[slot]! & PLACE_MASK
      read ^= words[entry]! ^ words[Math.min(entry + 16, words.length - 1)]!
    }
    sink[0] = read
  }

  #read(slot: number, bucket: number, key: Key): Span {
    const number = this.#slots[slot + 1]!
    const entry = this.#slots[slot]! & PLACE_MASK
    const { data, words } = this.#segments[number - this.#oldest]!
    const start = 4 * (entry + HEAD + ((key.length + 3) >> 2))
    const end = start + (words[entry + SIZES]! >>> KEY_BITS)
    if (number === this.#oldest && number > 1 && this.#segments.length > 1) {
      // It is still in use when it is about to be evicted, so it moves to the front.
      this.#slots[slot + 1] = 0
      this.set(bucket, key, data.subarray(start, end))
    }
    return { bytes: data, start, end, keyAt: 4 * (entry + HEAD) }
  }

  /** Gives the cache's own copy, if it makes one. */
  set(bucket: number, key: Key, value: Uint8Array): Span | undefined {
    const size = HEAD + ((key.length + 3) >> 2) + ((value.length + 3) >> 2)
    if (key.length > LONGEST_KEY || 16 * size > this.#segmentBytes) return undefined
    if (this.#segments.length === 0 || 4 * (this.#filled + size) > this.#segmentBytes) this.#addSegment()
    const { data, words } = this.#segments.at(-1)!
    const entry = this.#filled
    const count = copyToScratch(key)
    this.#filled += size
    words[entry + BUCKET] = bucket
    words[entry + SIZES] = (value.length << KEY_BITS) | key.length
    for (let i = 0; i < count; i++) words[entry + HEAD + i] = keyWords[i]!
    const start = 4 * (entry + HEAD + count)
    data.set(value, start)
    this.#place(hashOf(bucket, count), this.#oldest + this.#segments.length - 1, entry)
    return { bytes: data, start, end: start + value.length, keyAt: 4 * (entry + HEAD) }
  }

  /** Two readers that missed at once may each have set it. */
  delete(bucket: number, key: Key): void {
    if (key.length > LONGEST_KEY) return
    const hash = hashOf(bucket, copyToScratch(key))
    for (let slot = this.#find(bucket, key.length, hash, 0); slot >= 0; slot = this.#find(bucket, key.length, hash, 0))
      this.#slots[slot + 1] = 0
  }

  #setOf(hash: number): number {
    return ((hash >>> 1) % this.#sets) * WAYS * SLOT
  }

  /** The first slot in use, from this one to the end of its set, that has the bits of the hash. Otherwise -1. */
  #nextAlike(from: number, hash: number): number {
    const slots = this.#slots
    for (let slot = from, end = from | (WAYS * SLOT - 1); slot < end; slot += SLOT)
      if (((slots[slot]! ^ hash) & ~PLACE_MASK) === 0 && slots[slot + 1]! >= this.#oldest) return slot
    return -1
  }

  /** The slot of the key that is spelled out from the word `at`, or -1. */
  #find(bucket: number, length: number, hash: number, at: number): number {
    const slots = this.#slots
    const count = (length + 3) >> 2
    for (let slot = this.#nextAlike(this.#setOf(hash), hash); slot >= 0; slot = this.#nextAlike(slot + SLOT, hash)) {
      const { words } = this.#segments[slots[slot + 1]! - this.#oldest]!
      const entry = slots[slot]! & PLACE_MASK
      let same = words[entry + BUCKET] === bucket && (words[entry + SIZES]! & ((1 << KEY_BITS) - 1)) === length
      for (let i = 0; same && i < count; i++) same = words[entry + HEAD + i] === keyWords[at + i]
      if (same) return slot
      if ((slot + SLOT) % (WAYS * SLOT) === 0) break
    }
    return -1
  }

  /** Takes the slot of the set whose entry is oldest. */
  #place(hash: number, segment: number, entry: number): void {
    const slots = this.#slots
    let chosen = this.#setOf(hash)
    for (let slot = chosen, end = chosen + WAYS * SLOT; slot < end; slot += SLOT)
      if (slots[slot + 1]! < slots[chosen + 1]!) chosen = slot
    slots[chosen] = (hash & ~PLACE_MASK) | entry
    slots[chosen + 1] = segment
  }

  /** Segments never count as used, so they are evicted oldest first. */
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
