// LevelDB's log and manifest are 32 KiB blocks of records:
//
//   checksum of type and data (4, little-endian) | length (2, little-endian) | type (1 to 4) | data
//
// On opening, LevelDB skips a damaged stretch of the log without a word and then deletes the file. So it is checked first.

import { maskedCrc32c } from './crc32c.js'

const BLOCK = 32768
const HEADER = 7
const SECTOR = 512

/** The offset of the first damage in a log. A last write that a crash cut short is no damage: it was never acknowledged. */
export function findLogDamage(log: Buffer): number | undefined {
  let at = 0
  while (at < log.length) {
    const room = BLOCK - (at % BLOCK)
    const end = room < HEADER ? at + room : recordEnd(log, at)
    if (end === undefined) return isCutShort(log, at) ? undefined : at
    at = end
  }
  return undefined
}

function recordEnd(log: Buffer, at: number): number | undefined {
  if (at + HEADER > log.length || log[at + 6]! < 1 || log[at + 6]! > 4) return undefined
  const end = at + HEADER + log.readUInt16LE(at + 4)
  if (end > log.length || end > at - (at % BLOCK) + BLOCK) return undefined
  return maskedCrc32c(log, at + 6, end) === log.readUInt32LE(at) ? end : undefined
}

/** A cut write ends early, or in the zeros of sectors that never reached the disk, and nothing sound follows it. */
function isCutShort(log: Buffer, at: number): boolean {
  let filled = log.length
  while (filled > at && log[filled - 1] === 0) filled--
  if (filled === at || at + HEADER > log.length) return true
  const written = Math.min(log.length, Math.ceil(filled / SECTOR) * SECTOR)
  const end = at + HEADER + log.readUInt16LE(at + 4)
  if (end <= written || written > at - (at % BLOCK) + BLOCK) return false
  // A whole last record whose length field was damaged.
  if (maskedCrc32c(log, at + 6, log.length) === log.readUInt32LE(at)) return false
  for (let next = at + 1; next < filled; next++) if (recordEnd(log, next) !== undefined) return false
  return true
}
