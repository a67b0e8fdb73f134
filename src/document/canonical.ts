// RFC 8785 canonical JSON, with a bigint as its digits and half a surrogate pair escaped. It is written straight into
// bytes, since building it as a string was the largest cost of a write. The state is the module's: a write never pauses.

import { hash } from 'node:crypto'
import { toDocument } from './validate.js'
import type { JsonValue } from './value.js'

const SMALL = Buffer.allocUnsafeSlow(1 << 15)
const FEW_KEYS = 16
let bytes = SMALL
let at = 0

/** The bytes are only valid until the next call. */
export function canonicalBytes(value: JsonValue): Buffer {
  at = 0
  write(value)
  const written = bytes.subarray(0, at)
  bytes = SMALL
  return written
}

export function canonicalJson(value: JsonValue): string {
  return canonicalBytes(value).toString()
}

export function referenceOf(value: JsonValue): string {
  return hash('sha256', canonicalBytes(value))
}

/** The lower-case hex SHA-256 of a document's RFC 8785 canonical JSON: its id, unless the collection is keyed. */
export function reference(doc: object): string {
  return referenceOf(toDocument(doc))
}

function write(value: JsonValue): void {
  if (typeof value === 'string') writeText(value, true)
  else if (typeof value !== 'object' || value === null) writeText(String(value), false)
  else if (Array.isArray(value)) {
    mark(0x5b)
    for (let i = 0; i < value.length; i++) {
      if (i > 0) mark(0x2c)
      write(value[i]!)
    }
    mark(0x5d)
  } else {
    const keys = sorted(Object.keys(value))
    mark(0x7b)
    for (let i = 0; i < keys.length; i++) {
      if (i > 0) mark(0x2c)
      writeText(keys[i]!, true)
      mark(0x3a)
      write(value[keys[i]!]!)
    }
    mark(0x7d)
  }
}

/** By UTF-16 unit. For a few keys, insertion is several times quicker than the built-in sort. */
function sorted(keys: string[]): string[] {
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

function mark(byte: number): void {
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
