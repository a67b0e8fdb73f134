import type { AggregateSpec } from '../../query/aggregate.js'
import type { Condition } from '../../query/condition.js'
import type { CheckedPath, KnownPath, PathHint } from '../../query/typed-path.js'
import type { Document, Entry } from '../documents/entry.js'
import type { Join } from '../documents/join.js'

/** A query: either a text such as `(eq city London)`, or a condition made by the builders. */
export type Query<T = unknown> = string | Condition<T>

/** The options that the methods which run a query have in common. */
export interface QueryOptions {
  /** The values of the query's parameters, by name. Pass users' input here, never in the text of the query. */
  readonly params?: Readonly<Record<string, unknown>>
  /** Stops the query. The call then rejects with the signal's reason. */
  readonly signal?: AbortSignal
  /**
   * The name of the only index to use, or false to scan the collection. The answer is the same either way. By default
   * the planner chooses. The call fails with NO_INDEX if the index cannot be used.
   */
  readonly index?: string | false
  /** Whether to fail with NO_INDEX instead of scanning the collection. The default is false. */
  readonly requireIndex?: boolean
}

/** The options that order the matching documents and choose a part of them. */
export interface WindowOptions<T = unknown> extends QueryOptions {
  /**
   * The paths to sort by, each with a leading "-" for descending. Ties are ordered by id. Without it the order is
   * unspecified.
   */
  readonly sort?: readonly (PathHint<T> | `-${KnownPath<T>}`)[]
  /**
   * The most documents to take, after sorting and skipping. By default there is no limit, except that a page has 100.
   */
  readonly limit?: number
  /** The number of documents to skip, after sorting. The default is 0. */
  readonly skip?: number
  /**
   * The cursor to continue from: the `next` of an earlier page. It is INVALID_ARGUMENT with another query, `params` or
   * `sort`.
   */
  readonly after?: string
}

/** The options of `find`, `findOne`, `iterate`, `page` and `explain`. */
export interface FindOptions<T = unknown> extends WindowOptions<T> {
  /** The paths to keep in each document, nested as they were. By default the whole document is returned. */
  readonly select?: readonly PathHint<T>[]
}

/** The option `filter`, for documents of type `T`. */
export interface FilterOption<T> {
  /**
   * A function that each matching document must also pass, before `skip` and `limit` apply. It must answer at once, and no
   * index serves it, so let the query do most of the narrowing.
   */
  readonly filter?: (doc: T) => unknown
}

/** Named joins from documents of type `T`. */
export type Joins<T = unknown> = Readonly<Record<string, Join<T>>>

/** The option `join`. */
export interface JoinOption<T, J extends Joins<T>> {
  /** The documents of other collections to add to each entry, under its `joined`. They come from the query's own snapshot. */
  readonly join: J extends CheckedJoins<T, J> ? J : CheckedJoins<T, J>
}

type CheckedJoins<T, J extends Joins<T>> = {
  readonly [K in keyof J]: Omit<Join, 'on'> & { readonly on: CheckedPath<T, J[K]['on']> }
}

/** An entry with what the joins `J` have added to it. */
export type JoinedEntry<T, J> = string extends keyof J
  ? Entry<T> & { joined?: Record<string, Document | Document[] | undefined> }
  : Entry<T> & { joined: { [K in keyof J]: JoinResult<J[K]> } }

type JoinResult<J> = J extends { readonly many: true }
  ? Document[]
  : 'many' extends keyof J
    ? J extends { readonly many: false }
      ? Document | undefined
      : Document | Document[] | undefined
    : Document | undefined

/** The options of `search`. */
export interface SearchOptions<T = unknown> extends Pick<FindOptions<T>, 'params' | 'signal' | 'select'> {
  /** A query that the results must also match. It does not change their scores. */
  readonly where?: Query<T>
  /** The most results to return. The default is 10. */
  readonly limit?: number
  /** The number of the best results to pass over, for paging. The default is 0. */
  readonly skip?: number
  /** Whether a document needs any word of the text, which is the default, or all of them. */
  readonly match?: 'any' | 'all'
  /** Whether the last word may be half typed, and so matches the words that start with it. The default is false. */
  readonly prefix?: boolean
  /** The most edits by which a word may be misspelt: 0, which is the default, 1 or 2. */
  readonly fuzzy?: number
}

/** The options of `sample`. */
export interface SampleOptions<T = unknown> extends QueryOptions, Pick<FindOptions<T>, 'select'> {
  /** Makes the sample repeatable: the same seed picks the same sample of the same documents. The default is random. */
  readonly seed?: string | number
}

/** The options of `put`, `update`, `patch`, `modify` and `delete`. */
export interface WriteOptions {
  /**
   * The reference that the stored document must have, or null if there must be no such document. Otherwise the write
   * fails with CONFLICT. By default the write is unconditional.
   */
  readonly ifRef?: string | null
}

/** One page of the results of a query. */
export interface Page<T, E = Entry<T>> {
  /** The entries of this page, in order. */
  entries: E[]
  /** The cursor to give as `after` for the next page, or undefined on the last page. */
  next: string | undefined
}

/**
 * A function that updates a document. It returns the new version, or changes its argument and returns nothing. It may
 * run more than once, so it should have no other effects. Returning a part of the argument is INVALID_ARGUMENT.
 */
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

/** The options of `explain` that choose which call it explains. Without any of them, it explains `find`. */
export interface ExplainOptions {
  /** Whether to explain `count`. The default is false. */
  readonly count?: boolean
  /** The path for which to explain `distinct`. */
  readonly distinct?: string
  /** The groups and measures for which to explain `aggregate`. */
  readonly aggregate?: AggregateSpec
}
