import { types } from 'node:util'
import { openOption } from './advice.js'
import { recogniseAcrossCopies } from './shared-by-copies.js'

/** The stable codes of {@link SheafError}. Later releases may add more. */
export type ErrorCode =
  | 'INVALID_DOCUMENT'
  | 'INVALID_QUERY'
  | 'INVALID_ARGUMENT'
  | 'NOT_FOUND'
  | 'CONFLICT'
  | 'UNIQUE_VIOLATION'
  | 'SCHEMA_VIOLATION'
  | 'NO_INDEX'
  | 'UNKNOWN_CONTEXT'
  | 'LIMIT_EXCEEDED'
  | 'LOCKED'
  | 'READ_ONLY'
  | 'CLOSED'
  | 'CORRUPT'
  | 'UNSUPPORTED_FORMAT'
  | 'IO'
  | 'COMMIT_UNKNOWN'
  | 'WRONG_KEY'
  | 'MISSING_FUNCTION'
  | 'UNAUTHORIZED'
  | 'FORBIDDEN'

/** The optional parts of a {@link SheafError}. */
interface Details {
  /** The error that led to this one. */
  cause?: unknown
  /** The line of the fault in a query or a JSON text, counted from 1. */
  line?: number
  /** The column of the fault in that line, counted from 1. */
  column?: number
  /** The path of the refused value in a document. */
  path?: string
  /** The ids of the documents that collide. */
  ids?: readonly string[]
}

/**
 * The class of every failure that Sheaf reports. Branch on `code`; the message is for people.
 *
 * @example
 * ```ts
 * try {
 *   await books.patch('missing', { title: 'Emma' })
 * } catch (error) {
 *   if (!(error instanceof SheafError) || error.code !== 'NOT_FOUND') throw error
 * }
 * ```
 */
export class SheafError extends Error {
  /** The kind of failure. Codes stay the same between releases, and messages may not. */
  readonly code: ErrorCode
  /** The line at which a query or a JSON text went wrong, counted from 1. */
  declare readonly line?: number
  /** The column at which a query or a JSON text went wrong, counted from 1. */
  declare readonly column?: number
  /** The path of the value for which a document was refused. */
  declare readonly path?: string
  /** The ids of the documents that collide in a UNIQUE_VIOLATION. */
  declare readonly ids?: readonly string[]

  /** Creates an error with a code, a message for people, and any details. */
  constructor(code: ErrorCode, message: string, { cause, ...details }: Details = {}) {
    super(message, cause === undefined ? undefined : { cause })
    this.code = code
    Object.assign(this, details)
  }
}
SheafError.prototype.name = 'SheafError'
recogniseAcrossCopies(SheafError, 'SheafError')

export function hasCode(error: unknown, ...codes: ErrorCode[]): error is SheafError {
  return error instanceof SheafError && codes.includes(error.code)
}

export function messageOf(error: unknown): string {
  return isError(error) ? error.message : String(error)
}

/** Returns whether a value is an Error, even one from another realm, as Node's own are under Jest. */
export function isError(value: unknown): value is Error {
  return value instanceof Error || types.isNativeError(value)
}

export function invalidArgument(message: string): SheafError {
  return new SheafError('INVALID_ARGUMENT', message)
}

export function invalidQuery(message: string): SheafError {
  return new SheafError('INVALID_QUERY', message)
}

/** Returns a LIMIT_EXCEEDED error that names the limit to raise. `advice` offers another way out. */
export function limitExceeded(what: string, limit: string, value: number, advice?: string): SheafError {
  const remedy = advice ? `${advice}, or raise` : 'Raise'
  const doubled = openOption({ limits: { [limit]: 2 * value } })
  return new SheafError(
    'LIMIT_EXCEEDED',
    `${what} is past limits.${limit} (${value}). ${remedy} the limit, as with ${doubled}.`,
  )
}

/** Returns a CORRUPT error that says what is damaged and how to recover. */
export function corrupt(what: string, cause?: unknown): SheafError {
  return new SheafError('CORRUPT', `${what}. Run verify to see the extent, then restore a backup or run repair.`, {
    cause,
  })
}

/** Wraps a failure of the system or of a driver in an IO error. A SheafError is returned unchanged. */
export function ioError(what: string, cause: unknown): SheafError {
  return cause instanceof SheafError ? cause : new SheafError('IO', `${what}: ${messageOf(cause)}`, { cause })
}

