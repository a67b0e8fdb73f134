// The catalog has one key for each collection: "c", then the tuple (tenant or missing, name). Its value is the
// `CollectionRecord` below, encoded as a stored value and sealed.

import type { Key, KeyRange } from '../../backends/backend.js'
import { withPrefix } from '../../backends/keys.js'
import type { JsonObject } from '../../document/value.js'
import { quote } from '../../errors.js'
import type { Versions } from '../../index/analysis.js'
import type { FieldDefinition, StoredDefinition } from '../../index/definition.js'
import type { IndexFacts } from '../../index/facts.js'
import { decodeKey, encodeKey, splitKey } from '../../index/key-encoding.js'

/**
 * How the documents of a collection get their ids. With any kind but `'hash'`, the collection is keyed: a document
 * keeps its id when it changes.
 *
 * - `'hash'`: the id is the hash of the document's content.
 * - `'ulid'`: the id is a generated ULID, which rises with time.
 * - `'sequence'`: the ids are "1", "2", and so on.
 * - `'manual'`: the caller gives the id to `put`.
 * - `{ path }`: the id is the string or integer at that path in the document.
 */
export type IdKind = 'hash' | 'ulid' | 'sequence' | 'manual' | { readonly path: string }

export interface IndexRecord extends StoredDefinition, IndexFacts {
  readonly bucket: number
  readonly versions: Versions
  /** The token of the build. It is present only until the index is finished. */
  readonly building?: string
  /** Set while the index is built in bulk, so that writes must treat it as if it were already complete. */
  readonly inBulk?: true
}

/**
 * A field whose definition applies to its name throughout the collection. It outlives the indexes that defined it,
 * which `from` lists, unless one is dropped with `forget`.
 */
export interface DefinedField extends FieldDefinition {
  readonly from: readonly string[]
}

/** A frame, whose rows are in `bucket`. Its query is stored as text. */
export interface FrameRecord {
  readonly name: string
  readonly bucket: number
  readonly definition: {
    readonly where?: string
    readonly params?: Readonly<Record<string, unknown>>
    readonly ids?: readonly string[]
    readonly select?: readonly string[]
    readonly sort?: readonly string[]
    readonly limit?: number
  }
  readonly count: number
  readonly refreshed: string
}

export type Extra = 'history' | 'attachments' | 'changes'

export interface CollectionRecord {
  readonly type: 'json' | 'jsonld'
  readonly id: IdKind
  /** The bucket of the documents. The counter with the same number holds their count. */
  readonly bucket: number
  /** The counter that holds the last sequence id. */
  readonly sequence?: number
  readonly prefixes?: Readonly<Record<string, string>>
  readonly schema?: JsonObject
  /** Set for a schema whose `nullable: true` is ignored. Version 0.1 let it admit null, so its schemas still do. */
  readonly ignoresNullable?: true
  readonly metadata?: JsonObject
  /** The path of the time at which a document expires. */
  readonly expires?: string
  /** The milliseconds after that time at which it expires, if it is not at once. */
  readonly expiresAfter?: number
  /** The number of changes to keep in the log, in place of `limits.changeBacklog`. */
  readonly keptChanges?: number
  /** The bucket of each of these features that is in use. */
  readonly extras?: Readonly<Partial<Record<Extra, number>>>
  readonly frames?: readonly FrameRecord[]
  /** The collection's indexes. The internal indexes of features have names that start with "%". */
  readonly indexes: readonly IndexRecord[]
  readonly fields: readonly DefinedField[]
}

/** Identifies a collection by its tenant and its name. */
export class Address {
  readonly key: Key

  constructor(
    readonly tenant: string | undefined,
    readonly name: string,
  ) {
    this.key = `c${encodeKey(tenant)}${encodeKey(name)}`
  }

  static fromKey(key: Key): Address {
    const [tenant, name] = splitKey(key.slice(1), 2).map(decodeKey)
    return new Address(tenant as string | undefined, name as string)
  }

  /** The range of catalog keys that holds only this collection. */
  get range(): KeyRange {
    return { gte: this.key, lt: `${this.key}\0` }
  }

  toString(): string {
    return quote(this.name) + (this.tenant === undefined ? '' : ` of the tenant ${quote(this.tenant)}`)
  }
}

export const ALL_COLLECTIONS: KeyRange = withPrefix('c')

export function collectionsOf(tenant: string | undefined): KeyRange {
  return withPrefix(`c${encodeKey(tenant)}`)
}

/** Returns the collection's buckets that hold sealed values. */
export function sealedBucketsOf(record: CollectionRecord): number[] {
  const extras = Object.values(record.extras ?? {}).filter((bucket) => bucket !== undefined)
  return [record.bucket, ...extras, ...(record.frames ?? []).map(({ bucket }) => bucket)]
}

/** Returns every bucket and counter that the collection uses. */
export function bucketsOf(record: CollectionRecord): number[] {
  const sequence = record.sequence === undefined ? [] : [record.sequence]
  return [...sealedBucketsOf(record), ...sequence, ...record.indexes.map((index) => index.bucket)]
}
