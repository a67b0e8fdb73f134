// Values by bucket and key, kept outside the JavaScript heap so that the collector never walks them. Entries are appended
// to segments, which are evicted whole and never written over, so a reader may keep a part of one. In words of four bytes:
//
//   entry: bucket | value length (16 bits), period (2), key length (10), hits (4) | key | value
//
// A table of eight-way sets says where each entry is. A slot whose segment has gone is simply free.

import type { Key } from '../../backends/backend.js'
import type { Budget, Resident } from './budget.js'
import { keyWords, LONGEST_KEY, spellOut } from './scratch-key.js'

const [BUCKET, SIZES, HEAD] = [0, 1, 2]
/** In place of the hits. */
const DIGESTED = 15
const WAYS = 8
/** A slot is 15 bits of the key's hash above the entry's place in its segment, then the segment's number. */
const SLOT = 2
const PLACE_MASK = 0x1ffff
const SEGMENT_BYTES = 4 * (PLACE_MASK + 1)
/** One set of slots for this many bytes of the cache. */
const BYTES_PER_SET = 1400
const HITS_BEFORE_DIGEST = 6
/** A period is 32,768 reads. */
const PERIOD_BITS = 15
/** Roughly how much larger a value is once decoded. */
const DIGEST_GROWTH = 4

interface Segment<D> extends Resident {
  readonly data: Buffer
  readonly words: Int32Array
  readonly digests: Map<number, D | undefined>
}

/** Where a value lies, and for one that is often read what was made of it. */
export interface Span<D = unknown> {
  readonly bytes: Buffer
  readonly start: number
  readonly end: number
  digest: D | undefined
}

export class PointCache<D> {
  static tableBytes(cacheBytes: number): number {
    return Math.min(Math.ceil(cacheBytes / BYTES_PER_SET), 2 ** 22) * WAYS * SLOT * 4
  }

  readonly #segmentBytes: number
  /** Those from the number `#oldest` on. */
  readonly #segments: Segment<D>[] = []
  readonly #slots: Int32Array
  #oldest = 1
  #filled = 0
  #digestBytes = 0

  constructor(
    readonly budget: Budget,
    tableBytes: number,
  ) {
    this.#slots = new Int32Array(tableBytes / 4)
    this.#segmentBytes = Math.min(budget.limit / 8, SEGMENT_BYTES) & ~3
  }

  /** `digest` is called once a value has been read often, and its result is kept with the value. */
  get(bucket: number, key: Key, digest?: (key: Key, span: Span) => D | undefined): Span<D> | undefined {
    const slot = this.#find(bucket, key)
    if (slot < 0) return undefined
    const number = this.#slots[slot + 1]!
    const entry = this.#slots[slot]! & PLACE_MASK
    const segment = this.#segments[number - this.#oldest]!
    const { data, words, digests } = segment
    const start = 4 * (entry + HEAD + ((key.length + 3) >> 2))
    const sizes = words[entry + SIZES]!
    const hits = sizes & 15
    const span: Span<D> = {
      bytes: data,
      start,
      end: start + (sizes >>> 16),
      digest: hits === DIGESTED ? digests.get(entry) : undefined,
    }
    if (number === this.#oldest && number > 1 && this.#segments.length > 1) {
      // It is still in use when it is about to be evicted, so it moves to the front.
      this.#slots[slot + 1] = 0
      this.set(bucket, key, data.subarray(start, span.end))
    } else if (hits !== DIGESTED && digest && this.#isOftenRead(words, entry)) {
      const bytes = DIGEST_GROWTH * (span.end - start + 64)
      if (this.#digestBytes + bytes > this.budget.limit / 5) return span
      span.digest = digest(key, span)
      digests.set(entry, span.digest)
      words[entry + SIZES] = sizes | DIGESTED
      this.#digestBytes += bytes
      this.budget.grow(segment, bytes)
    }
    return span
  }

  /** Counts a hit. A count belongs to one period, so a value that is read now and then never seems to be read often. */
  #isOftenRead(words: Int32Array, entry: number): boolean {
    const period = (this.budget.now() >> PERIOD_BITS) & 3
    const sizes = words[entry + SIZES]!
    const hits = ((sizes >> 14) & 3) === period ? (sizes & 15) + 1 : 1
    words[entry + SIZES] = (sizes & ~0xc00f) | (period << 14) | Math.min(hits, HITS_BEFORE_DIGEST)
    return hits >= HITS_BEFORE_DIGEST
  }

  set(bucket: number, key: Key, value: Uint8Array): void {
    const size = HEAD + ((key.length + 3) >> 2) + ((value.length + 3) >> 2)
    if (key.length > LONGEST_KEY || 16 * size > this.#segmentBytes) return
    if (this.#segments.length === 0 || 4 * (this.#filled + size) > this.#segmentBytes) this.#addSegment()
    const { data, words } = this.#segments.at(-1)!
    const entry = this.#filled
    const count = spellOut(key)
    this.#filled += size
    words[entry + BUCKET] = bucket
    words[entry + SIZES] = (value.length << 16) | (key.length << 4)
    for (let i = 0; i < count; i++) words[entry + HEAD + i] = keyWords[i]!
    data.set(value, 4 * (entry + HEAD + count))
    this.#place(hashOf(bucket, count), this.#oldest + this.#segments.length - 1, entry)
  }

  /** Two readers that missed at once may each have set it. */
  delete(bucket: number, key: Key): void {
    for (let slot = this.#find(bucket, key); slot >= 0; slot = this.#find(bucket, key)) this.#slots[slot + 1] = 0
  }

  #setOf(hash: number): number {
    return ((hash >>> 1) % (this.#slots.length / (WAYS * SLOT))) * WAYS * SLOT
  }

  #find(bucket: number, key: Key): number {
    if (key.length > LONGEST_KEY) return -1
    const slots = this.#slots
    const count = spellOut(key)
    const hash = hashOf(bucket, count)
    for (let slot = this.#setOf(hash), end = slot + WAYS * SLOT; slot < end; slot += SLOT) {
      if (((slots[slot]! ^ hash) & ~PLACE_MASK) !== 0 || slots[slot + 1]! < this.#oldest) continue
      const { words } = this.#segments[slots[slot + 1]! - this.#oldest]!
      const entry = slots[slot]! & PLACE_MASK
      let same = words[entry + BUCKET] === bucket && ((words[entry + SIZES]! >> 4) & 0x3ff) === key.length
      for (let i = 0; same && i < count; i++) same = words[entry + HEAD + i] === keyWords[i]
      if (same) return slot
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
      this.#digestBytes -= this.#segments.shift()!.bytes - data.length
      this.#oldest++
    }
    const segment = {
      data,
      words: new Int32Array(data.buffer),
      digests: new Map(),
      bytes: data.length,
      usedAt: 0,
      evict,
    }
    this.budget.admit(segment)
    this.#segments.push(segment)
    this.#filled = 0
  }
}

function hashOf(bucket: number, words: number): number {
  let hash = bucket
  for (let i = 0; i < words; i++) {
    hash = Math.imul(hash ^ keyWords[i]!, 0x9e3779b1)
    hash ^= hash >>> 15
  }
  hash = Math.imul(hash, 0x85ebca6b)
  return hash ^ (hash >>> 16)
}
