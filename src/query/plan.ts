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
  /** In key order, and disjoint. */
  readonly ranges: readonly SeekRange[]
  /** For each field in the prefixes, whether it has the same value in every range. */
  readonly constant: readonly boolean[]
  /** The positions of the fields that the ranges or the filter restrict. */
  readonly restricted: readonly number[]
  readonly sought: readonly Predicate[]
  /** Tested on each key, before its document is read. */
  readonly filter: readonly Predicate[]
}

/** Reads the documents themselves, in the order of their ids. */
export interface Scan {
  readonly kind: 'scan'
  readonly ranges: readonly KeyRange[]
  readonly sought: readonly Predicate[]
}

/** Reads documents by id. Some may not exist. */
export interface Lookup {
  readonly kind: 'lookup'
  readonly keys: readonly Key[]
  readonly sought: readonly Predicate[]
}

export interface Union {
  readonly kind: 'union'
  readonly parts: readonly Access[]
}

/** The rows of `driver` whose ids every one of `others` yields too. */
export interface Intersection {
  readonly kind: 'intersection'
  readonly driver: Access
  readonly others: readonly Access[]
}

/** A way to get a superset of the matching documents, each once. */
export type Access = Seek | Scan | Lookup | Union | Intersection

export interface Candidate {
  readonly access: Access
  /** The conjuncts that bound what is read. */
  readonly sought: readonly Predicate[]
  /** The conjuncts that every row is known to meet. */
  readonly covered: readonly Predicate[]
}

/** How rows come to be in the order asked for. */
export type Ordering =
  | { readonly kind: 'none' }
  /** The access yields them so. With `recheck`, a document's key counts only if it holds the values that it sorts by. */
  | { readonly kind: 'stream'; readonly recheck: boolean }
  /** The access yields them ordered by the first `presorted` sort fields, and each such group is sorted. */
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
