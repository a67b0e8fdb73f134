import type { Key } from '../../backends/backend.js'
import { hashOfKey } from './scratch-key.js'

/** With this many bits for each key, about 1 in 50 absent keys is a false positive. */
const BITS_PER_KEY = 12

/**
 * A Bloom filter of every key that a bucket has had. All the bits of one key lie in the same word. An overfull filter
 * stays correct, but gives more false positives.
 */
export class BloomFilter {
  /** The filter's bits. The number of words is a power of two. */
  #words: Int32Array
  #keys = 0

  constructor(maxBytes: number) {
    this.#words = new Int32Array(2 ** Math.floor(Math.log2(Math.max(maxBytes / 4, 1))))
  }

  get bytes(): number {
    return this.#words.byteLength
  }

  add(key: Key): void {
    const hash = hashOfKey(key)
    this.#words[hash & (this.#words.length - 1)]! |= bitsOf(hash)
    this.#keys++
  }

  mayHave(key: Key): boolean {
    const hash = hashOfKey(key)
    return (bitsOf(hash) & ~this.#words[hash & (this.#words.length - 1)]!) === 0
  }

  /** Halves the filter by merging its two halves. Returns false, and changes nothing, if it would become overfull. */
  halve(): boolean {
    const half = this.#words.length >> 1
    if (32 * half <= BITS_PER_KEY * this.#keys) return false
    const words = this.#words.slice(0, half)
    for (let at = 0; at < half; at++) words[at]! |= this.#words[half + at]!
    this.#words = words
    return true
  }
}

/** Returns the mask of up to four bits for a hash. It relies on a shift using only the low five bits of its count. */
function bitsOf(hash: number): number {
  const mixed = Math.imul(hash, 0x9e3779b1)
  return (1 << (mixed >>> 27)) | (1 << (mixed >>> 22)) | (1 << (mixed >>> 17)) | (1 << (mixed >>> 12))
}
