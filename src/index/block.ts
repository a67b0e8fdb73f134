// A block holds index entries in key order, in a form that is searched where it lies, without decoding.
//
//   block:  entries | the offset of each entry and of their end | count (4) | flags (1)
//   entry:  header | value | key
//
// The header is a varint: 0 for a deletion, and otherwise the value's length plus 1. An offset has 2 bytes, or 4 with
// flag 1. Flag 2 says that some entry is a deletion. Numbers are big-endian.

import type { Key } from '../backends/backend.js'
import type { Latin1Buffer } from '../backends/keys.js'

const WIDE = 1
const HAS_DELETIONS = 2
const TRAILER_BYTES = 5
/** Below this many bytes, a loop copies faster than a call into Node does. */
const SHORT_COPY = 256
const SHORT_KEY = 16

function readUint32(bytes: Buffer, at: number): number {
  return bytes[at]! * 0x1000000 + ((bytes[at + 1]! << 16) | (bytes[at + 2]! << 8) | bytes[at + 3]!)
}

function viewOf(bytes: Buffer): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
}

/** Writes a string of bytes, and returns where it ends. */
function writeKey(bytes: Latin1Buffer, key: Key, start: number): number {
  const { length } = key
  if (length > SHORT_KEY) return start + bytes.latin1Write(key, start)
  for (let i = 0; i < length; i++) bytes[start + i] = key.charCodeAt(i)
  return start + length
}

/** A block that lies in `bytes` from `start` to `end`. Its checksum has been verified, so nothing is checked here. */
export class Block {
  readonly bytes: Latin1Buffer
  readonly count: number
  readonly hasDeletions: boolean
  readonly #wide: boolean
  readonly #offsets: number
  #view: DataView | undefined

  constructor(
    bytes: Buffer,
    readonly start = 0,
    readonly end = bytes.length,
  ) {
    this.bytes = bytes as Latin1Buffer
    this.count = readUint32(bytes, end - TRAILER_BYTES)
    this.hasDeletions = (bytes[end - 1]! & HAS_DELETIONS) !== 0
    this.#wide = (bytes[end - 1]! & WIDE) !== 0
    this.#offsets = end - TRAILER_BYTES - (this.count + 1) * (this.#wide ? 4 : 2)
  }

  /** A view of `bytes`, through which long loops read four bytes at a time. */
  get view(): DataView {
    this.#view ??= viewOf(this.bytes)
    return this.#view
  }

  /** Returns where an entry starts in `bytes`, which is also where the key of the one before it ends. */
  entryStart(at: number): number {
    const { bytes } = this
    if (this.#wide) return this.start + readUint32(bytes, this.#offsets + 4 * at)
    const offset = this.#offsets + 2 * at
    return this.start + ((bytes[offset]! << 8) | bytes[offset + 1]!)
  }

  valueStart(at: number): number {
    let position = this.entryStart(at)
    while (this.bytes[position++]! >= 0x80);
    return position
  }

  /** Returns where an entry's key starts in `bytes`, which is also where its value ends. */
  keyStart(at: number): number {
    const { bytes } = this
    let position = this.entryStart(at)
    let header = bytes[position++]!
    if (header >= 0x80) {
      header &= 0x7f
      for (let shift = 7; bytes[position - 1]! >= 0x80; shift += 7) header |= (bytes[position++]! & 0x7f) << shift
    }
    return header === 0 ? position : position + header - 1
  }

  isDeletion(at: number): boolean {
    return this.bytes[this.entryStart(at)] === 0
  }

  key(at: number): Key {
    return this.bytes.latin1Slice(this.keyStart(at), this.entryStart(at + 1))
  }

  value(at: number): Buffer {
    return this.bytes.subarray(this.valueStart(at), this.keyStart(at))
  }

  /** Returns a negative number if the entry's key is below `key`, zero if they are equal, and a positive number otherwise. */
  compare(at: number, key: Key): number {
    const { bytes } = this
    const start = this.keyStart(at)
    const length = this.entryStart(at + 1) - start
    for (let i = 0, shared = Math.min(length, key.length); i < shared; i++) {
      const difference = bytes[start + i]! - key.charCodeAt(i)
      if (difference !== 0) return difference
    }
    return length - key.length
  }

  /** Returns the position of the first entry, from `from` on, whose key is not below `key`. */
  lowerBound(key: Key, from = 0): number {
    let low = from
    for (let high = this.count; low < high; ) {
      const middle = (low + high) >> 1
      if (this.compare(middle, key) < 0) low = middle + 1
      else high = middle
    }
    return low
  }
}

/** Makes blocks, one after another, from entries that are added in key order. */
export class BlockBuilder {
  count = 0
  /** The bytes that the entries take so far. */
  size = 0
  #bytes = Buffer.allocUnsafeSlow(1 << 13) as Latin1Buffer
  #view = viewOf(this.#bytes)
  readonly #offsets: number[] = []
  #hasDeletions = false

