import { compilePath } from '../../document/jsonpath.js'
import type { PathLimits } from '../../document/path.js'
import { checkPathLength, costOfPaths } from '../../document/path.js'
import { selectPaths } from '../../document/select.js'
import type { JsonObject } from '../../document/value.js'
import { invalidArgument } from '../../errors.js'
import { checkReservedName } from '../../index/field.js'
import type { QueryLimits } from '../../query/condition.js'
import { QuerySize } from '../../query/query-size.js'
import type { StoredDocument } from '../../query/table.js'

/** What a document is when its type is not given. */
export type Document = Record<string, unknown>

export interface Entry<T = Document> {
  id: string
  /** The hash of the whole document. In a keyed collection it serves as the version. */
  ref: string
  doc: T
  /** In keyed collections, as ISO strings. */
  created?: string
  updated?: string
}

/** Hands the record's document over to the caller. */
export function toEntry<T>(record: StoredDocument, doc: object = record.doc): Entry<T> {
  const { id, ref, created } = record
  return created === undefined
    ? { id, ref, doc: doc as T }
    : { id, ref, doc: doc as T, created, updated: record.updated }
}

export interface Selection {
  /** What `pick` costs, in the units of `costOf`. */
  readonly cost: number
  /** Returns the document with only the selected paths. */
  pick(doc: JsonObject): JsonObject
}

/** Compiles a `select`. The reserved names pick nothing from the document, since the entry carries their values. */
export function selection(select: readonly string[], limits: PathLimits & QueryLimits): Selection {
  if (!Array.isArray(select) || select.some((path) => typeof path !== 'string')) {
    throw invalidArgument(`select is a list of paths, such as ['name', 'address.city'].`)
  }
  new QuerySize(limits).addPaths(select)
  for (const path of select) if (path.startsWith('%')) checkReservedName(path)
  const paths = select.filter((path) => !path.startsWith('%')).map((path) => compilePath(checkPathLength(path, limits)))
  return { cost: costOfPaths(paths), pick: (doc) => selectPaths(doc, paths, limits.pathRepeats) }
}
