import type { Key, KeyRange } from '../backends/backend.js'
import type { Index } from '../index/entries.js'
import type { Predicate } from './predicate.js'

export interface SeekRange extends KeyRange {
  /** The encodings of the fields that have one value throughout the range. */
  readonly prefix: Key
}

/** Reads ranges of an index. */
export interface Seek {
  readonly kind: 'seek'
  readonly index: Index
  /** The ranges to read. They are disjoint and in key order. */
  readonly ranges: readonly SeekRange[]
  /** For each field in the prefixes, whether it has the same value in every range. */
  readonly constant: readonly boolean[]
  /** The positions of the fields that the ranges or the filter restrict. */
  readonly restricted: readonly number[]
  readonly sought: readonly Predicate[]
  /** The conjuncts that are tested on each key, before its document is read. */
  readonly filter: readonly Predicate[]
}

/** Reads the documents themselves, in the order of their ids. */
export interface Scan {
  readonly kind: 'scan'
  readonly ranges: readonly KeyRange[]
  readonly sought: readonly Predicate[]
}

/** Reads documents by id. Some of the ids may have no document. */
export interface Lookup {
  readonly kind: 'lookup'
  readonly keys: readonly Key[]
  readonly sought: readonly Predicate[]
}

export interface Union {
  readonly kind: 'union'
  readonly parts: readonly Access[]
}

/** Reads the rows of `driver`, and keeps those whose ids appear in every one of `others`. */
export interface Intersection {
  readonly kind: 'intersection'
  readonly driver: Access
  readonly others: readonly Access[]
}

/** An access path: a way to read a superset of the matching documents, each of them once. */
export type Access = Seek | Scan | Lookup | Union | Intersection

/** An access path that the planner can choose, with the conjuncts that it serves. */
export interface Candidate {
  readonly access: Access
  /** The conjuncts that bound what is read. */
  readonly sought: readonly Predicate[]
  /** The conjuncts that every row is known to meet. */
  readonly covered: readonly Predicate[]
}

/** The way that a plan puts its rows in the requested order. */
export type Ordering =
  | { readonly kind: 'none' }
  /**
   * The access yields the rows in order. With `recheck`, a row is kept only if its key holds the values that its
   * document sorts by.
   */
  | { readonly kind: 'stream'; readonly recheck: boolean }
  /** The access yields the rows ordered by the first `presorted` sort fields, and each group of ties is then sorted. */
  | { readonly kind: 'sort'; readonly on: 'keys' | 'documents'; readonly presorted: number }

export interface Plan {
  readonly access: Access
  /** The conjuncts that only the document can decide. */
  readonly residual: readonly Predicate[]
  readonly ordering: Ordering
}

export const FULL_SCAN: Candidate = { access: { kind: 'scan', ranges: [{}], sought: [] }, sought: [], covered: [] }

export function indexesOf(access: Access): Index[] {
  if (access.kind === 'seek') return [access.index]
  if (access.kind === 'union') return access.parts.flatMap(indexesOf)
  return access.kind === 'intersection' ? [access.driver, ...access.others].flatMap(indexesOf) : []
}

/** Returns whether a seek may meet several entries of one document. */
export function mayRepeatRows({ index, constant }: Seek): boolean {
  return index.multiple.some((at) => !constant[at])
}
