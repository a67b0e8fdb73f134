// A tuple is encoded as the encodings of its values, one after another. Each one starts with a tag and is
// self-delimiting. Encodings sort bytewise in the same order as their values.
//
//   01  missing      02  null      03  false      04  true
//   05  number: the nearest double, big-endian, with the sign bit flipped (every bit, if negative). Past ±(2^53-1), two
//       more bytes: 0x8000 plus the distance from the integer that this double prints as
//   06  string: UTF-8 (half a surrogate pair as three bytes), with 00 as 01 01 and 01 as 01 02, then 00
//
// An index that mixes directions stores some fields with every bit flipped, which reverses their order.

import type { Key, KeyRange } from '../backends/backend.js'
import { keyNumber, numberKey, withPrefix } from '../backends/keys.js'
import { printedInteger } from '../document/number.js'
import type { Scalar } from '../document/value.js'
import { corrupt } from '../errors.js'

export const MISSING: Key = '\x01'
export const NULL: Key = '\x02'
const FALSE: Key = '\x03'
const TRUE: Key = '\x04'
const NUMBER: Key = '\x05'
const STRING: Key = '\x06'
/** The least of the flipped tags. */
const FLIPPED_STRING: Key = '\xf9'

const scratch = new DataView(new ArrayBuffer(8))
const NOT_ASCII = /[\u0080-\uffff]/
// biome-ignore lint/suspicious/noControlCharactersInRegex: these are the two bytes that need an escape
const RESERVED = /[\x00\x01]/g
// biome-ignore lint/suspicious/noControlCharactersInRegex: and these their escapes
const ESCAPED = /\x01([\x01\x02])/g
const PLAIN = /^[ -~]*$/

/** Encodes one value. `undefined` stands for a missing value. */
export function encodeKey(value: Scalar | undefined): Key {
  if (typeof value === 'string') return `${encodePrefix(value)}\0`
  if (typeof value === 'boolean') return value ? TRUE : FALSE
  if (value === null) return NULL
  return value === undefined ? MISSING : encodeNumber(value)
}

/** Returns the common prefix of the encodings of all strings that start with `prefix`. */
export function encodePrefix(prefix: string): Key {
  if (PLAIN.test(prefix)) return STRING + prefix
  return STRING + textToKey(prefix).replace(RESERVED, (byte) => (byte === '\0' ? '\x01\x01' : '\x01\x02'))
}

/** Returns the range that holds the encodings of all values of the same type as `value`. */
export function rangeOfType(value: Scalar): KeyRange {
  return typeof value === 'boolean' ? { gte: FALSE, lt: NUMBER } : withPrefix(encodeKey(value)[0]!)
}

function encodeNumber(value: number | bigint): Key {
  const double = Number(value) + 0
  scratch.setFloat64(0, double)
  const high = scratch.getInt32(0) ^ (double < 0 ? -1 : 0x80000000)
  const low = scratch.getInt32(4) ^ (double < 0 ? -1 : 0)
  // biome-ignore format: one byte after another
  const key = String.fromCharCode(5,
    high >>> 24, (high >>> 16) & 0xff, (high >>> 8) & 0xff, high & 0xff,
    low >>> 24, (low >>> 16) & 0xff, (low >>> 8) & 0xff, low & 0xff)
  if (Math.abs(double) <= Number.MAX_SAFE_INTEGER) return key
  return key + numberKey(0x8000 + (typeof value === 'bigint' ? Number(value - printedInteger(double)) : 0), 2)
}

/** Returns whether an encoded value is a number past ±(2^53-1). */
export function isLargeNumberKey(key: Key): boolean {
  return key[0] === NUMBER && key.length > 9
}

function doubleAt(key: Key, at: number): number {
  const negative = key.charCodeAt(at + 1) < 0x80
  for (let i = 0; i < 8; i++) scratch.setUint8(i, key.charCodeAt(at + 1 + i) ^ (negative ? 0xff : i === 0 ? 0x80 : 0))
  return scratch.getFloat64(0)
}

/** Returns the end offset of the encoding that starts at `at`. Throws CORRUPT if the key is malformed. */
export function endOfValue(key: Key, at: number): number {
  const tag = key[at] ?? ''
  if (tag === NUMBER) {
    // The first two bytes hold the sign and the exponent.
    const top = key.charCodeAt(at + 1) * 256 + key.charCodeAt(at + 2)
    return at + (top >= 0xc340 || top <= 0x3cbf ? 11 : 9)
  }
  if (tag >= FLIPPED_STRING) {
    if (tag !== FLIPPED_STRING) return at + endOfValue(flipKey(key.slice(at, at + 3)), 0)
    if (key.includes('\xff', at)) return key.indexOf('\xff', at) + 1
  }
  const end = tag === STRING ? key.indexOf('\0', at) + 1 : tag >= MISSING && tag <= TRUE ? at + 1 : 0
  if (end === 0) throw corrupt('An index key is malformed')
  return end
}

/** Flips every bit of an encoding, or flips them back. */
export function flipKey(key: Key): Key {
  const bytes = Buffer.from(key, 'latin1')
  for (let at = 0; at < bytes.length; at++) bytes[at]! ^= 0xff
  return bytes.toString('latin1')
}

/** Returns the encodings of a tuple's first `count` values. One that is stored flipped is flipped back. */
export function splitKey(key: Key, count: number): Key[] {
  const parts: Key[] = []
  for (let at = 0; parts.length < count; at += parts.at(-1)!.length) {
    const part = key.slice(at, endOfValue(key, at))
    parts.push(key[at]! >= FLIPPED_STRING ? flipKey(part) : part)
  }
  return parts
}

/** Decodes one value. An integer past the safe range comes back as a number if a double prints its digits. */
export function decodeKey(key: Key): Scalar | undefined {
  if (key[0] === STRING) {
    return keyToText(key.slice(1, -1).replace(ESCAPED, (_, byte: string) => (byte === '\x01' ? '\0' : '\x01')))
  }
  if (key[0] !== NUMBER) return key === MISSING ? undefined : key === NULL ? null : key === TRUE
  const double = doubleAt(key, 0)
  const distance = key.length > 9 ? keyNumber(key.slice(9)) - 0x8000 : 0
  return distance === 0 ? double : printedInteger(double) + BigInt(distance)
}

/**
 * Encodes text as UTF-8, extended to lone surrogates, so that no two strings have the same bytes and keys sort by code
 * point.
 */
export function textToKey(text: string): Key {
  if (!NOT_ASCII.test(text)) return text
  if (text.isWellFormed()) return Buffer.from(text).toString('latin1')
  return Array.from(text, (character) => {
    if (character.isWellFormed()) return textToKey(character)
    const unit = character.charCodeAt(0)
    return String.fromCharCode(0xed, 0x80 | ((unit >> 6) & 0x3f), 0x80 | (unit & 0x3f))
  }).join('')
}

export function keyToText(key: Key): string {
  if (!NOT_ASCII.test(key)) return key
  const parts = key.split(/(\xed[\xa0-\xbf][\x80-\xbf])/).map((part, at) => {
    if (at % 2 === 0) return Buffer.from(part, 'latin1').toString()
    return String.fromCharCode(0xd000 | ((part.charCodeAt(1) & 0x3f) << 6) | (part.charCodeAt(2) & 0x3f))
  })
  return parts.join('')
}
