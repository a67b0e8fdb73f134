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
  /** Whether the id is the record's key in an object of records. */
  readonly isKeyed?: boolean
  /** The size of the value as text, roughly. */
  readonly bytes: number
  /** An estimate of the heap that it takes to store the value. A copy from a database has none. */
  readonly memory?: number
  /** The collection that the file puts the record in. It counts only when a file fills several. */
  readonly collection?: string
  readonly attachments?: readonly AttachedFile[]
}

export interface AttachedFile {
  readonly name: string
  readonly type?: string
  readonly bytes: Buffer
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
