import type { ClassicLevel } from 'classic-level'

export type Level = ClassicLevel<Buffer, Buffer>
export type LevelSnapshot = ReturnType<Level['snapshot']>
export type Entry = [key: Buffer, value: Buffer]

/**
 * Once its write buffer is larger than this, LevelDB starts a new log at the next write and turns the old one into a
 * table.
 */
export const WRITE_BUFFER_BYTES: number = 4 << 20
/** The number of bytes after which a scan stops, even if it has not reached its limit. */
export const SCAN_BYTES: number = 1 << 20

/** One read of a range. It stops at the limit, at the end of the range, or once it has read `SCAN_BYTES`. */
export interface Range {
  readonly gte: Buffer
  readonly lt: Buffer
  readonly limit: number
  readonly reverse: boolean
  readonly keysOnly: boolean
}

/**
 * The greatest stored key, which is past every bucket. It lets an iterator reach its end without crossing deleted keys.
 */
export const LAST_KEY: Buffer = Buffer.from([0xfe])

/**
 * Wraps a snapshot so that an iterator does not keep it open. The iterator may outlive the snapshot, because LevelDB
 * only reads the snapshot's sequence number when it creates the iterator.
 */
export function forIterator(snapshot: LevelSnapshot): LevelSnapshot {
  return Object.assign(Object.create(snapshot), { ref() {}, unref() {} })
}

/** Returns the number of bytes that an entry counts towards `SCAN_BYTES`. */
export function bytesOf([key, value]: Entry, keysOnly: boolean): number {
  return key.length + (keysOnly ? 0 : value.length)
}
