// The catalog has one key for each collection: "c", then the tuple (tenant or missing, name). Its value is the sealed
// record below, as a stored value.

import type { Key, KeyRange } from '../../backends/backend.js'
import { withPrefix } from '../../backends/keys.js'
import type { JsonObject } from '../../document/value.js'
import { quote } from '../../errors.js'
import type { Versions } from '../../index/analysis.js'
import type { FieldDefinition, StoredDefinition } from '../../index/definition.js'
import { decodeKey, encodeKey, splitKey } from '../../index/key-encoding.js'

/** How documents get their ids: from their content, or in one of the four keyed ways. */
export type IdKind = 'hash' | 'ulid' | 'sequence' | 'manual' | { readonly path: string }

export interface IndexRecord extends StoredDefinition {
  readonly bucket: number
  readonly multiple: readonly number[]
  readonly versions: Versions
  /** Names the build, until the index is whole. */
  readonly building?: string
}

/** A field that defines its name for the whole collection. It outlives the indexes that brought it, unless forgotten. */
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
  /** The bucket of the documents, and the counter of how many there are. */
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
  /** The bucket of each of these features that is in use. */
  readonly extras?: Readonly<Partial<Record<Extra, number>>>
  readonly frames?: readonly FrameRecord[]
  /** Those that a feature keeps for itself have names that start with "%". */
  readonly indexes: readonly IndexRecord[]
  readonly fields: readonly DefinedField[]
}

/** Which collection is meant. */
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

  /** The part of the catalog that holds this collection alone. */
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

/** The buckets that hold sealed values. */
export function sealedBucketsOf(record: CollectionRecord): number[] {
  const extras = Object.values(record.extras ?? {}).filter((bucket) => bucket !== undefined)
  return [record.bucket, ...extras, ...(record.frames ?? []).map(({ bucket }) => bucket)]
}

/** Every bucket and counter that the record keeps alive. */
export function bucketsOf(record: CollectionRecord): number[] {
  const sequence = record.sequence === undefined ? [] : [record.sequence]
  return [...sealedBucketsOf(record), ...sequence, ...record.indexes.map((index) => index.bucket)]
}
