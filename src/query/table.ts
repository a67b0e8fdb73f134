import type { Awaitable, Key, ScanOptions } from '../backends/backend.js'
import type { JsonObject } from '../document/value.js'
import type { Index } from '../index/entries.js'
import type { Fields, Subject } from '../index/field.js'
import type { ScanFilter } from './scan-filter.js'

export interface StoredDocument extends Subject {
  readonly key: Key
  readonly ref: string
  /** Decoded on first use, and private to this object. */
  readonly doc: JsonObject
  /** In bytes, as stored. */
  readonly size: number
  /** Returns the same document without its decoded form, for holding on to. */
  undecoded(): StoredDocument
}

export interface EntryBatch {
  readonly keys: Key[]
  /** Strings of bytes. Absent when the index stores none. */
  readonly values?: Key[]
  readonly done: boolean
}

export interface DocumentBatch<D = StoredDocument> {
  /** Of those that passed the filter, if there is one. */
  readonly keys: Key[]
  /** Empty if the scan asked for keys only. */
  readonly documents: D[]
  /** How many were looked at, and the key of the last. */
  readonly examined: number
  readonly last: Key | undefined
  readonly done: boolean
}

/** One collection in one snapshot: all that a query needs of the store. */
export interface Table {
  readonly name: string
  readonly fields: Fields
  /** Those that are whole and current. */
  readonly indexes: readonly Index[]
  /** How many documents to ask for at a time, so that a batch stays small in memory. */
  readonly batchSize: number
  documents(keys: readonly Key[]): Awaitable<(StoredDocument | undefined)[]>
  scanDocuments(options: ScanOptions, filter?: ScanFilter): Awaitable<DocumentBatch>
  entries(index: Index, keys: readonly Key[]): Awaitable<(Key | undefined)[]>
  scanEntries(index: Index, options: ScanOptions): Awaitable<EntryBatch>
  /** The number of documents, or with an index the total of its weights. */
  count(index?: Index): Awaitable<number>
  /** The same table, for reads that only guide a choice and so need not make a transaction conflict. */
  forEstimates(): Table
}
