// This module reads the MessagePack that Sheaf writes. It is Sheaf's own because @msgpack/msgpack always decodes every
// member of an object, whereas a query often needs only a few, and because the cache uses the shaped form described
// below. On small documents it also takes a third of the library's time: it predicts keys instead of decoding them, and
// slices ASCII strings from one string of the whole body. The stored bytes remain standard MessagePack.
//
// The input has already passed a checksum, so the reader checks only what keeps time and memory in proportion to the
// input. Module-level state is safe here, since reading is synchronous.
//
// In memory only, an object may be *shaped*: the unused tag c1, the number of its shape (2 bytes), and its values without
// their keys. That fits about a third more documents into the cache. In a shaped document, a string that is not ASCII has
// the tag c5 and its length (2 bytes), so that the others need no check.

import { corrupt } from '../errors.js'
import { Shape } from './shape.js'
import { type JsonObject, type JsonValue, objectOf, setOwn } from './value.js'

/** The members to keep of an object, or of each object in an array. A member without `inner` is kept whole. */
export type Projection = readonly { readonly key: string; readonly bytes: Uint8Array; readonly inner?: Projection }[]

/** Buffer's own slicing, without the argument handling of `toString`. */
interface Sliceable extends Buffer {
  latin1Slice(start: number, end: number): string
  utf8Slice(start: number, end: number): string
}

const SHAPED = 0xc1
const NON_ASCII_TEXT = 0xc5
const double = new DataView(new ArrayBuffer(8))

let bytes = Buffer.alloc(0) as Sliceable
let at = 0
/** The bytes from `origin` on, as Latin-1. It is empty when the value is long or only a part of it is read. */
let text = ''
let origin = 0
/** The offset at which the value ends. */
let limit = 0
/** True if the strings with MessagePack's own tags are known to be ASCII, and so can be sliced from `text`. */
let knownAscii = false

/** A slice keeps its parent string alive, so the strings of a value longer than this are decoded one by one. */
const MAX_SLICED_BYTES = 4096

/** Decodes the value from `start` to `end`. Throws CORRUPT if it is malformed. */
export function readMessagePack(source: Buffer, start: number, end: number): JsonValue {
  bytes = source as Sliceable
  at = origin = start
  limit = end
  text = end - start <= MAX_SLICED_BYTES ? bytes.latin1Slice(start, end) : ''
  knownAscii = text !== '' && bytes[start] === SHAPED
  return readChecked(readValue)
}

/**
 * Decodes only the members that the projection names, and skips the others cheaply. Throws CORRUPT if they are
 * malformed.
 */
export function readProjected(source: Buffer, start: number, end: number, projection: Projection): JsonValue {
  bytes = source as Sliceable
  at = start
  limit = end
  text = ''
  knownAscii = false
  return readChecked(project, projection, true)
}

/** Returns where each element of the array at `start` begins, and then where the last one ends. Nothing is decoded. */
export function elementOffsets(source: Buffer, start: number): number[] {
  bytes = source as Sliceable
  at = start + 1
  limit = source.length
  const offsets: number[] = []
  for (let left = readCount(source[start]!); left > 0; left--) {
    offsets.push(at)
    skip()
  }
  offsets.push(at)
  return offsets
}

/**
 * Copies the value at `start` to the same offset in `target`, with its objects shaped. Each object and string can grow
 * by two bytes. Returns the end of the copy, or undefined if some object cannot be given a shape.
 */
export function writeShaped(source: Buffer, start: number, target: Buffer): number | undefined {
  bytes = source as Sliceable
  at = start
  limit = source.length
  const end = readChecked(reshape, target, start)
  return end < 0 ? undefined : end
}

const isMap = (tag: number): boolean => (tag >= 0x80 && tag < 0x90) || tag === 0xde || tag === 0xdf
const isString = (tag: number): boolean => (tag >= 0xa0 && tag < 0xc0) || (tag >= 0xd9 && tag <= 0xdb)
const isArray = (tag: number): boolean => (tag >= 0x90 && tag < 0xa0) || tag === 0xdc || tag === 0xdd

