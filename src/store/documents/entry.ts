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

/** The type of a document when no type argument is given: an object with any members. */
export type Document = Record<string, unknown>

/** A stored document together with its id and metadata, as reads return it. */
export interface Entry<T = Document> {
  /** The document's id. Where ids are hashes, it equals `ref`. */
  id: string
  /**
   * The document's reference: the SHA-256 of the whole document's canonical JSON, in hex. In a keyed collection it
   * serves as the version, for use with `ifRef`.
   */
  ref: string
  /** The document. With `select`, it has only the selected paths. */
  doc: T
  /** The time at which the document was created, as an ISO 8601 string. Only keyed collections have it. */
  created?: string
  /** The time at which the document last changed, as an ISO 8601 string. Only keyed collections have it. */
  updated?: string
}

/** Returns the entry for a record. The document is not copied, so it belongs to the caller from then on. */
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
