import { compilePath } from '../document/jsonpath.js'
import { selectPaths } from '../document/select.js'
import { invalidArgument } from '../errors.js'
import type { StoredDocument } from '../query/table.js'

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

export function entryMaker<T>(select: readonly string[] | undefined): (record: StoredDocument) => Entry<T> {
  if (select === undefined) return toEntry
  if (!Array.isArray(select) || select.some((path) => typeof path !== 'string')) {
    throw invalidArgument(`select is a list of paths, such as ['name', 'address.city'].`)
  }
  // The entry carries what the reserved names stand for.
  const paths = select.filter((path) => !path.startsWith('%')).map(compilePath)
  return (record) => toEntry(record, selectPaths(record.doc, paths))
}
