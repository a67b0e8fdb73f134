import type { Awaitable, Key, KeyRange, ScanOptions } from '../backends/backend.js'
import type { Projection } from '../document/messagepack-reader.js'
import type { JsonObject } from '../document/value.js'
import type { BlockVisitor } from '../index/block.js'
import type { Index } from '../index/entries.js'
import type { Fields, Subject } from '../index/field.js'
import type { ScanFilter } from './scan-filter.js'

export interface StoredDocument extends Subject {
  readonly key: Key
  readonly ref: string
  /** The document. It is decoded on first use, and is not shared with any other object. */
  readonly doc: JsonObject
  /** The stored size in bytes. */
  readonly size: number
  /** Returns the same document without its decoded form, for holding on to. */
  undecoded(): StoredDocument
  /** Lets `root` hold only the projection's members, which is quicker to decode. `doc` stays whole. */
  narrow(projection: Projection | undefined): void
}

export interface EntryBatch {
  readonly keys: Key[]
  /** The value of each key, as a string of bytes. It is absent when the index stores no values. */
  readonly values?: Key[]
  readonly done: boolean
}

export interface DocumentBatch<D = StoredDocument> {
  /** The keys of the documents that passed the filter, or of all that were read if there is no filter. */
  readonly keys: Key[]
  /** The document of each key. The list is empty if the scan asked for keys only. */
  readonly documents: D[]
  /** The number of documents that were examined, whether or not they passed the filter. */
  readonly examined: number
  /** The key of the last document that was examined. */
  readonly last: Key | undefined
  readonly done: boolean
}

/** One collection in one snapshot. This is all that a query needs from the store. */
export interface Table {
  readonly name: string
  readonly fields: Fields
  /** The indexes that are fully built and up to date. */
  readonly indexes: readonly Index[]
  /** How many documents to ask for at a time, so that a batch stays small in memory. */
  readonly batchSize: number
  documents(keys: readonly Key[]): Awaitable<(StoredDocument | undefined)[]>
  scanDocuments(options: ScanOptions, filter?: ScanFilter): Awaitable<DocumentBatch>
  entries(index: Index, keys: readonly Key[]): Awaitable<(Key | undefined)[]>
  scanEntries(index: Index, options: ScanOptions): Awaitable<EntryBatch>
  /** Gives the visitor the entries of a range in ascending order, where they lie, until it returns false. */
  visitEntries(index: Index, range: KeyRange, visit: BlockVisitor): Promise<void>
  /** Returns the number of documents, or with an index, the total of its weights. */
  count(index?: Index): Awaitable<number>
  /** Returns the same table for reads that only guide the planner, and so need not make a transaction conflict. */
  forEstimates(): Table
}
