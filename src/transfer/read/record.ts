import { type ErrorCode, SheafError } from '../../mod.js'

/** Where a record starts. */
export interface Place {
  readonly file: string
  /** Absent for what concerns the whole file. */
  readonly line?: number
}

/** What a reader makes of one record: a value, or the reason that it has none. Reading can go on after either. */
export type SourceRecord = Place &
  ({ readonly value: unknown; readonly id?: string; readonly bytes: number } | { readonly fault: string })

/** For a fault after which nothing more of the file can be read. */
export function unreadable(
  { file, line }: Place,
  reason: string,
  cause?: unknown,
  code: ErrorCode = 'INVALID_DOCUMENT',
): SheafError {
  return new SheafError(code, `${file}${line === undefined ? '' : `:${line}`}: ${reason}`, { line, cause })
}
