import type { Projection } from '../../document/messagepack-reader.js'
import { didYouMean, quote, SheafError } from '../../errors.js'
import { fieldsUsedBy } from '../../index/definition.js'
import { jsonDialect } from '../../index/dialect.js'
import { Index, type Indexer } from '../../index/entries.js'
import { type Field, Fields, projectionFor } from '../../index/field.js'
import { hashIds, type IdEncoding, sequenceIds, textIds } from '../../index/id-encoding.js'
import { jsonLdDialect } from '../../jsonld/dialect.js'
import { GRAPH_INDEX, GraphIndex } from '../../jsonld/graph-index.js'
import { PartialIndex } from '../../query/partial-index.js'
import { EMPTY } from '../engine/buckets.js'
import type { Context } from '../engine/context.js'
import { EXPIRY_INDEX, expiryField } from './expiry-index.js'
import { compileCondition } from './index-condition.js'
import type { Address, CollectionRecord, IndexRecord } from './record.js'

export const NO_COLLECTION: CollectionRecord = { type: 'json', id: 'hash', bucket: EMPTY, indexes: [], fields: [] }

/** An index that every write must update. */
export interface MaintainedIndex {
  readonly indexer: Indexer
  readonly record: IndexRecord
}

/** The compiled form of a collection's record. It is never updated: a changed record gets a new state. */
export class CollectionState {
  readonly exists: boolean
  readonly keyed: boolean
  readonly ids: IdEncoding
  readonly fields: Fields
  /** The indexes that queries may use. */
  readonly indexes: Index[] = []
  readonly maintained: MaintainedIndex[] = []
  /** The field that holds a document's expiry time, if the collection has one. */
  readonly expiry: Field | undefined
  /** The index of expiry times, once it is built. */
  readonly expiryIndex: Index | undefined
  /** The members of a JSON document that the indexes read, or undefined if they may read any. */
  readonly indexedMembers: Projection | undefined
  /** The mean size of the documents that were read last. It is an estimate, used to size batches of reads. */
  typicalBytes = 256 << 10
  /** The error that every write throws, if some index cannot be kept up to date. */
  readonly #writeError: SheafError | undefined

  constructor(
    readonly context: Context,
    readonly address: Address,
    readonly record: CollectionRecord,
  ) {
    this.exists = record !== NO_COLLECTION
    this.keyed = record.id !== 'hash'
    this.ids = record.id === 'hash' ? hashIds : record.id === 'sequence' ? sequenceIds : textIds
    this.fields = new Fields(
      record.type === 'jsonld' ? jsonLdDialect(record.prefixes) : jsonDialect(context.limits),
      this.ids,
      context.functions,
      record.fields,
      context.limits,
    )
    this.expiry = record.expires === undefined ? undefined : this.fields.compile(expiryField(record.expires))
    for (const index of record.indexes) {
      // On an exclusive backend, a build that is not running in this process must be dead.
      if (index.building !== undefined && context.exclusive && !context.activeJobs.has(index.building)) continue
      const error = this.whyUnusable(index)
      this.#writeError ??= error
      if (error) continue
      if (index.name === GRAPH_INDEX) {
        this.maintained.push({ indexer: new GraphIndex(index.bucket), record: index })
        continue
      }
      const fields = index.fields.map((field) => this.fields.compile(field))
      const parts = [index.name, index.bucket, fields, index.unique, index, index.descending] as const
      const indexer = index.where
        ? new PartialIndex(compileCondition(index.where, this), ...parts)
        : new Index(...parts)
      this.maintained.push({ indexer, record: index })
      if (index.building !== undefined) continue
      if (index.name === EXPIRY_INDEX) this.expiryIndex = indexer
      else this.indexes.push(indexer)
    }
    this.indexedMembers = projectionFor(
      this.maintained.flatMap(({ indexer }) => (indexer instanceof Index ? indexer.reads : [])),
    )
  }

  /** Returns the error that explains why an index can be neither used nor updated, or undefined if it is usable. */
  whyUnusable(index: IndexRecord): SheafError | undefined {
    const { functions } = this.context
    const missing = functions.missing(fieldsUsedBy(index))
    if (missing || !functions.differs(index.versions)) return missing
    const message =
      `The index ${quote(index.name)} of ${this.address} was built with other versions of its functions or of Unicode ` +
      `(${JSON.stringify(index.versions)}). Reindex or drop it, and give every process the same versions.`
    return new SheafError('CONFLICT', message)
  }

  usableIndex(name: string): Index {
    const index = this.indexes.find((each) => each.name === name)
    if (index) return index
    const unusable = this.finished.filter((each) => each.name === name).map((each) => this.whyUnusable(each))[0]
    const hint = didYouMean(
      String(name),
      this.finished.map((each) => each.name),
    )
    throw unusable ?? new SheafError('NO_INDEX', `${this.address} has no index ${quote(String(name))}.${hint}`)
  }

  checkWritable(): void {
    if (this.#writeError) throw new SheafError(this.#writeError.code, this.#writeError.message)
  }

  get graph(): IndexRecord | undefined {
    return this.record.indexes.find(({ name, building }) => name === GRAPH_INDEX && building === undefined)
  }

  /** The indexes whose builds have finished, whether or not they are usable. */
  get finished(): IndexRecord[] {
    return this.record.indexes.filter((index) => index.building === undefined)
  }
}
