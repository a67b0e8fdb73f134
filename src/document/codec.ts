// A value's bytes: one tag byte, then the body.
//
//   0x01  MessagePack
//   0x02  JSON in UTF-8, for what MessagePack readers do not give back whole

import { Decoder, Encoder } from '@msgpack/msgpack'
import { corrupt } from '../errors.js'
import { parseJson } from './json-reader.js'
import { writeJson } from './json-writer.js'
import { writeNumber } from './number.js'
import type { JsonValue } from './value.js'

const MESSAGEPACK = 1
const JSON_TEXT = 2
const MESSAGEPACK_DEPTH = 100

const encoder = new Encoder()
const decoder = new Decoder()

export function encodeValue(value: JsonValue): Buffer {
  if (!survivesMessagePack(value, 1)) return Buffer.from(String.fromCharCode(JSON_TEXT) + writeJson(value, writeNumber))
  const body = encoder.encodeSharedRef(value)
  const bytes = Buffer.allocUnsafe(1 + body.length)
  bytes[0] = MESSAGEPACK
  bytes.set(body, 1)
  return bytes
}

export function decodeValue(bytes: Buffer): JsonValue {
  if (bytes[0] === MESSAGEPACK) return decoder.decode(bytes.subarray(1)) as JsonValue
  if (bytes[0] === JSON_TEXT) return parseJson(bytes.toString('utf8', 1))
  throw corrupt(`A stored value has the unknown codec ${bytes[0]}`)
}

/**
 * The library cannot decode an own `__proto__`, drops half surrogate pairs and a leading U+FEFF from long strings,
 * stops at 100 levels, and cannot tell a bigint from a large ordinary integer.
 */
function survivesMessagePack(value: JsonValue, depth: number): boolean {
  if (depth > MESSAGEPACK_DEPTH) return false
  if (typeof value === 'string') return isPlainText(value)
  if (typeof value !== 'object' || value === null) return typeof value !== 'bigint'
  if (Array.isArray(value)) return value.every((item) => survivesMessagePack(item, depth + 1))
  for (const key in value) {
    if (key === '__proto__' || !isPlainText(key) || !survivesMessagePack(value[key]!, depth + 1)) return false
  }
  return true
}

function isPlainText(text: string): boolean {
  return text.charCodeAt(0) !== 0xfeff && text.isWellFormed()
}
