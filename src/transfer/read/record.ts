import { type ErrorCode, SheafError } from '../../mod.js'

/** Where a record starts. */
export interface Place {
  /** The path of the file, or "stdin" or "input" for a stream. */
  readonly file: string
  /** The number of the line, from 1. It is absent if the whole file is meant. */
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
  /** The code of the error. The default is INVALID_DOCUMENT. */
  readonly code?: ErrorCode
}

/** What a reader makes of one record: a value, or the reason that it has none. Reading can go on after either. */
export type SourceRecord = Place & (Parsed | Fault)

/** Returns the error for a fault that stops the reading of a file. Its message starts with the file and the line. */
export function unreadable(
  { file, line }: Place,
  reason: string,
  cause?: unknown,
  code: ErrorCode = 'INVALID_DOCUMENT',
): SheafError {
  return new SheafError(code, `${file}${line === undefined ? '' : `:${line}`}: ${reason}`, { line, cause })
}
