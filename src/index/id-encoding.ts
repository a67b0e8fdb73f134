// Ids are encoded as keys in three ways. A hash is stored as its 32 bytes, a sequence number as 7 big-endian bytes, and
// any other id as its text.

import type { Key, KeyRange } from '../backends/backend.js'
import { fromKey, keyNumber, numberKey, prefixEnd } from '../backends/keys.js'
import type { Scalar } from '../document/value.js'
import { keyToText, textToKey } from './key-encoding.js'

export interface IdEncoding {
  /** Returns the key of an id, or undefined if the string cannot be an id of this kind. */
  toKey(id: string): Key | undefined
  toId(key: Key): string
  /** Does what `toId` does, but from the key's bytes. An encoding has this method only where it is faster. */
  fromBytes?(bytes: Buffer, start: number, end: number): string
  /** Returns the value that `%id` compares and sorts by. */
  toValue(id: string): Scalar
  /** Returns a key range that covers at least the ids whose value lies within the bounds or starts with `high`. */
  span(low: Scalar | undefined, high: Scalar | undefined): KeyRange
}

const EMPTY_RANGE: KeyRange = { gte: '', lt: '' }

/**
 * A scratch buffer for one hash. Its type exposes Buffer's internal conversions, which skip the argument handling of
 * `write` and `toString`.
 */
const digest = Buffer.allocUnsafeSlow(32) as Buffer &
  Record<'latin1Slice' | 'hexSlice', (start: number, end: number) => string> & {
    latin1Write(text: string, at: number): number
  }
const NIBBLES = Int8Array.from({ length: 128 }, (_, code) => '0123456789abcdef'.indexOf(String.fromCharCode(code)))

/** Returns the key of a hash, or undefined unless the text is 64 lower-case hex digits. */
function hexToKey(hex: string): Key | undefined {
  let faults = hex.length === 64 ? 0 : -1
  for (let at = 0; at < 32 && faults >= 0; at++) {
    const byte = ((NIBBLES[hex.charCodeAt(2 * at)] ?? -1) << 4) | (NIBBLES[hex.charCodeAt(2 * at + 1)] ?? -1)
    digest[at] = byte
    faults |= byte
  }
  return faults < 0 ? undefined : digest.latin1Slice(0, 32)
}

function keyToHex(key: Key): string {
  return key.length === 32 ? digest.hexSlice(0, digest.latin1Write(key, 0)) : fromKey(key).toString('hex')
}

/**
 * Builds `span` for ids that are strings. `below` and `above` each return a key that is sure to lie at or outside the
 * bound on that side.
 */
function spanOfText(below: (text: string) => Key, above: (text: string) => Key): IdEncoding['span'] {
  return (low, high) => {
    if (typeof (low ?? high) !== 'string') return EMPTY_RANGE
    return {
      gte: typeof low === 'string' ? below(low) : undefined,
      lt: typeof high === 'string' ? prefixEnd(above(high)) : undefined,
    }
  }
}

const leadingHex = (text: string): string => /^[0-9a-f]{0,64}/.exec(text)![0]

export const hashIds: IdEncoding = {
  toKey: hexToKey,
  toId: keyToHex,
  fromBytes: (bytes, start, end) => (bytes as typeof digest).hexSlice(start, end),
  toValue: (id) => id,
  span: spanOfText(
    (text) => hexToKey(leadingHex(text).padEnd(64, '0'))!,
    (text) => hexToKey(leadingHex(text).padEnd(64, 'f'))!,
  ),
}

export const textIds: IdEncoding = {
  toKey: (id) => (id === '' ? undefined : textToKey(id)),
  toId: keyToText,
  toValue: (id) => id,
  span: spanOfText(textToKey, textToKey),
}

export const sequenceIds: IdEncoding = {
  toKey: (id) => (/^[1-9]\d*$/.test(id) && Number.isSafeInteger(Number(id)) ? numberKey(Number(id), 7) : undefined),
  toId: (key) => String(keyNumber(key)),
  toValue: Number,
  span(low, high) {
    if (!['number', 'bigint'].includes(typeof (low ?? high))) return EMPTY_RANGE
    const key = (value: number): Key => numberKey(Math.min(Math.max(value, 0), 2 ** 53), 7)
    return { gte: key(Math.ceil(Number(low ?? 0))), lt: key(Math.floor(Number(high ?? Infinity)) + 1) }
  },
}
