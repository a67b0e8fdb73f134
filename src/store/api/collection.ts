// biome-ignore-all lint/complexity/noArguments: a surplus argument is refused without being part of the signature

import type { Scalar, Value } from '../../document/value.js'
import { refusalOfSurplus } from '../../errors.js'
import type { IndexDefinition, IndexInfo } from '../../index/definition.js'
import type { AggregateRow, AggregateSpec } from '../../query/aggregate.js'
import type { Explanation } from '../../query/explain.js'
import type { PathHint, WithAliases } from '../../query/typed-path.js'
import type { CollectionSettings } from '../admin/settings.js'
import type { Address } from '../catalog/record.js'
import { type Document, type Entry, toEntry } from '../documents/entry.js'
import type { JobOptions } from '../engine/job.js'
import type { Session } from '../engine/session.js'
import { type VacuumResult, vacuumCollection } from '../maintenance/vacuum.js'
import { Attachments } from './attachments.js'
import { Frames } from './frames.js'
import { Graph } from './graph.js'
import { History } from './history.js'
import { addIndex, dropIndex, listIndexes, reindex } from './indexing.js'
import { Reads } from './reads.js'
import type {
  FindOptions,
  MergePatch,
  Page,
  Query,
  QueryOptions,
  SampleOptions,
  SearchOptions,
  Updater,
  WindowOptions,
  WriteOptions,
} from './types.js'
import { type ChangeEvent, watch } from './watch.js'
import { Writes } from './writes.js'

/** What paths are checked against: nothing, when the type of the documents is not given. */
type Shape<T, Alias extends string> = string extends keyof T ? unknown : WithAliases<T, Alias>
/** Any object will do, when the type of the documents is not given. */
type Input<T> = string extends keyof T ? object : T

/** A handle on a collection of documents of type `T`. `Alias` lists the aliases that its indexes define. */
export class Collection<T extends object = Document, Alias extends string = never> {
  readonly name: string
  readonly #reads: Reads
  readonly #writes: Writes

  /** @internal */
  constructor(session: Session, address: Address) {
    this.name = address.name
    this.#reads = new Reads(session, address)
    this.#writes = new Writes(session, address)
  }

