import type { Key } from '../../backends/backend.js'

/** Longer keys are not cached. */
export const LONGEST_KEY = 1020

/** The keys that fit in the scratch space at once. */
export const SCRATCH_KEYS = 64
/** The words that the longest takes, with its padding. */
export const KEY_WORDS: number = (LONGEST_KEY >> 2) + 1

const buffer = Buffer.allocUnsafeSlow(4 * KEY_WORDS * (1 + SCRATCH_KEYS)) as Buffer & {
  latin1Write(text: string, at: number): number
}

/** Keys that have been spelled out. Reading bytes is several times quicker than reading a string that was cut or joined. */
export const keyBytes: Uint8Array = buffer
export const keyWords: Int32Array = new Int32Array(buffer.buffer)

/** Writes a key from the word `at` on, pads it with zeros to a whole word, and gives its number of words. */
export function copyToScratch(key: Key, at = 0): number {
  keyWords[at + (key.length >> 2)] = 0
  buffer.latin1Write(key, 4 * at)
  return (key.length + 3) >> 2
}

/** Of a key that has been spelled out. */
export function hashOf(seed: number, words: number, at = 0): number {
  let hash = seed
  for (let i = at; i < at + words; i++) {
    hash = Math.imul(hash ^ keyWords[i]!, 0x9e3779b1)
    hash ^= hash >>> 15
  }
  hash = Math.imul(hash, 0x85ebca6b)
  return hash ^ (hash >>> 16)
}

export function hashOfKey(key: Key): number {
  return hashOf(0, copyToScratch(key.length > LONGEST_KEY ? key.slice(-LONGEST_KEY) : key))
}
