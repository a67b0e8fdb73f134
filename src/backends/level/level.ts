import type { ClassicLevel } from 'classic-level'

export type Level = ClassicLevel<Buffer, Buffer>
export type LevelSnapshot = ReturnType<Level['snapshot']>
export type Entry = [key: Buffer, value: Buffer]

/** Past this, LevelDB starts a new log at the next write, and turns the old one into a table. */
export const WRITE_BUFFER_BYTES: number = 4 << 20
/** Where one scan stops short of its limit. */
export const SCAN_BYTES: number = 1 << 20