  /** Adds an entry. Its value is bytes, or a string of bytes, and `undefined` makes it a deletion. The key may come in two parts. */
  add(key: Key, value: Uint8Array | Key | undefined, restOfKey: Key = ''): void {
    const bytes = this.#reserve(5 + key.length + restOfKey.length + (value?.length ?? 0))
    let at = this.size
    this.#offsets[this.count++] = at
    let header = value === undefined ? 0 : value.length + 1
    for (; header >= 0x80; header >>>= 7) bytes[at++] = header | 0x80
    bytes[at++] = header
    if (value === undefined) this.#hasDeletions = true
    else if (typeof value === 'string') for (let i = 0; i < value.length; i++) bytes[at++] = value.charCodeAt(i)
    else for (let i = 0; i < value.length; i++) bytes[at++] = value[i]!
    this.size = writeKey(bytes, restOfKey, writeKey(bytes, key, at))
  }

  /** Copies the entries of another block from `from` up to `to`. */
  addFrom(block: Block, from: number, to: number): void {
    const start = block.entryStart(from)
    const end = block.entryStart(to)
    this.#reserve(end - start)
    const shift = this.size - start
    this.#offsets[this.count++] = this.size
    for (let at = from + 1; at < to; at++) this.#offsets[this.count++] = block.entryStart(at) + shift
    if (block.hasDeletions) for (let at = from; at < to; at++) this.#hasDeletions ||= block.isDeletion(at)
    this.size = end + shift
    if (end - start >= SHORT_COPY) {
      block.bytes.copy(this.#bytes, start + shift, start, end)
      return
    }
    // The loop may copy three bytes too many. The block's trailer has them, and `#reserve` leaves room for them.
    for (let at = start, source = block.view, target = this.#view; at < end; at += 4)
      target.setInt32(at + shift, source.getInt32(at, true), true)
  }

  /** Returns the block, in a buffer of its own after `room` unset bytes, and starts a new one. */
  finish(room = 0): Block {
    const { count, size } = this
    const width = size > 0xffff ? 4 : 2
    const bytes = Buffer.allocUnsafe(room + size + (count + 1) * width + TRAILER_BYTES)
    let position = room + this.#bytes.copy(bytes, room, 0, size)
    this.#offsets[count] = size
    for (let at = 0; at <= count; at++) {
      const offset = this.#offsets[at]!
      if (width === 4) {
        bytes[position++] = offset >>> 24
        bytes[position++] = offset >>> 16
      }
      bytes[position++] = offset >>> 8
      bytes[position++] = offset
    }
    bytes[bytes.writeUInt32BE(count, position)] = (width === 4 ? WIDE : 0) | (this.#hasDeletions ? HAS_DELETIONS : 0)
    this.count = this.size = 0
    this.#hasDeletions = false
    if (this.#bytes.length > 8 << 20) this.#resize(1 << 13)
    return new Block(bytes, room)
  }

  #reserve(bytes: number): Latin1Buffer {
    if (this.size + bytes + 3 > this.#bytes.length) this.#resize(2 * this.size + bytes + 3)
    return this.#bytes
  }

  #resize(length: number): void {
    const bytes = Buffer.allocUnsafeSlow(length) as Latin1Buffer
    this.#bytes.copy(bytes, 0, 0, this.size)
    this.#bytes = bytes
    this.#view = viewOf(bytes)
  }
}

const builder = new BlockBuilder()

/** Makes one block of keys that are in ascending order. `room` is as in `BlockBuilder.finish`. */
export function blockOf(
  keys: readonly Key[],
  valueAt: (key: Key, at: number) => Uint8Array | Key | undefined,
  room = 0,
): Block {
  for (let at = 0; at < keys.length; at++) builder.add(keys[at]!, valueAt(keys[at]!, at))
  return builder.finish(room)
}

/** Takes the entries of a block from `from` up to `to`. It returns false to stop the walk that calls it. */
export type BlockVisitor = (block: Block, from: number, to: number) => boolean
