import type { Key } from '../../backends/backend.js'
import { hashOfKey } from './scratch-key.js'

/** With this many, a filter lets about 1 in 50 absent keys through. */
const BITS_PER_KEY = 12

/** A Bloom filter of every key that a bucket has had, with each key's bits in one word. Overfilled, it only rules out less. */
export class BloomFilter {
  /** Their number is a power of two. */
  #words: Int32Array
  #keys = 0

  constructor(mostBytes: number) {
    this.#words = new Int32Array(2 ** Math.floor(Math.log2(Math.max(mostBytes / 4, 1))))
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

  /** Lays one half over the other, unless that would overfill it. */
  halve(): boolean {
    const half = this.#words.length >> 1
    if (32 * half <= BITS_PER_KEY * this.#keys) return false
    const words = this.#words.slice(0, half)
    for (let at = 0; at < half; at++) words[at]! |= this.#words[half + at]!
    this.#words = words
    return true
  }
}

/** A shift uses only the low five bits of its count. */
function bitsOf(hash: number): number {
  const mixed = Math.imul(hash, 0x9e3779b1)
  return (1 << (mixed >>> 27)) | (1 << (mixed >>> 22)) | (1 << (mixed >>> 17)) | (1 << (mixed >>> 12))
}