/** Reads the size of the map or array whose tag has just been read. */
function readCount(tag: number): number {
  const count = tag < 0xa0 ? tag & 0x0f : unsigned(2 << (tag & 1))
  return count <= limit - at ? count : malformed()
}

function readValue(): JsonValue {
  const tag = bytes[at++]!
  if (tag >= 0xa0 && tag < 0xc0) return readString(tag - 0xa0)
  if (tag < 0x80) return tag
  if (tag === SHAPED) return Shape.byNumber((bytes[at++]! << 8) | bytes[at++]!).read(readValue)
  if (tag >= 0xe0) return tag - 0x100
  if (tag < 0xa0 || tag >= 0xdc) return isMap(tag) ? readObject(readCount(tag)) : readArray(readCount(tag))
  if (tag >= 0xd9) return readString(unsigned(1 << (tag - 0xd9)))
  if (tag >= 0xcc && tag <= 0xcf) return unsigned(1 << (tag - 0xcc))
  if (tag >= 0xd0 && tag <= 0xd3) return signed(1 << (tag - 0xd0))
  if (tag === 0xcb) return readDouble()
  if (tag === NON_ASCII_TEXT) return bytes.utf8Slice(take(unsigned(2)), at)
  if (tag === 0xc2 || tag === 0xc3) return tag === 0xc3
  if (tag === 0xc0) return null
  return malformed()
}

function malformed(cause?: unknown): never {
  throw corrupt('A stored value is malformed', cause)
}

/**
 * Runs a reader, and throws CORRUPT if malformed bytes make it pass the end, overflow the stack or name an unknown
 * shape.
 */
function readChecked<A, B, R>(read: (a: A, b: B) => R, a?: A, b?: B): R {
  try {
    const result = read(a!, b!)
    if (at <= limit) return result
  } catch (cause) {
    malformed(cause)
  }
  return malformed()
}

/** Advances by `count` bytes, and returns the offset at which they start. */
function take(count: number): number {
  at += count
  return at <= limit ? at - count : malformed()
}

function unsigned(width: number): number {
  let value = 0
  for (const end = at + width; at < end; ) value = value * 256 + bytes[at++]!
  return value
}

function signed(width: number): number {
  let value = (bytes[at++]! << 24) >> 24
  for (const end = at + width - 1; at < end; ) value = value * 256 + bytes[at++]!
  return value
}

function readDouble(): number {
  const source = bytes
  for (let i = 0, from = take(8); i < 8; i += 4, from += 4)
    double.setInt32(i, (source[from]! << 24) | (source[from + 1]! << 16) | (source[from + 2]! << 8) | source[from + 3]!)
  return double.getFloat64(0)
}

function isAscii(start: number, end: number): boolean {
  const source = bytes
  let bits = 0
  for (let i = start; i < end; i++) bits |= source[i]!
  return bits < 0x80
}

function readString(length: number): string {
  const start = take(length)
  const end = start + length
  const cut = knownAscii || (text !== '' && isAscii(start, end))
  return cut ? text.substring(start - origin, end - origin) : bytes.utf8Slice(start, end)
}

function readLength(): number {
  const tag = bytes[at++]!
  if (tag >= 0xa0 && tag < 0xc0) return tag - 0xa0
  return isString(tag) ? unsigned(1 << (tag - 0xd9)) : malformed()
}

function bytesMatch(start: number, length: number, expected: Uint8Array): boolean {
  if (length !== expected.length) return false
  for (let i = 0; i < length; i++) if (expected[i] !== bytes[start + i]) return false
  return true
}

/** Reads a key, and returns `shape` extended by it. Returns undefined if the limits on shapes are reached. */
function readKey(shape: Shape): Shape | undefined {
  const length = readLength()
  const start = take(length)
  for (const child of shape.likely) if (bytesMatch(start, length, child.bytes)) return child
  return shape.with(bytes.utf8Slice(start, at))
}

