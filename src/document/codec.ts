// A stored value is one tag byte followed by the body:
//
//   0x01  MessagePack
//   0x02  JSON in UTF-8, for values that MessagePack readers would not return unchanged

import type { Encoder } from '@msgpack/msgpack'
import { corrupt } from '../errors.js'
import { loadMsgpack } from '../lazy-packages.js'
import { parseJson } from './json-reader.js'
import { writeJson } from './json-writer.js'
import { type Projection, readMessagePack, readProjected, writeShaped } from './messagepack-reader.js'
import { writeNumber } from './number.js'
import { type Encoded, encodeQuickly, isPackableText } from './quick-encoder.js'
import type { JsonValue } from './value.js'

export const MESSAGEPACK = 1
const JSON_TEXT = 2
const MESSAGEPACK_DEPTH = 100
const MAX_SHAPED_BYTES = 4096

let encoder: Encoder | undefined

/** Returns the library's encoder, which handles the documents that the quick encoder gives up on. */
function libraryEncoder(): Encoder {
  encoder ??= new (loadMsgpack().Encoder)()
  return encoder
}

/** Returns the quick encoder's result as a stored value in a new buffer, after `zeros` zero bytes. */
export function storedValueOf({ packed }: Encoded, zeros = 0): Buffer {
  return tagged(MESSAGEPACK, packed, zeros)
}

function tagged(tag: number, body: Uint8Array, zeros: number): Buffer {
  const value = Buffer.allocUnsafe(zeros + 1 + body.length)
  for (let at = 0; at < zeros; at++) value[at] = 0
  value[zeros] = tag
  value.set(body, zeros + 1)
  return value
}

/** Returns the stored form of a value. */
export function encodeValue(value: JsonValue): Buffer {
  const small = encodeQuickly(value)
  return small ? storedValueOf(small) : encodeSlowly(value)
}

/** Returns the stored form of any value, after `zeros` zero bytes. It does not try the quick encoder. */
export function encodeSlowly(value: JsonValue, zeros = 0): Buffer {
  const [tag, body] = survivesMessagePack(value, 1)
    ? [MESSAGEPACK, libraryEncoder().encodeSharedRef(value)]
    : [JSON_TEXT, Buffer.from(writeJson(value, writeNumber))]
  return tagged(tag, body, zeros)
}

/** Decodes the stored value between `start` and `end`. Throws CORRUPT for an unknown tag or malformed MessagePack. */
export function decodeValue(bytes: Buffer, start = 0, end = bytes.length): JsonValue {
  if (bytes[start] === JSON_TEXT) return parseJson(bytes.toString('utf8', start + 1, end))
  if (bytes[start] !== MESSAGEPACK) throw corrupt(`A stored value has the unknown codec ${bytes[start]}`)
  return readMessagePack(bytes, start + 1, end)
}

const shaped = Buffer.allocUnsafeSlow(4 * MAX_SHAPED_BYTES)

/**
 * Returns the bytes with the value at `start` in the shaped form, which takes less room in the cache and which only
 * this process can read. The result is only valid until the next call. Returns `bytes` itself if the value cannot be
 * shrunk.
 */
export function shrinkValue(bytes: Buffer, start: number): Buffer {
  if (bytes[start] !== MESSAGEPACK || bytes.length > MAX_SHAPED_BYTES) return bytes
  const end = writeShaped(bytes, start + 1, shaped)
  if (end === undefined || end >= bytes.length) return bytes
  for (let at = 0; at <= start; at++) shaped[at] = bytes[at]!
  return shaped.subarray(0, end)
}

/** Decodes part of a stored value. The result has at least the members that the projection names. */
export function decodePart(bytes: Buffer, start: number, end: number, projection: Projection): JsonValue {
  return bytes[start] === MESSAGEPACK
    ? readProjected(bytes, start + 1, end, projection)
    : decodeValue(bytes, start, end)
}

/**
 * Returns whether a value survives a round trip through the MessagePack library. The library cannot decode an own
 * `__proto__` key, stops at 100 levels, cannot tell a bigint from a large integer, and alters some strings.
 */
function survivesMessagePack(value: JsonValue, depth: number): boolean {
  if (depth > MESSAGEPACK_DEPTH) return false
  if (typeof value === 'string') return isPackableText(value)
  if (typeof value !== 'object' || value === null) return typeof value !== 'bigint'
  if (Array.isArray(value)) return value.every((item) => survivesMessagePack(item, depth + 1))
  return Object.keys(value).every(
    (key) => key !== '__proto__' && isPackableText(key) && survivesMessagePack(value[key]!, depth + 1),
  )
}