/** Quotes a user's text for a message, escaped and cut to 100 characters. */
export function quote(text: string): string {
  return JSON.stringify(text.length > 100 ? `${text.slice(0, 100)}…` : text)
}

/** Names the kind of a value that was not expected: "an array", "a Map", "undefined". */
export function kindOf(value: unknown): string {
  if (value === null || value === undefined) return String(value)
  const kind = typeof value === 'object' ? Object.prototype.toString.call(value).slice(8, -1) : typeof value
  const name = kind === 'Object' || kind === 'Array' ? kind.toLowerCase() : kind
  return `${/^[aeio]/i.test(name) ? 'an' : 'a'} ${name}`
}

/** Returns " Did you mean …?" with the candidate nearest to a misspelt word, or "" if none is near. */
export function didYouMean(word: string, candidates: Iterable<string>): string {
  let best: string | undefined
  let least = Math.max(2, Math.floor(word.length / 3)) + 1
  for (const candidate of candidates) {
    if (Math.abs(candidate.length - word.length) >= least) continue
    const distance = editDistance(word.toLowerCase(), candidate.toLowerCase())
    if (distance < least) [best, least] = [candidate, distance]
  }
  return best === undefined ? '' : ` Did you mean ${quote(best)}?`
}

/** Returns the edit distance. Swapping two neighbours costs less than one edit, since it is the commonest typo. */
function editDistance(a: string, b: string): number {
  let older: number[] = []
  let previous = Array.from({ length: b.length + 1 }, (_, j) => j)
  for (let i = 1; i <= a.length; i++) {
    const row = [i]
    for (let j = 1; j <= b.length; j++) {
      const swapped = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1]
      const changed = previous[j - 1]! + (a[i - 1] === b[j - 1] ? 0 : 1)
      row[j] = Math.min(previous[j]! + 1, row[j - 1]! + 1, changed, swapped ? older[j - 2]! + 0.9 : Infinity)
    }
    older = previous
    previous = row
  }
  return previous[b.length]!
}

/**
 * Throws INVALID_ARGUMENT if `options` is not an object, or sets a name outside `known`, so that a typo cannot pass
 * unseen. `of` names the call in the message.
 */
export function checkOptions(options: unknown, known: readonly string[], of: string): void {
  if (typeof options !== 'object' || options === null || Array.isArray(options)) {
    throw invalidArgument(`${of} needs an object of options, not ${kindOf(options)}.`)
  }
  for (const name in options) {
    if (!known.includes(name) && (options as Record<string, unknown>)[name] !== undefined) {
      const hint = didYouMean(name, known) || ` It takes ${known.join(', ')}.`
      throw invalidArgument(`${of} has no option ${quote(name)}.${hint}`)
    }
  }
}

/**
 * Returns a rejected promise if a call was given an argument past its last, and otherwise undefined. This keeps
 * `clear(query)` from clearing everything. A number is allowed, since `map` and its like pass an index.
 */
export function rejectExtraArgument(extra: unknown, of: string): Promise<never> | undefined {
  if (extra === undefined || typeof extra === 'number') return undefined
  return Promise.reject(invalidArgument(`${of} takes no options and no query.`))
}

export function databaseClosed(cause?: unknown): SheafError {
  return new SheafError('CLOSED', 'The database is closed.', cause === undefined ? undefined : { cause })
}

/** Throws INVALID_ARGUMENT unless the value is undefined, Infinity, or a whole number of at least `least`. */
export function checkCount(value: unknown, name: string, least = 0): void {
  if (value === undefined || value === Infinity || (Number.isSafeInteger(value) && (value as number) >= least)) return
  const given = typeof value === 'number' ? value : kindOf(value)
  throw invalidArgument(`${name} must be a whole number, ${least} or more, not ${given}.`)
}

/** Throws INVALID_ARGUMENT unless the value is undefined or a boolean. */
export function checkFlag(value: unknown, name: string): void {
  if (value === undefined || typeof value === 'boolean') return
  throw invalidArgument(`${name} must be true or false, not ${kindOf(value)}.`)
}

/** Returns the value if it is a string, and otherwise throws INVALID_ARGUMENT. */
export function checkString(value: unknown, name: string): string {
  if (typeof value === 'string') return value
  throw invalidArgument(`${name} must be a string, not ${kindOf(value)}.`)
}
