// LevelDB's log and manifest are 32 KiB blocks of records:
//
//   checksum of type and data (4, little-endian) | length (2, little-endian) | type (1) | data
//
// A write is one record of type 1. If it crosses blocks, it is a first record (2), any middle ones (3) and a last (4).
//
// On opening, LevelDB silently skips a damaged part of the log and then deletes the file. So Sheaf checks the log
// first.

import { ByteReader, type Version } from './byte-reader.js'
import { maskedCrc32c } from './crc32c.js'

const BLOCK = 32768
const HEADER = 7
const SECTOR = 512
const [FULL, FIRST, LAST] = [1, 2, 4]

/**
 * Returns the first fault in a log, or undefined if there is none. A `hole` is damage that loses writes. A `cut` is a
 * last write that a crash interrupted, which is no loss because it was never acknowledged.
 */
export function findLogFault(log: Buffer): { kind: 'hole' | 'cut'; at: number } | undefined {
  let filled = log.length
  while (filled > 0 && log[filled - 1] === 0) filled--
  for (let at = 0; at < filled; ) {
    const room = BLOCK - (at % BLOCK)
    const end = room < HEADER ? at + room : recordEnd(log, at)
    if (end === undefined) return { kind: isCutShort(log, at, filled) ? 'cut' : 'hole', at }
    at = end
  }
  return undefined
}

/** Returns the end of the record at `at`, or undefined if no valid record starts there. */
function recordEnd(log: Buffer, at: number): number | undefined {
  if (at + HEADER > log.length || log[at + 6]! < FULL || log[at + 6]! > LAST) return undefined
  const end = at + HEADER + log.readUInt16LE(at + 4)
  if (end > log.length || end > at - (at % BLOCK) + BLOCK) return undefined
  return maskedCrc32c(log, at + 6, end) === log.readUInt32LE(at) ? end : undefined
}

/**
 * Returns whether the invalid record at `at` belongs to a write that a crash interrupted. Such a write is the last one
 * in the log, and lacks a part: its end, or after a power failure any of its sectors. The missing part lies past the
 * end of the file or reads as zeros, whereas a complete write never ends in a zero.
 */
function isCutShort(log: Buffer, at: number, filled: number): boolean {
  if (at + HEADER > log.length) return true
  const end = at + HEADER + log.readUInt16LE(at + 4)
  const lacksEnd = end > filled
  if (end > at - (at % BLOCK) + BLOCK || (!lacksEnd && !lacksSector(log, at, end))) return false
  // If the checksum matches, this is a complete last record whose length field was damaged.
  if (filled > at + HEADER && maskedCrc32c(log, at + 6, filled) === log.readUInt32LE(at)) return false
  const isFollowed = (start: number, stop: number): boolean =>
    stop < filled && (log[start + 6] === FULL || log[start + 6] === LAST)
  if (!lacksSector(log, at, at + HEADER) && isFollowed(at, end)) return false
  for (let next = at + 1; next < filled; next++) {
    const stop = recordEnd(log, next)
    if (stop !== undefined && (lacksEnd || log[next + 6]! <= FIRST || isFollowed(next, stop))) return false
  }
  return true
}

/** Returns whether any disk sector that the range touches holds only zeros, counting from `start` in the first one. */
function lacksSector(log: Buffer, start: number, end: number): boolean {
  for (let from = start; from < end; from += SECTOR - (from % SECTOR)) {
    if (log.subarray(from, from + SECTOR - (from % SECTOR)).every((byte) => byte === 0)) return true
  }
  return false
}

/**
 * Yields the complete writes of a log. After damage it resumes at the next valid record, so only damaged writes are
 * dropped.
 */
export function* salvageLog(log: Buffer): Generator<Buffer> {
  let fragments: Buffer[] | undefined
  for (let at = 0; at < log.length; ) {
    const room = BLOCK - (at % BLOCK)
    const end = room < HEADER ? undefined : recordEnd(log, at)
    if (end === undefined) {
      if (room >= HEADER) fragments = undefined
      at++
      continue
    }
    const type = log[at + 6]
    if (type === FULL || type === FIRST) fragments = []
    fragments?.push(log.subarray(at + HEADER, end))
    if (type === FULL || type === LAST) {
      if (fragments) yield Buffer.concat(fragments)
      fragments = undefined
    }
    at = end
  }
}

/**
 * Yields the entries of one write. A write is a sequence number (8 bytes, little-endian) and a count (4), and then for
 * each entry a type, a key and, unless it is a deletion, a value. Throws a RangeError if the write is malformed.
 */
export function* entriesOfWrite(write: Buffer): Generator<Version> {
  const reader = new ByteReader(write, 12)
  for (let sequence = Number(write.readBigUInt64LE(0)); reader.at < write.length; sequence++) {
    if (sequence >= 2 ** 48) throw new RangeError('No database has had so many writes')
    const deleted = write[reader.at++] === 0
    const key = reader.take(reader.varint())
    yield { key, sequence, value: deleted ? undefined : reader.take(reader.varint()) }
  }
}
