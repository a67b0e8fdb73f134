// LevelDB's log and manifest are 32 KiB blocks of records:
//
//   checksum of type and data (4, little-endian) | length (2, little-endian) | type (1) | data
//
// A write is one record of type 1, or where it crosses blocks a first (2), any middle (3) and a last (4).
//
// On opening, LevelDB skips a damaged stretch of the log without a word and then deletes the file. So it is checked first.

import { ByteReader, type Version } from './byte-reader.js'
import { maskedCrc32c } from './crc32c.js'

const BLOCK = 32768
const HEADER = 7
const SECTOR = 512
const [FULL, FIRST, LAST] = [1, 2, 4]

/** Where a log first stops being sound. A last write that a crash cut is no loss: it was never acknowledged. */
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

function recordEnd(log: Buffer, at: number): number | undefined {
  if (at + HEADER > log.length || log[at + 6]! < FULL || log[at + 6]! > LAST) return undefined
  const end = at + HEADER + log.readUInt16LE(at + 4)
  if (end > log.length || end > at - (at % BLOCK) + BLOCK) return undefined
  return maskedCrc32c(log, at + 6, end) === log.readUInt32LE(at) ? end : undefined
}

/**
 * A write that a crash cut is the last to start, and a part of it is missing: its end, or after a power cut any of its
 * sectors. What is missing lies past the end of the file or reads as zeros, and no whole write ends in a zero.
 */
function isCutShort(log: Buffer, at: number, filled: number): boolean {
  if (at + HEADER > log.length) return true
  const end = at + HEADER + log.readUInt16LE(at + 4)
  const lacksEnd = end > filled
  if (end > at - (at % BLOCK) + BLOCK || (!lacksEnd && !lacksSector(log, at, end))) return false
  // A whole last record whose length field was damaged.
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

function lacksSector(log: Buffer, start: number, end: number): boolean {
  for (let from = start; from < end; from += SECTOR - (from % SECTOR)) {
    if (log.subarray(from, from + SECTOR - (from % SECTOR)).every((byte) => byte === 0)) return true
  }
  return false
}

/** The whole writes of a log. After damage it looks for the next sound record, and drops only the write that was hit. */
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

/** A write is a sequence number (8, little-endian), a count (4), then for each entry a type, a key and a value. */
export function* entriesOfWrite(write: Buffer): Generator<Version> {
  const reader = new ByteReader(write, 12)
  for (let sequence = Number(write.readBigUInt64LE(0)); reader.at < write.length; sequence++) {
    if (sequence >= 2 ** 48) throw new RangeError('No database has had so many writes')
    const deleted = write[reader.at++] === 0
    const key = reader.take(reader.varint())
    yield { key, sequence, value: deleted ? undefined : reader.take(reader.varint()) }
  }
}
