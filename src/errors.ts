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

interface Details {
  cause?: unknown
  line?: number
  column?: number
  path?: string
  ids?: readonly string[]
}

/** Every failure that Sheaf reports. Branch on `code`; the message is for people. */
export class SheafError extends Error {
  readonly code: ErrorCode
  /** Where a query or a JSON text went wrong, counted from 1. */
  declare readonly line?: number
  declare readonly column?: number
  /** The place in a document that was refused. */
  declare readonly path?: string
  /** The documents that collide in a UNIQUE_VIOLATION. */
  declare readonly ids?: readonly string[]

  constructor(code: ErrorCode, message: string, { cause, ...details }: Details = {}) {
    super(message, cause === undefined ? undefined : { cause })
    this.code = code
    Object.assign(this, details)
  }
}
SheafError.prototype.name = 'SheafError'

export function hasCode(error: unknown, ...codes: ErrorCode[]): error is SheafError {
  return error instanceof SheafError && codes.includes(error.code)
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error)
}

export function invalidArgument(message: string): SheafError {
  return new SheafError('INVALID_ARGUMENT', message)
}

export function invalidQuery(message: string): SheafError {
  return new SheafError('INVALID_QUERY', message)
}

export function limitExceeded(what: string, limit: string, value: number, advice?: string): SheafError {
  const remedy = advice ? `${advice}, or raise` : 'Raise'
  return new SheafError('LIMIT_EXCEEDED', `${what} is past limits.${limit} (${value}). ${remedy} the limit in open().`)
}

export function corrupt(what: string, cause?: unknown): SheafError {
  return new SheafError('CORRUPT', `${what}. Run verify to see the extent, then restore a backup or run repair.`, {
    cause,
  })
}

/** Gives a failure of the system or of a driver a code. A SheafError passes unchanged. */
export function ioError(what: string, cause: unknown): SheafError {
  return cause instanceof SheafError ? cause : new SheafError('IO', `${what}: ${messageOf(cause)}`, { cause })
}

/** A user's text, safe and short enough for a message. */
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

/** " Did you mean …?" for the candidate nearest to a misspelt word, or "" when none is near. */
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

/** Two swapped neighbours count as less than one edit, being the commonest slip. */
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

/** Refuses an options argument that is no object, or that holds a name outside `known`: a typo must not pass unseen. */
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

/** For the argument after a call's last. `clear(query)` must not clear all. A number is what `map` and its like add. */
export function refusalOfSurplus(surplus: unknown, of: string): Promise<never> | undefined {
  if (surplus === undefined || typeof surplus === 'number') return undefined
  return Promise.reject(invalidArgument(`${of} takes no options and no query.`))
}

export function databaseClosed(cause?: unknown): SheafError {
  return new SheafError('CLOSED', 'The database is closed.', cause === undefined ? undefined : { cause })
}

export function checkCount(value: unknown, name: string, least = 0): void {
  if (value === undefined || value === Infinity || (Number.isSafeInteger(value) && (value as number) >= least)) return
  const given = typeof value === 'number' ? value : kindOf(value)
  throw invalidArgument(`${name} must be a whole number, ${least} or more, not ${given}.`)
}

export function checkFlag(value: unknown, name: string): void {
  if (value === undefined || typeof value === 'boolean') return
  throw invalidArgument(`${name} must be true or false, not ${kindOf(value)}.`)
}
