import type { ClassicLevel } from 'classic-level'

export type Level = ClassicLevel<Buffer, Buffer>
export type LevelSnapshot = ReturnType<Level['snapshot']>
export type Entry = [key: Buffer, value: Buffer]

/** Past this, LevelDB starts a new log at the next write, and turns the old one into a table. */
export const WRITE_BUFFER_BYTES: number = 4 << 20
/** Where one scan stops short of its limit. */
export const SCAN_BYTES: number = 1 << 20

/** A read stops at the limit, at the end of the range, or once the keys and the values that are wanted reach `SCAN_BYTES`. */
export interface Range {
  readonly gte: Buffer
  readonly lt: Buffer
  readonly limit: number
  readonly reverse: boolean
  readonly keysOnly: boolean
}

/** The greatest key, past every bucket. With it, an iterator reaches its end without crossing deleted keys. */
export const LAST_KEY: Buffer = Buffer.from([0xfe])

/** The same snapshot, for an iterator that may outlast it. LevelDB takes only its sequence number, as the iterator is made. */
export function forIterator(snapshot: LevelSnapshot): LevelSnapshot {
  return Object.assign(Object.create(snapshot), { ref() {}, unref() {} })
}

/** What an entry counts towards `SCAN_BYTES`. */
export function bytesOf([key, value]: Entry, keysOnly: boolean): number {
  return key.length + (keysOnly ? 0 : value.length)
}
