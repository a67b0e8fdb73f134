import type { Condition } from '../../query/condition.js'
import type { PathHint } from '../../query/typed-path.js'
import type { Entry } from '../documents/entry.js'

/** The text of a query, or its tree. */
export type Query<T = unknown> = string | Condition<T>

/** What every method that takes a query takes. */
export interface QueryOptions {
  /** The values of `?name` in the query. */
  readonly params?: Readonly<Record<string, unknown>>
  readonly signal?: AbortSignal
  /** The name of the one index to use, or false to scan. The answer is the same. */
  readonly index?: string | false
  /** Fail with NO_INDEX instead of scanning the collection. */
  readonly requireIndex?: boolean
}

/** Chooses among the matching documents. */
export interface WindowOptions<T = unknown> extends QueryOptions {
  /** Paths, with a leading "-" for descending. Ties fall by id. */
  readonly sort?: readonly (PathHint<T> | `-${PathHint<T>}`)[]
  readonly limit?: number
  readonly skip?: number
  /** The `next` of an earlier page of the same query. */
  readonly after?: string
}

export interface FindOptions<T = unknown> extends WindowOptions<T> {
  /** Keep only these paths in each document, nested as they were. */
  readonly select?: readonly PathHint<T>[]
}

export interface SearchOptions<T = unknown> extends Pick<FindOptions<T>, 'params' | 'signal' | 'select'> {
  readonly where?: Query<T>
  /** 10 unless given. */
  readonly limit?: number
}

export interface SampleOptions<T = unknown> extends QueryOptions, Pick<FindOptions<T>, 'select'> {
  /** The same seed gives the same sample of the same documents. */
  readonly seed?: string | number
}

export interface WriteOptions {
  /** Fail with CONFLICT unless the stored document has this reference. `null` means that there must be none. */
  readonly ifRef?: string | null
}

export interface Page<T> {
  entries: Entry<T>[]
  /** Give this as `after` for the next page. Undefined at the end. */
  next: string | undefined
}

/** Gives the new version, or changes its argument and gives nothing. It may run more than once. */
// biome-ignore lint/suspicious/noConfusingVoidType: a function that changes its argument returns void
export type Updater<T> = (doc: T) => T | void | Promise<T | void>

/** An RFC 7386 merge patch: objects merge, and null removes a member. */
export type MergePatch<T> = {
  readonly [K in keyof T]?:
    | null
    | (NonNullable<T[K]> extends readonly unknown[] | Date
        ? T[K]
        : NonNullable<T[K]> extends object
          ? MergePatch<NonNullable<T[K]>>
          : T[K])
}
