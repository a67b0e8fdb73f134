import type { Key } from '../../backends/backend.js'
import type { Latin1Buffer } from '../../backends/keys.js'

/** Longer keys are not cached. */
export const MAX_KEY_BYTES = 1020

/** The number of keys that fit in the scratch buffer at once. */
export const SCRATCH_KEYS = 64
/** The number of words that the longest key takes, with its padding. */
export const KEY_WORDS: number = (MAX_KEY_BYTES >> 2) + 1

const buffer = Buffer.allocUnsafeSlow(4 * KEY_WORDS * (1 + SCRATCH_KEYS)) as Latin1Buffer

/**
 * The scratch buffer, into which keys are copied. Reading bytes is several times faster than reading a sliced or
 * concatenated string.
 */
export const keyWords: Int32Array = new Int32Array(buffer.buffer)

/**
 * Copies a key to the scratch buffer at the word `at`, padded with zeros to a whole word. Returns its length in words.
 */
export function copyToScratch(key: Key, at = 0): number {
  keyWords[at + (key.length >> 2)] = 0
  buffer.latin1Write(key, 4 * at)
  return (key.length + 3) >> 2
}

/** Returns the hash of the key in the scratch buffer that starts at the word `at`. */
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
  return hashOf(0, copyToScratch(key.length > MAX_KEY_BYTES ? key.slice(-MAX_KEY_BYTES) : key))
}