function readObject(count: number): JsonObject {
  const values: JsonValue[] = []
  let shape = Shape.empty
  while (values.length < count) {
    const start = at
    const next = readKey(shape)
    if (!next) {
      at = start
      const object = objectOf(shape.keys.map((key, i) => [key, values[i]!]))
      for (let left = count - values.length; left > 0; left--) setOwn(object, String(readValue()), readValue())
      return object
    }
    shape = next
    values.push(readValue())
  }
  return shape.make(values)
}

function readArray(count: number): JsonValue[] {
  // Nested arrays could each claim nearly all of the bytes, so only a short array is allocated in advance.
  const array: JsonValue[] = count < 256 ? new Array(count) : []
  for (let i = 0; i < count; i++) array[i] = readValue()
  return array
}

/** Writes the next value to `target` at `from`, in shaped form. Returns its end there, or -1 if it cannot be shaped. */
function reshape(target: Buffer, from: number): number {
  const source = bytes
  const start = at
  const tag = source[at]!
  let end = from
  if (isMap(tag)) {
    at++
    let shape: Shape | undefined = Shape.empty
    end += 3
    for (let left = readCount(tag); left > 0; left--) {
      shape = readKey(shape)
      end = shape ? reshape(target, end) : -1
      if (!shape || end < 0) return -1
    }
    target[from] = SHAPED
    target[from + 1] = shape.number >> 8
    target[from + 2] = shape.number
    return end
  }
  if (isString(tag)) return reshapeString(target, from)
  let items = 0
  if (isArray(tag)) items = readCount(source[at++]!)
  else skip()
  for (let i = start, stop = at; i < stop; i++) target[end++] = source[i]!
  for (; items > 0 && end >= 0; items--) end = reshape(target, end)
  return end
}

function reshapeString(target: Buffer, from: number): number {
  const source = bytes
  const start = at
  const body = take(readLength())
  const [stop, shift] = [at, from - start]
  let bits = 0
  for (let i = start; i < body; i++) target[i + shift] = source[i]!
  for (let i = body; i < stop; i++) bits |= target[i + shift] = source[i]!
  if (bits < 0x80) return stop + shift
  target[from] = NON_ASCII_TEXT
  return target.writeUInt16BE(stop - body, from + 1) + source.copy(target, from + 3, body, stop)
}

/**
 * Reads the projected members of the next value. If `last` is true, nothing after this value is needed, so reading
 * stops at the last projected member.
 */
function project(projection: Projection, last: boolean): JsonValue {
  const tag = bytes[at]!
  if (tag !== SHAPED && !isMap(tag) && !isArray(tag)) return readValue()
  at++
  if (isArray(tag)) return Array.from({ length: readCount(tag) }, () => project(projection, false))
  const keys = tag === SHAPED ? Shape.byNumber(unsigned(2)).keys : undefined
  const count = keys ? keys.length : readCount(tag)
  const object: JsonObject = {}
  for (let i = 0, wanted = projection.length; i < count && (wanted > 0 || !last); i++) {
    const length = keys ? 0 : readLength()
    const start = take(length)
    let member: Projection[number] | undefined
    for (const each of projection)
      if (keys ? each.key === keys[i] : bytesMatch(start, length, each.bytes)) member = each
    if (!member) skip()
    else setOwn(object, member.key, member.inner ? project(member.inner, last && wanted === 1) : readValue())
    if (member) wanted--
  }
  return object
}

function skip(): void {
  for (let left = 1; left > 0; left--) {
    if (!(at < limit)) malformed()
    const tag = bytes[at++]!
    if (tag >= 0xa0 && tag < 0xc0) at += tag - 0xa0
    else if (tag < 0x80 || tag >= 0xe0) continue
    else if (tag === SHAPED) left += Shape.byNumber(unsigned(2)).size
    else if (tag < 0xa0 || tag >= 0xdc) left += readCount(tag) * (isMap(tag) ? 2 : 1)
    else if (tag >= 0xd9) take(unsigned(1 << (tag - 0xd9)))
    else if (tag === NON_ASCII_TEXT) take(unsigned(2))
    else if (tag >= 0xcb) at += 1 << (tag & 3)
  }
}
