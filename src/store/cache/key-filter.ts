import type { Key } from '../../backends/backend.js'
import { hashOfKey } from './scratch-key.js'

/** A Bloom filter of every key that a bucket has had, with each key's bits in one word. Overfilled, it only rules out less. */
export class KeyFilter {
  readonly #words: Int32Array

  constructor(bytes: number) {
    this.#words = new Int32Array(Math.max(bytes >> 2, 1))
  }

  add(key: Key): void {
    const hash = hashOfKey(key)
    this.#words[(hash >>> 1) % this.#words.length]! |= bitsOf(hash)
  }

  mayHave(key: Key): boolean {
    const hash = hashOfKey(key)
    return (bitsOf(hash) & ~this.#words[(hash >>> 1) % this.#words.length]!) === 0
  }
}

/** A shift uses only the low five bits of its count. */
function bitsOf(hash: number): number {
  const mixed = Math.imul(hash, 0x9e3779b1)
  return (1 << (mixed >>> 27)) | (1 << (mixed >>> 22)) | (1 << (mixed >>> 17)) | (1 << (mixed >>> 12))
}
