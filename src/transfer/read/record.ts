import { type ErrorCode, SheafError } from '../../mod.js'

/** Where a record starts. */
export interface Place {
  readonly file: string
  /** Absent for what concerns the whole file. */
  readonly line?: number
}

export interface Parsed {
  readonly value: unknown
  readonly id?: string
  /** The size of the value as text, roughly. */
  readonly bytes: number
  /** An estimate of the heap that it takes to store the value. A copy from a database has none. */
  readonly memory?: number
}

export interface Fault {
  readonly fault: string
  /** INVALID_DOCUMENT unless given. */
  readonly code?: ErrorCode
}

/** What a reader makes of one record: a value, or the reason that it has none. Reading can go on after either. */
export type SourceRecord = Place & (Parsed | Fault)

/** For a fault after which nothing more of the file can be read. */
export function unreadable(
  { file, line }: Place,
  reason: string,
  cause?: unknown,
  code: ErrorCode = 'INVALID_DOCUMENT',
): SheafError {
  return new SheafError(code, `${file}${line === undefined ? '' : `:${line}`}: ${reason}`, { line, cause })
}
