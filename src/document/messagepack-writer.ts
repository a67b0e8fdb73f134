// Writes the same bytes as the MessagePack library, in a third of its time, for a document that is small and ordinary.
// It gives up on any other. The state is the module's, since a write never pauses.

import type { JsonValue } from './value.js'

const ROOM = 1 << 15
const DEEPEST = 32
/** With slack for the largest thing that is written without a check. */
const bytes = Buffer.allocUnsafeSlow(ROOM + 16)
let at = 0

/** Gives `tag` and then the value, in a new buffer. */
export function writeMessagePack(tag: number, value: JsonValue): Buffer | undefined {
  bytes[0] = tag
  at = 1
  if (!writeValue(value, 0)) return undefined
  const copy = Buffer.allocUnsafe(at)
  bytes.copy(copy, 0, 0, at)
  return copy
}

function writeValue(value: JsonValue, depth: number): boolean {
  if (at > ROOM) return false
  if (typeof value === 'string') return writeString(value)
  if (typeof value === 'number') writeNumber(value)
  else if (typeof value === 'boolean') bytes[at++] = value ? 0xc3 : 0xc2
  else if (value === null) bytes[at++] = 0xc0
  else if (typeof value === 'bigint' || depth > DEEPEST) return false
  else if (Array.isArray(value)) {
    writeCount(value.length, 0x90, 0xdc)
    for (const item of value) if (!writeValue(item, depth + 1)) return false
  } else {
    const keys = Object.keys(value)
    writeCount(keys.length, 0x80, 0xde)
    for (const key of keys)
      if (key === '__proto__' || !writeString(key) || !writeValue(value[key]!, depth + 1)) return false
  }
  return true
}

function writeCount(count: number, short: number, long: number): void {
  if (count < 16) bytes[at++] = short + count
  else writeInteger(long, count, 2)
}

function writeInteger(tag: number, value: number, width: number): void {
  bytes[at++] = tag
  for (let shift = 8 * (width - 1); shift >= 0; shift -= 8) bytes[at++] = value >> shift
}

function writeNumber(value: number): void {
  if (!Number.isSafeInteger(value)) {
    bytes[at++] = 0xcb
    at = bytes.writeDoubleBE(value, at)
  } else if (value >= -0x20 && value < 0x80) bytes[at++] = value
  else if (value >= -0x80 && value < 0x100) writeInteger(value < 0 ? 0xd0 : 0xcc, value, 1)
  else if (value >= -0x8000 && value < 0x10000) writeInteger(value < 0 ? 0xd1 : 0xcd, value, 2)
  else if (value >= -0x80000000 && value < 0x100000000) writeInteger(value < 0 ? 0xd2 : 0xce, value, 4)
  else {
    writeInteger(value < 0 ? 0xd3 : 0xcf, Math.floor(value / 0x100000000), 4)
    at = bytes.writeInt32BE(value | 0, at)
  }
}

function writeLength(length: number): void {
  if (length < 32) bytes[at++] = 0xa0 + length
  else writeInteger(length < 0x100 ? 0xd9 : 0xda, length, length < 0x100 ? 1 : 2)
}

function writeString(text: string): boolean {
  const { length } = text
  const start = at
  if (start + 3 * length > ROOM) return false
  writeLength(length)
  let end = at
  let bits = 0
  for (let i = 0; i < length; i++) {
    const code = text.charCodeAt(i)
    bits |= code
    bytes[end++] = code
  }
  at = end
  if (bits < 0x80) return true
  if (!isPlainText(text)) return false
  at = start
  writeLength(Buffer.byteLength(text))
  at += bytes.write(text, at)
  return true
}

/** The library drops half surrogate pairs, and a leading U+FEFF, from long strings. */
export function isPlainText(text: string): boolean {
  return text.charCodeAt(0) !== 0xfeff && text.isWellFormed()
}
