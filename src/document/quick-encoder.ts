// The quick encoder validates, copies and encodes a small, ordinary document in one pass. That is several times faster
// than the three separate steps that accept any document. It produces the same bytes as they do, and gives up on any
// other input, valid or not. Module-level state is safe here, since a pass is synchronous.

import { Shape } from './shape.js'
import type { JsonObject, JsonValue } from './value.js'

export interface Encoded {
  /** A private copy of the input. */
  readonly copy: JsonValue
  /** The value as MessagePack. The bytes are only valid until the next call. */
  readonly packed: Buffer
  /** The value as canonical JSON. The bytes are only valid until the next call. */
  readonly canonical: Buffer
}

const CAPACITY = 1 << 15
/** No document with more bytes of JSON than this is encoded here. */
export const QUICK_BYTES: number = 2 * CAPACITY
/** Spare bytes at the end of a buffer, enough for the most that is written between two checks of its capacity. */
const SLACK = 64
const MAX_DEPTH = 32

const packed = Buffer.allocUnsafeSlow(CAPACITY + SLACK)
const packedView = new DataView(packed.buffer)
/**
 * The buffer for canonical JSON. It is twice as large, because an object's members are copied aside there to be sorted.
 */
const json = Buffer.allocUnsafeSlow(2 * (CAPACITY + SLACK))
/** The offset in `json` of each member of the objects that are still being written. */
const starts = new Int32Array(CAPACITY)
/** Cached views of the start of `packed` and `json`, by length. Making a view costs as much as encoding a member. */
const packedViews = new Array<Buffer>(2048)
const jsonViews = new Array<Buffer>(2048)
let packedAt = 0
let jsonAt = 0
let members = 0
/** True during a pass. A getter in the input may call the encoder again, and that call must give up. */
let busy = false

/**
 * Returns a copy of the input and its two encodings. Returns undefined if the input is large, invalid or unusual, or
 * nests deeper than `depth`.
 */
export function encodeQuickly(input: unknown, depth = MAX_DEPTH): Encoded | undefined {
  if (busy) return undefined
  busy = true
  packedAt = jsonAt = members = 0
  try {
    const copy = writeValue(input, Math.min(depth, MAX_DEPTH))
    if (copy === undefined) return undefined
    return { copy, packed: prefixView(packed, packedViews, packedAt), canonical: prefixView(json, jsonViews, jsonAt) }
  } finally {
    busy = false
  }
}

function prefixView(bytes: Buffer, views: Buffer[], length: number): Buffer {
  if (length >= views.length) return bytes.subarray(0, length)
  views[length] ??= bytes.subarray(0, length)
  return views[length]
}

/** Writes a value to both buffers. Returns its copy, or undefined to give up. */
function writeValue(value: unknown, depth: number): JsonValue | undefined {
  if (typeof value === 'string') return writeString(value) ? value : undefined
  if (jsonAt > CAPACITY || packedAt > CAPACITY) return undefined
  if (typeof value === 'number') {
    if (!Number.isFinite(value)) return undefined
    packNumber(value)
    printNumber(value)
    return value === 0 ? 0 : value
  }
  if (typeof value === 'boolean' || value === null) {
    packed[packedAt++] = value === null ? 0xc0 : value ? 0xc3 : 0xc2
    print(value === null ? 'null' : value ? 'true' : 'false')
    return value
  }
  if (typeof value !== 'object' || depth === 0 || 'toJSON' in value) return undefined
  if (Array.isArray(value)) return writeArray(value, depth - 1)
  return Object.getPrototypeOf(value) === Object.prototype ? writeObject(value, depth - 1) : undefined
}

function writeArray(source: unknown[], depth: number): JsonValue[] | undefined {
  const { length } = source
  if (length > CAPACITY) return undefined
  if (length < 16) packed[packedAt++] = 0x90 + length
  else packInteger(0xdc, length, 2)
  json[jsonAt++] = 0x5b
  const copy: JsonValue[] = new Array(length)
  for (let i = 0; i < length; i++) {
    if (i > 0) json[jsonAt++] = 0x2c
    const item = writeValue(source[i], depth)
    if (item === undefined) return undefined
    copy[i] = item
  }
  json[jsonAt++] = 0x5d
  return copy
}

function writeObject(source: object, depth: number): JsonObject | undefined {
  const [head, first] = [packedAt++, members]
  // Most objects are small, and an empty array that is pushed to allocates capacity for 17 elements.
  const values = new Array<JsonValue>(4)
  let shape: Shape | undefined = Shape.empty
  json[jsonAt++] = 0x7b
  // Inside for-in, V8 reads a member without looking its key up.
  for (const key in source) {
    // biome-ignore lint/suspicious/noPrototypeBuiltins: V8 drops this spelling of the check inside for-in
    if (!Object.prototype.hasOwnProperty.call(source, key) || key === '__proto__') return undefined
    shape = shape.with(key)
    starts[members++] = jsonAt
    if (!shape || !writeString(key)) return undefined
    json[jsonAt++] = 0x3a
    const member = writeValue((source as Record<string, unknown>)[key], depth)
    if (member === undefined) return undefined
    values[shape.size - 1] = member
    json[jsonAt++] = 0x2c
  }
  if (jsonAt > CAPACITY || packedAt > CAPACITY) return undefined
  if (shape.size < 16) packed[head] = 0x80 + shape.size
  else {
    packed.copyWithin(head + 3, head + 1, packedAt)
    packed[head] = 0xde
    packedView.setUint16(head + 1, shape.size)
    packedAt += 2
  }
  if (shape.order) reorder(first, shape.order)
  members = first
  if (shape.size > 0) jsonAt--
  json[jsonAt++] = 0x7d
  return shape.make(values)
}

