import { STATUS_CODES } from 'node:http'
import { forHttp } from '../advice.js'
import { quote } from '../errors.js'
import { type ErrorCode, type Logger, SheafError } from '../mod.js'

const STATUS: Partial<Record<ErrorCode, number>> = {
  INVALID_DOCUMENT: 400,
  INVALID_QUERY: 400,
  INVALID_ARGUMENT: 400,
  NO_INDEX: 400,
  MISSING_FUNCTION: 400,
  UNAUTHORIZED: 401,
  FORBIDDEN: 403,
  READ_ONLY: 403,
  NOT_FOUND: 404,
  CONFLICT: 409,
  UNIQUE_VIOLATION: 409,
  LIMIT_EXCEEDED: 413,
  SCHEMA_VIOLATION: 422,
  UNKNOWN_CONTEXT: 422,
  CLOSED: 503,
}

/** A failure whose status is not the usual one of its code. */
export class HttpError extends SheafError {
  constructor(
    readonly status: number,
    code: ErrorCode,
    message: string,
    readonly headers: Record<string, string> = {},
  ) {
    super(code, message)
  }
}

export interface Problem extends Pick<SheafError, 'code' | 'line' | 'column' | 'path' | 'ids'> {
  type: 'about:blank'
  title: string
  status: number
  detail: string
}

/**
 * Converts an error to an RFC 9457 problem. The cause of a 500 may name the server's files, so it goes only to the log.
 * `urlArguments` are those that the route takes, so that advice can name them.
 */
export function problemOf(error: unknown, logger: Logger | undefined, urlArguments: readonly string[] = []): Problem {
  const known = error instanceof SheafError ? error : undefined
  const status = error instanceof HttpError ? error.status : ((known && STATUS[known.code]) ?? 500)
  const head = { type: 'about:blank', title: STATUS_CODES[status]!, status } as const
  if (known && status !== 500) {
    const { code, message, line, column, path, ids } = known
    return { ...head, code, detail: forHttp(message, urlArguments), line, column, path, ids }
  }
  logger?.warn(`A request failed: ${known?.message ?? (error as Error)?.stack ?? error}`)
  return { ...head, code: known?.code ?? 'IO', detail: 'The server failed. Its log has the cause.' }
}

/** Throws NOT_FOUND for a named thing, such as a document or an index. */
export function missing(what: string, name: string): never {
  throw new SheafError('NOT_FOUND', `There is no ${what} ${quote(name)}.`)
}