  /** Lookups across the documents of a JSON-LD collection that has `graph: true`. */
  get graph(): Graph {
    return new Graph(this.#reads)
  }

  /** Needs `history: true`. */
  get history(): History<T> {
    return new History(this.#reads, this.#writes)
  }

  get attachments(): Attachments {
    return new Attachments(this.#reads, this.#writes)
  }

  get frames(): Frames<Shape<T, Alias>> {
    return new Frames(this.#reads, this.#writes)
  }

  /** The committed changes from now on, in order, of documents that match before or after. Needs `changes: true`. */
  watch(
    query?: Query<Shape<T, Alias>>,
    options: Pick<QueryOptions, 'params' | 'signal'> = {},
  ): AsyncGenerator<ChangeEvent<T>, void, undefined> {
    return watch(this.#reads.session, this.#reads.address, query, options)
  }

  /** Changes the settings that are given, and leaves the others. */
  configure(settings: CollectionSettings): Promise<void> {
    return refusalOfSurplus(arguments[1], 'configure') ?? this.#writes.configure(settings)
  }

  /** Stores a document and gives its id. Where ids are hashes, equal content is stored once. */
  insert(doc: Input<T>): Promise<string> {
    return refusalOfSurplus(arguments[1], 'insert') ?? this.#writes.insert(doc)
  }

  /** Stores all of the documents or none. */
  insertMany(docs: Iterable<Input<T>>): Promise<string[]> {
    return refusalOfSurplus(arguments[1], 'insertMany') ?? this.#writes.insertMany(docs)
  }

  /** Creates or replaces the document with this id, in a keyed collection. */
  put(id: string, doc: Input<T>, options: WriteOptions = {}): Promise<string> {
    return this.#writes.put(id, doc, options)
  }

  /** Replaces a document atomically, and gives its id, which changes where ids are hashes. NOT_FOUND if there is none. */
  update(id: string, change: Updater<T> | Input<T>, options: WriteOptions = {}): Promise<string> {
    return this.#writes.update(id, change, options)
  }

  /** As `update`, with a merge patch. */
  patch(
    id: string,
    patch: string extends keyof T ? object : MergePatch<T>,
    options: WriteOptions = {},
  ): Promise<string> {
    return this.#writes.patch(id, patch as MergePatch<T>, options)
  }

  /** Whether there was such a document. */
  delete(id: string, options: WriteOptions = {}): Promise<boolean> {
    return this.#writes.delete(id, options)
  }

  /** Deletes the matching documents atomically, and gives their number. */
  deleteWhere(query: Query<Shape<T, Alias>>, options: WindowOptions<Shape<T, Alias>> = {}): Promise<number> {
    return this.#writes.deleteWhere(query, options)
  }

  /** Updates the matching documents atomically, and gives their number. */
  updateWhere(
    query: Query<Shape<T, Alias>>,
    update: Updater<T>,
    options: WindowOptions<Shape<T, Alias>> = {},
  ): Promise<number> {
    return this.#writes.updateWhere(query, update, options)
  }

  /** Deletes every document, and keeps the indexes and settings. */
  clear(): Promise<void> {
    return refusalOfSurplus(arguments[0], 'clear') ?? this.#writes.clear()
  }

  async get(id: string): Promise<T | undefined> {
    return (await (refusalOfSurplus(arguments[1], 'get') ?? this.#reads.record(id)))?.doc as T | undefined
  }

  async entry(id: string): Promise<Entry<T> | undefined> {
    const record = await (refusalOfSurplus(arguments[1], 'entry') ?? this.#reads.record(id))
    return record && toEntry(record)
  }

  /** The documents in the order of the ids, with undefined for those that are not there. */
  getMany(ids: readonly string[]): Promise<(T | undefined)[]> {
    return refusalOfSurplus(arguments[1], 'getMany') ?? this.#reads.getMany(ids)
  }

  async has(id: string): Promise<boolean> {
    return (await (refusalOfSurplus(arguments[1], 'has') ?? this.#reads.record(id))) !== undefined
  }

  find(query?: Query<Shape<T, Alias>>, options: FindOptions<Shape<T, Alias>> = {}): Promise<Entry<T>[]> {
    return this.#reads.find('find', query, options)
  }

  async findOne(
    query?: Query<Shape<T, Alias>>,
    options: FindOptions<Shape<T, Alias>> = {},
  ): Promise<Entry<T> | undefined> {
    return (await this.#reads.find<T>('findOne', query, options, 1))[0]
  }

  /** Streams the matches from one snapshot, and reads ahead only a little. */
  iterate(
    query?: Query<Shape<T, Alias>>,
    options: FindOptions<Shape<T, Alias>> = {},
  ): AsyncGenerator<Entry<T>, void, undefined> {
    return this.#reads.iterate(query, options)
  }

  count(query?: Query<Shape<T, Alias>>, options: WindowOptions<Shape<T, Alias>> = {}): Promise<number> {
    return this.#reads.count(query, options)
  }

  /** One page, of 100 unless `limit` is given. A late page costs what the first does. */
  page(query?: Query<Shape<T, Alias>>, options: FindOptions<Shape<T, Alias>> = {}): Promise<Page<T>> {
    return this.#reads.page(query, options)
  }

  /** The different values at a path among the matching documents, in order. */
  distinct(
    path: PathHint<Shape<T, Alias>>,
    query?: Query<Shape<T, Alias>>,
    options: QueryOptions = {},
  ): Promise<Value[]> {
    return this.#reads.distinct(path, query, options)
  }

  /** One row for each group, or one in all without `groupBy`. */
  aggregate<const S extends AggregateSpec<PathHint<Shape<T, Alias>>> & QueryOptions>(
    query: Query<Shape<T, Alias>> | undefined,
    spec: S,
  ): Promise<AggregateRow<S>[]> {
    return this.#reads.aggregate(query, spec ?? {}) as Promise<AggregateRow<S>[]>
  }

  /** Up to `size` of the matching documents, chosen uniformly. */
  sample(
    size: number,
    query?: Query<Shape<T, Alias>>,
    options: SampleOptions<Shape<T, Alias>> = {},
  ): Promise<Entry<T>[]> {
    return this.#reads.sample(size, query, options)
  }

  /** The documents whose tokenized field holds any word of the text, ranked by BM25. */
  search(
    field: PathHint<Shape<T, Alias>>,
    text: string,
    options: SearchOptions<Shape<T, Alias>> = {},
  ): Promise<(Entry<T> & { score: number })[]> {
    return this.#reads.search(field, text, options)
  }

  /** Runs the query, or with `count` its count, and tells how it ran and what it read. */
  explain(
    query?: Query<Shape<T, Alias>>,
    options: FindOptions<Shape<T, Alias>> & { readonly count?: boolean } = {},
  ): Promise<Explanation> {
    return this.#reads.explain(query, options)
  }

  /** The entries of an index in its order. A key has one value for each field: undefined where the document has none. */
  scanIndex(
    name: string,
    query?: Query<Shape<T, Alias>>,
    options: Pick<QueryOptions, 'params' | 'signal'> = {},
  ): AsyncGenerator<{ key: (Scalar | undefined)[]; id: string }, void, undefined> {
    return this.#reads.scanIndex(name, query, options)
  }

  /** The values that a query would see at a path of this document. */
  valuesAt(doc: Input<T>, path: PathHint<Shape<T, Alias>>): Promise<Value[]> {
    return this.#reads.valuesAt(doc, path)
  }

  /** Builds an index while reads and writes go on. Does nothing if the collection has it already. */
  addIndex(definition: IndexDefinition, options: JobOptions = {}): Promise<void> {
    return addIndex(this.#reads, definition, options)
  }

  /** Whether there was anything to drop. The way its fields compare stays in force, unless `forget` is given. */
  dropIndex(name: string, options: { readonly forget?: boolean } = {}): Promise<boolean> {
    return dropIndex(this.#writes, name, options)
  }

  indexes(): Promise<IndexInfo[]> {
    return listIndexes(this.#reads)
  }

  /** As `Database.vacuum`, without going through the other collections. */
  vacuum(options: JobOptions = {}): Promise<VacuumResult> {
    return vacuumCollection(this.#reads, options)
  }

  /** Builds one index anew, or all of them. The old one serves until the new one is whole. */
  reindex(options?: JobOptions): Promise<void>
  reindex(name: string | undefined, options?: JobOptions): Promise<void>
  reindex(first?: string | JobOptions, options: JobOptions = {}): Promise<void> {
    return typeof first === 'object' ? reindex(this.#reads, undefined, first) : reindex(this.#reads, first, options)
  }
}