/**
 * Puts the current object's members in canonical order in `json`. Each ends in a comma, so they can be moved as they
 * are.
 */
function reorder(first: number, order: readonly number[]): void {
  let to = starts[first]!
  const aside = jsonAt - to
  starts[members] = jsonAt
  json.copyWithin(jsonAt, to, jsonAt)
  for (const member of order) {
    const [start, end] = [starts[first + member]!, starts[first + member + 1]!]
    json.copyWithin(to, start + aside, end + aside)
    to += end - start
  }
}

function packLength(length: number): void {
  if (length < 32) packed[packedAt++] = 0xa0 + length
  else packInteger(length < 0x100 ? 0xd9 : 0xda, length, length < 0x100 ? 1 : 2)
}

function writeString(text: string): boolean {
  const { length } = text
  const start = packedAt
  if (start + 3 * length > CAPACITY || jsonAt + length > CAPACITY) return false
  packLength(length)
  const [to, from] = [packedAt, jsonAt + 1]
  for (let i = 0; i < length; i++) {
    const code = text.charCodeAt(i)
    if (code < 0x20 || code > 0x7e || code === 0x22 || code === 0x5c) return writeEscapedString(text, start)
    packed[to + i] = json[from + i] = code
  }
  json[from - 1] = json[from + length] = 0x22
  packedAt = to + length
  jsonAt = from + length + 1
  return true
}

/** Writes a string that needs escapes or is not ASCII. Returns false to give up. */
function writeEscapedString(text: string, start: number): boolean {
  if (!isPackableText(text)) return false
  const literal = JSON.stringify(text)
  if (jsonAt + Buffer.byteLength(literal) > CAPACITY) return false
  jsonAt += json.write(literal, jsonAt)
  packedAt = start
  packLength(Buffer.byteLength(text))
  packedAt += packed.write(text, packedAt)
  return true
}

/**
 * Returns whether a string is safe to store as MessagePack. The library loses lone surrogates and a leading U+FEFF in
 * long strings.
 */
export function isPackableText(text: string): boolean {
  return text.charCodeAt(0) !== 0xfeff && text.isWellFormed()
}

function packInteger(tag: number, value: number, width: number): void {
  packed[packedAt++] = tag
  for (let shift = 8 * (width - 1); shift >= 0; shift -= 8) packed[packedAt++] = value >> shift
}

function packNumber(value: number): void {
  if (!Number.isSafeInteger(value)) {
    packed[packedAt] = 0xcb
    packedView.setFloat64(packedAt + 1, value)
    packedAt += 9
  } else if (value >= -0x20 && value < 0x80) packed[packedAt++] = value
  else if (value >= -0x80 && value < 0x100) packInteger(value < 0 ? 0xd0 : 0xcc, value, 1)
  else if (value >= -0x8000 && value < 0x10000) packInteger(value < 0 ? 0xd1 : 0xcd, value, 2)
  else if (value >= -0x80000000 && value < 0x100000000) packInteger(value < 0 ? 0xd2 : 0xce, value, 4)
  else {
    packInteger(value < 0 ? 0xd3 : 0xcf, Math.floor(value / 0x100000000), 4)
    packedView.setInt32(packedAt, value | 0)
    packedAt += 4
  }
}

function print(text: string): void {
  for (let i = 0; i < text.length; i++) json[jsonAt++] = text.charCodeAt(i)
}

/**
 * Writes a number as JSON. A decimal of at most 15 digits is already the shortest text for its double, so most numbers
 * are printed without the slower `String`.
 */
function printNumber(value: number): void {
  const size = Math.abs(value)
  const millionths = Math.round(size * 1e6)
  if (size >= 1e9 || millionths / 1e6 !== size) {
    print(String(value))
    return
  }
  if (value < 0) json[jsonAt++] = 0x2d
  const whole = size | 0
  printDigits(whole)
  if (whole === size) return
  // Adding a leading 1 keeps the fraction's leading zeros. The decimal point then overwrites it.
  const point = jsonAt
  printDigits((1e6 + millionths - whole * 1e6) | 0)
  json[point] = 0x2e
  while (json[jsonAt - 1] === 0x30) jsonAt--
}

function printDigits(whole: number): void {
  for (let rest = whole; rest >= 10; rest = (rest / 10) | 0) jsonAt++
  let at = jsonAt++
  for (let rest = whole; rest > 0 || at === jsonAt - 1; rest = (rest / 10) | 0) json[at--] = 0x30 + (rest % 10)
}
