// This module writes RFC 8785 canonical JSON, with a bigint as its digits and a lone surrogate escaped. It writes
// straight into bytes, because building a string would be the largest cost of a write. Module-level state is safe here,
// since writing is synchronous.

import { hash } from 'node:crypto'
import { encodeQuickly } from './quick-encoder.js'
import { toDocument } from './validate.js'
import { isObject, type JsonValue } from './value.js'

const REUSED_BUFFER = Buffer.allocUnsafeSlow(1 << 15)
const FEW_KEYS = 16
let bytes = REUSED_BUFFER
let at = 0

/** Returns a value's canonical JSON as UTF-8. The bytes are only valid until the next call. */
export function canonicalBytes(value: JsonValue): Buffer {
  at = 0
  write(value)
  const written = bytes.subarray(0, at)
  bytes = REUSED_BUFFER
  return written
}

export function canonicalJson(value: JsonValue): string {
  return canonicalBytes(value).toString()
}

/** Returns the reference of a value that has already been validated. */
export function referenceOf(value: JsonValue): string {
  return hash('sha256', canonicalBytes(value))
}

/**
 * Returns a document's reference: the SHA-256 of its RFC 8785 canonical JSON, in lower-case hex. The order of keys does
 * not affect it. The reference is the document's id, or its version in a keyed collection.
 *
 * Throws INVALID_DOCUMENT if `doc` is not an object or holds a value that JSON would lose, and LIMIT_EXCEEDED if it is
 * too large or nests more than 1,000 levels deep.
 *
 * @example
 * ```ts
 * reference({ x: 1, y: 2 }) === reference({ y: 2, x: 1 }) // → true
 * ```
 */
export function reference(doc: object): string {
  const encoded = isObject(doc) ? encodeQuickly(doc) : undefined
  return encoded ? hash('sha256', encoded.canonical) : referenceOf(toDocument(doc))
}

function write(value: JsonValue): void {
  if (typeof value === 'string') writeText(value, true)
  else if (typeof value !== 'object' || value === null) writeText(String(value), false)
  else if (Array.isArray(value)) {
    writeByte(0x5b)
    for (let i = 0; i < value.length; i++) {
      if (i > 0) writeByte(0x2c)
      write(value[i]!)
    }
    writeByte(0x5d)
  } else {
    const keys = sortKeys(Object.keys(value))
    writeByte(0x7b)
    for (let i = 0; i < keys.length; i++) {
      if (i > 0) writeByte(0x2c)
      writeText(keys[i]!, true)
      writeByte(0x3a)
      write(value[keys[i]!]!)
    }
    writeByte(0x7d)
  }
}

/**
 * Sorts keys in place by UTF-16 code unit. For a few keys, insertion sort is several times faster than the built-in
 * sort.
 */
function sortKeys(keys: string[]): string[] {
  if (keys.length > FEW_KEYS) return keys.sort()
  for (let i = 1; i < keys.length; i++) {
    const key = keys[i]!
    let j = i
    for (; j > 0 && keys[j - 1]! > key; j--) keys[j] = keys[j - 1]!
    keys[j] = key
  }
  return keys
}

function reserve(count: number): void {
  if (at + count > bytes.length) bytes = Buffer.concat([bytes.subarray(0, at)], 2 * at + count)
}

function writeByte(byte: number): void {
  reserve(1)
  bytes[at++] = byte
}

function writeText(text: string, quoted: boolean): void {
  const { length } = text
  reserve(length + 2)
  const target = bytes
  let end = at
  if (quoted) target[end++] = 0x22
  for (let i = 0; i < length; i++) {
    const code = text.charCodeAt(i)
    if (code < 0x20 || code > 0x7e || code === 0x22 || code === 0x5c) {
      const literal = JSON.stringify(text)
      reserve(Buffer.byteLength(literal))
      at += bytes.write(literal, at)
      return
    }
    target[end++] = code
  }
  if (quoted) target[end++] = 0x22
  at = end
}
