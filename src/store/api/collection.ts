// biome-ignore-all lint/complexity/noArguments: a surplus argument is refused without being part of the signature

import type { FieldValue, Scalar } from '../../document/value.js'
import { rejectExtraArgument } from '../../errors.js'
import type { IndexDefinition, IndexInfo } from '../../index/definition.js'
import type { AggregateRow, AggregateSpec } from '../../query/aggregate.js'
import type { Explanation } from '../../query/explain.js'
import type { Modification } from '../../query/typed-filter.js'
import type { PathHint, WithAliases } from '../../query/typed-path.js'
import type { CollectionSettings } from '../admin/settings.js'
import type { Address } from '../catalog/record.js'
import { type Document, type Entry, toEntry } from '../documents/entry.js'
import type { Id } from '../documents/ids.js'
import type { JobOptions } from '../engine/job.js'
import type { Session } from '../engine/session.js'
import { changeLogOf, lastPosition } from '../features/change-position.js'
import { type VacuumResult, vacuumCollection } from '../maintenance/vacuum.js'
import type { UpsertResult } from '../write/upsert.js'
import { Attachments } from './attachments.js'
import { Frames } from './frames.js'
import { Graph } from './graph.js'
import type { HandleRules } from './handle-options.js'
import { History } from './history.js'
import {
  addIndex,
  type DefinedFieldInfo,
  dropIndex,
  forgetField,
  listFields,
  listIndexes,
  reindex,
} from './indexing.js'
import { Reads } from './reads.js'
import type {
  ExplainOptions,
  FilterOption,
  FindOptions,
  JoinedEntry,
  JoinOption,
  Joins,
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
import { Updates } from './updates.js'
import { type LoggedEvent, watch } from './watch.js'
import { Writes } from './writes.js'

/** The type that paths are checked against. It is `unknown`, which allows any path, if no document type is given. */
type Shape<T, Alias extends string> = string extends keyof T ? unknown : WithAliases<T, Alias>
/** The type that writes accept. It is any object if no document type is given. */
type Input<T> = string extends keyof T ? object : T
type ReadOptions<T, Alias extends string> = FindOptions<Shape<T, Alias>> & FilterOption<T>

/**
 * A handle on a collection of documents of type `T`. `Alias` lists the aliases that its indexes define. A collection
 * that does not exist yet reads as empty.
 *
 * Besides the errors that each method names, a malformed query is INVALID_QUERY, and any other bad argument is
 * INVALID_ARGUMENT. A write of a document can fail with INVALID_DOCUMENT, SCHEMA_VIOLATION, UNIQUE_VIOLATION or
 * LIMIT_EXCEEDED, and then changes nothing.
 */
export class Collection<T extends object = Document, Alias extends string = never> {
  /** The name of the collection. */
  readonly name: string
  readonly #reads: Reads
  readonly #writes: Writes
  readonly #updates: Updates

  /** @internal */
  constructor(session: Session, address: Address, rules?: HandleRules) {
    this.name = address.name
    this.#reads = new Reads(session, address, rules)
    this.#writes = new Writes(session, address, rules)
    this.#updates = new Updates(this.#writes)
  }

  /** Lookups across the documents of a JSON-LD collection. They need `graph: true`. */
  get graph(): Graph {
    return new Graph(this.#reads)
  }

  /** The versions of the documents. They are kept only with `history: true`. */
  get history(): History<T> {
    return new History(this.#reads, this.#writes)
  }

  /** The binary files that are attached to the documents. */
  get attachments(): Attachments {
    return new Attachments(this.#reads, this.#writes)
  }

  /** The saved selections of the documents. */
  get frames(): Frames<Shape<T, Alias>> {
    return new Frames(this.#reads, this.#writes)
  }

  /**
   * Yields the changes that are committed after this call, or after the position `since`, in order, to documents that match the query before or after
   * the change. Leave the loop, or abort `signal`, to stop.
   *
   * The iterator throws INVALID_ARGUMENT unless the collection has `changes: true`, or in a transaction or snapshot. It
   * throws LIMIT_EXCEEDED if the log no longer has the next change, and NOT_FOUND if the collection is
   * dropped, is renamed or stops logging changes.
   *
   * @example
   * ```ts
   * for await (const { type, id, after } of books.watch('(lt stock 5)')) console.log(type, id, after)
   * ```
   */
  watch(
    query?: Query<Shape<T, Alias>>,
    options: Pick<QueryOptions, 'params' | 'signal'> & {
      /** The `position` of an earlier change, or the result of `position()`. It stays valid across restarts. */
      readonly since?: string
      /**
       * A function that is called with the position reached after changes that do not match. Store it as you would an event's,
       * so that a watch whose matches are rare stays within the log.
       */
      readonly onSkip?: (position: string) => void
    } = {},
  ): AsyncGenerator<LoggedEvent<T>, void, undefined> {
    return watch(this.#reads, query, options)
  }

  /**
   * Returns the position of the latest change, for `since`. In a snapshot, it is the position that goes with the snapshot's
   * documents. Throws INVALID_ARGUMENT unless the collection logs changes.
   */
  position(): Promise<string> {
    return this.#reads.withState((view, state) => lastPosition(view, changeLogOf(state)))
  }

  /**
   * Changes the settings that are given, and leaves the others. It creates the collection if there is none. Throws
   * SCHEMA_VIOLATION if a stored document does not fit a new schema.
   *
   * @example
   * ```ts
   * await books.configure({ changes: true, schema: { required: ['title'] } })
   * ```
   */
  configure(settings: CollectionSettings): Promise<void> {
    return rejectExtraArgument(arguments[1], 'configure') ?? this.#writes.configure(settings)
  }

  /**
   * Stores a new document, and returns its id. Where ids are hashes, equal content is stored once. In a keyed
   * collection, throws CONFLICT if the id is taken.
   *
   * @example
   * ```ts
   * const id = await books.insert({ isbn: '2', title: 'Ulysses', stock: 9 })
   * ```
   */
  insert(doc: Input<T>): Promise<string> {
    return rejectExtraArgument(arguments[1], 'insert') ?? this.#writes.insert(doc)
  }

  /**
   * Stores all of the documents or none, and returns their ids in the same order. In a keyed collection, throws
   * CONFLICT if an id is taken. Throws LIMIT_EXCEEDED past `limits.transactionBytes`.
   */
  insertMany(docs: Iterable<Input<T>>): Promise<string[]> {
    return rejectExtraArgument(arguments[1], 'insertMany') ?? this.#writes.insertMany(docs)
  }

  /**
   * Creates or replaces the document with this id, and returns the id. Throws CONFLICT if `ifRef` does not match, and
   * INVALID_ARGUMENT if the id does not suit the collection's kind of ids. Where ids are hashes, use `insert`.
   *
   * @example
   * ```ts
   * await books.put('1', { isbn: '1', title: 'Emma', stock: 2 })
   * ```
   */
  put(id: Id, doc: Input<T>, options: WriteOptions = {}): Promise<string> {
    return this.#writes.put(id, doc, options)
  }

  /**
   * Creates or replaces all of the documents or none, and returns their ids in the same order. Of several with one id, the
   * last is stored. Throws LIMIT_EXCEEDED past `limits.transactionBytes`.
   *
   * @example
   * ```ts
   * await books.putMany([['1', { isbn: '1', title: 'Emma', stock: 2 }]])
   * ```
   */
  putMany(pairs: Iterable<readonly [id: Id, doc: Input<T>]>): Promise<string[]> {
    return rejectExtraArgument(arguments[1], 'putMany') ?? this.#writes.putMany(pairs)
  }

  /**
   * Replaces the one document that matches a query, or creates one if none does, atomically. A function is called as in
   * `update`, or with undefined if none matches. A new document gets the id that the query names, if it names one, and
   * otherwise its id as in `insert`. Throws CONFLICT if several documents match.
   *
   * @example
   * ```ts
   * await books.upsert('(eq isbn "3")', (book) => ({ isbn: '3', title: 'Dune', stock: (book?.stock ?? 0) + 1 }))
   * ```
   */
  upsert(
    query: Query<Shape<T, Alias>>,
    change: ((doc: T | undefined) => ReturnType<Updater<T>>) | Input<T>,
    options: QueryOptions = {},
  ): Promise<UpsertResult> {
    return this.#updates.upsert(query, change, options)
  }

  /**
   * Replaces a document atomically, with a new version or with what a function makes of the stored one. Returns its id,
   * which changes where ids are hashes.
   *
   * Throws NOT_FOUND if there is no such document. Throws CONFLICT if `ifRef` does not match, or if ids are hashes and
   * another document has the new content. MongoDB's update operators, such as `$set`, are INVALID_ARGUMENT: use `modify`.
   *
   * @example
   * ```ts
   * await books.update('1', (book) => ({ ...book, stock: book.stock - 1 }))
   * ```
   */
  update(id: Id, change: Updater<T> | Input<T>, options: WriteOptions = {}): Promise<string> {
    return this.#updates.update(id, change, options)
  }

  /**
   * Applies an RFC 7386 merge patch to a document atomically: objects merge, and null removes a member. Returns the
   * document's id, which changes where ids are hashes. Throws NOT_FOUND, CONFLICT and INVALID_ARGUMENT as `update`
   * does.
   *
   * @example
   * ```ts
   * await books.patch('1', { stock: 5, shelf: null })
   * ```
   */
  patch(id: Id, patch: string extends keyof T ? object : MergePatch<T>, options: WriteOptions = {}): Promise<string> {
    return this.#updates.patch(id, patch as MergePatch<T>, options)
  }

  /**
   * Applies MongoDB-style update operators to a document atomically. Returns the document's id, which changes where ids
   * are hashes. Throws INVALID_ARGUMENT, with the `path`, if an operator does not fit, and NOT_FOUND and CONFLICT as
   * `update` does.
   *
   * @example
   * ```ts
   * await books.modify('1', { $inc: { stock: -1 }, $set: { title: 'Emma' } })
   * ```
   */
  modify(id: Id, operators: Modification<Shape<T, never>>, options: WriteOptions = {}): Promise<string> {
    return this.#updates.modify(id, operators, options)
  }

  /**
   * Applies update operators to each matching document, all in one atomic write. Returns the number that matched. Throws
   * LIMIT_EXCEEDED past `limits.transactionBytes`, which a `limit` avoids.
   *
   * @example
   * ```ts
   * await books.modifyWhere('(lt stock 5)', { $inc: { stock: 10 } })
   * ```
   */
  modifyWhere(
    query: Query<Shape<T, Alias>>,
    operators: Modification<Shape<T, never>>,
    options: WindowOptions<Shape<T, Alias>> = {},
  ): Promise<number> {
    return this.#updates.modifyWhere(query, operators, options)
  }

  /** Deletes a document. Returns false if there was none. Throws CONFLICT if `ifRef` does not match. */
  delete(id: Id, options: WriteOptions = {}): Promise<boolean> {
    return this.#writes.delete(id, options)
  }

  /**
   * Deletes the matching documents atomically, and returns their number. The query is required: give "(all)" for every
   * document. Throws LIMIT_EXCEEDED past `limits.transactionBytes`, which a `limit` avoids.
   *
   * @example
   * ```ts
   * await books.deleteWhere('(eq stock 0)')
   * ```
   */
  deleteWhere(query: Query<Shape<T, Alias>>, options: WindowOptions<Shape<T, Alias>> = {}): Promise<number> {
    return this.#writes.deleteWhere(query, options)
  }

  /**
   * Updates each matching document with a function, all in one atomic write. Returns the number that matched. Throws
   * LIMIT_EXCEEDED past `limits.transactionBytes`, which a `limit` avoids.
   *
   * @example
   * ```ts
   * await books.updateWhere('(lt stock 5)', (book) => ({ ...book, stock: 5 }))
   * ```
   */
  updateWhere(
    query: Query<Shape<T, Alias>>,
    update: Updater<T>,
    options: WindowOptions<Shape<T, Alias>> = {},
  ): Promise<number> {
    return this.#updates.updateWhere(query, update, options)
  }

  /**
   * Deletes every document atomically, and keeps the indexes and settings. It is quick at any size, except with
   * `history` or `changes`: each deletion is then recorded, and all must fit `limits.transactionBytes`.
   */
  clear(): Promise<void> {
    return rejectExtraArgument(arguments[0], 'clear') ?? this.#writes.clear()
  }

  /**
   * Returns the document with this id, as a copy that you may change, or undefined if there is none.
   *
   * @example
   * ```ts
   * const book = await books.get('1')
   * ```
   */
  async get(id: Id): Promise<T | undefined> {
    const record = await (rejectExtraArgument(arguments[1], 'get') ?? this.#reads.record(id))
    return record && (this.#reads.rules.docOf(record) as T)
  }

  /**
   * Returns the document with this id together with its reference, and in a keyed collection its times. Returns
   * undefined if there is none.
   *
   * @example
   * ```ts
   * const entry = await books.entry('1')
   * if (entry) await books.put('1', { ...entry.doc, stock: 9 }, { ifRef: entry.ref })
   * ```
   */
  async entry(id: Id): Promise<Entry<T> | undefined> {
    const record = await (rejectExtraArgument(arguments[1], 'entry') ?? this.#reads.record(id))
    return record && toEntry(record, this.#reads.rules.docOf(record))
  }

  /**
   * Returns the documents with these ids from one snapshot, in the same order, with undefined for each that is missing.
   */
  getMany(ids: readonly Id[]): Promise<(T | undefined)[]> {
    return rejectExtraArgument(arguments[1], 'getMany') ?? this.#reads.getMany(ids)
  }

  /** Returns whether there is a document with this id. */
  async has(id: Id): Promise<boolean> {
    return (await (rejectExtraArgument(arguments[1], 'has') ?? this.#reads.record(id))) !== undefined
  }

  // Both overloads of these four methods have the same type parameter, so that a user's stand-in for one still gets the types
  // of its parameters inferred.

  /** With `join`, each entry also has the documents that were joined to it, under `joined`. */
  find<const J extends Joins<Shape<T, Alias>>>(
    query: Query<Shape<T, Alias>> | undefined,
    options: ReadOptions<T, Alias> & JoinOption<Shape<T, Alias>, J>,
  ): Promise<JoinedEntry<T, J>[]>
  /**
   * Returns the entries of the documents that match a query, or of all documents without one. Their order is
   * unspecified unless `sort` is given. For many results, use `iterate` or `page`.
   *
   * Throws NO_INDEX if `index` or `requireIndex` cannot be met, and LIMIT_EXCEEDED if sorting needs more than
   * `limits.sortBytes`.
   *
   * @example
   * ```ts
   * const entries = await people.find('(gte age ?min)', { params: { min: 18 }, sort: ['-age'], limit: 10 })
   * const names = entries.map(({ doc }) => doc.name)
   * ```
   */
  find<const _J extends Joins<Shape<T, Alias>>>(
    query?: Query<Shape<T, Alias>>,
    options?: ReadOptions<T, Alias>,
  ): Promise<Entry<T>[]>
  find(query?: Query<Shape<T, Alias>>, options: ReadOptions<T, Alias> = {}): Promise<Entry<T>[]> {
    return this.#reads.find('find', query, options)
  }

  /** With `join`, each entry also has the documents that were joined to it, under `joined`. */
  findOne<const J extends Joins<Shape<T, Alias>>>(
    query: Query<Shape<T, Alias>> | undefined,
    options: ReadOptions<T, Alias> & JoinOption<Shape<T, Alias>, J>,
  ): Promise<JoinedEntry<T, J> | undefined>
  /** Returns the first entry that `find` would return, or undefined if no document matches. */
  findOne<const _J extends Joins<Shape<T, Alias>>>(
    query?: Query<Shape<T, Alias>>,
    options?: ReadOptions<T, Alias>,
  ): Promise<Entry<T> | undefined>
  async findOne(query?: Query<Shape<T, Alias>>, options: ReadOptions<T, Alias> = {}): Promise<Entry<T> | undefined> {
    return (await this.#reads.find<T>('findOne', query, options, 1))[0]
  }

  /** With `join`, each entry also has the documents that were joined to it, under `joined`. */
  iterate<const J extends Joins<Shape<T, Alias>>>(
    query: Query<Shape<T, Alias>> | undefined,
    options: ReadOptions<T, Alias> & JoinOption<Shape<T, Alias>, J>,
  ): AsyncGenerator<JoinedEntry<T, J>, void, undefined>
  /**
   * Yields the entries that `find` would return, and reads only a little ahead. It holds one snapshot until the loop
   * ends or is left. Errors, even in the arguments, are thrown by the iterator.
   *
   * @example
   * ```ts
   * for await (const { id, doc } of people.iterate('(eq city London)')) console.log(id, doc)
   * ```
   */
  iterate<const _J extends Joins<Shape<T, Alias>>>(
    query?: Query<Shape<T, Alias>>,
    options?: ReadOptions<T, Alias>,
  ): AsyncGenerator<Entry<T>, void, undefined>
  iterate(
    query?: Query<Shape<T, Alias>>,
    options: ReadOptions<T, Alias> = {},
  ): AsyncGenerator<Entry<T>, void, undefined> {
    return this.#reads.iterate(query, options)
  }

  /**
   * Returns the number of documents that match a query, or of all documents without one. `skip` and `limit` apply as in
   * `find`. Throws NO_INDEX if `index` or `requireIndex` cannot be met.
   *
   * @example
   * ```ts
   * const adults = await people.count('(gte age 18)')
   * ```
   */
  count(
    query?: Query<Shape<T, Alias>>,
    options: WindowOptions<Shape<T, Alias>> & FilterOption<T> = {},
  ): Promise<number> {
    return this.#reads.count(query, options)
  }

  /** With `join`, each entry also has the documents that were joined to it, under `joined`. */
  page<const J extends Joins<Shape<T, Alias>>>(
    query: Query<Shape<T, Alias>> | undefined,
    options: ReadOptions<T, Alias> & JoinOption<Shape<T, Alias>, J>,
  ): Promise<Page<T, JoinedEntry<T, J>>>
  /**
   * Returns one page of the matching entries, and the cursor of the next. A page has 100 entries unless `limit` is
   * given, and `skip` applies only to the first. A late page costs no more than the first. A page of large
   * documents may end early, so go on until `next` is undefined. Throws INVALID_ARGUMENT if
   * `after` comes from another query.
   *
   * @example
   * ```ts
   * const first = await people.page('(all)', { sort: ['age'], limit: 20 })
   * if (first.next) await people.page('(all)', { sort: ['age'], limit: 20, after: first.next })
   * ```
   */
  page<const _J extends Joins<Shape<T, Alias>>>(
    query?: Query<Shape<T, Alias>>,
    options?: ReadOptions<T, Alias>,
  ): Promise<Page<T>>
  page(query?: Query<Shape<T, Alias>>, options: ReadOptions<T, Alias> = {}): Promise<Page<T>> {
    return this.#reads.page(query, options)
  }

  /**
   * Returns the distinct values at a path among the matching documents, in ascending order with objects last. Throws
   * LIMIT_EXCEEDED if they need more than `limits.sortBytes`.
   */
  distinct(
    path: PathHint<Shape<T, Alias>>,
    query?: Query<Shape<T, Alias>>,
    options: QueryOptions = {},
  ): Promise<FieldValue[]> {
    return this.#reads.distinct(path, query, options)
  }

  /**
   * Counts the matching documents, and computes the sums, minimums, maximums and averages that `spec` asks for. Returns
   * one row for each group, or a single row without `groupBy`. Throws LIMIT_EXCEEDED if the groups need more than
   * `limits.sortBytes`.
   *
   * @example
   * ```ts
   * const rows = await people.aggregate('(all)', { groupBy: 'city', avg: 'age' })
   * // [{ group: 'London', count: 2, avg: 21.5 }, …]
   * ```
   */
  aggregate<const S extends AggregateSpec<PathHint<Shape<T, Alias>>> & QueryOptions>(
    query: Query<Shape<T, Alias>> | undefined,
    spec: S,
  ): Promise<AggregateRow<S>[]> {
    return this.#reads.aggregate(query, spec ?? {}) as Promise<AggregateRow<S>[]>
  }

  /**
   * Returns the entries of up to `size` of the matching documents, chosen uniformly at random. Throws LIMIT_EXCEEDED if
   * they need more than `limits.sortBytes`.
   */
  sample(
    size: number,
    query?: Query<Shape<T, Alias>>,
    options: SampleOptions<Shape<T, Alias>> = {},
  ): Promise<Entry<T>[]> {
    return this.#reads.sample(size, query, options)
  }

  /**
   * Returns the entries whose field holds any word of the text, best first, each with its BM25 `score`. It returns 10
   * at most unless `limit` is given. To search several fields, give each with its weight, as in `{ title: 3, text: 1 }`.
   * Throws INVALID_QUERY unless an index has given the field a tokenizer,
   * and LIMIT_EXCEEDED if the results need more than `limits.sortBytes`.
   *
   * @example
   * ```ts
   * await people.addIndex({ name: 'bio', fields: [{ path: 'bio', alias: 'text', tokenizer: 'text', transform: 'lower' }] })
   * const hits = await people.search('text', 'first prog', { prefix: true })
   * ```
   */
  search(
    field: PathHint<Shape<T, Alias>> | Readonly<Record<string, number>>,
    text: string,
    options: SearchOptions<Shape<T, Alias>> = {},
  ): Promise<(Entry<T> & { score: number })[]> {
    return this.#reads.search(field, text, options)
  }

  /**
   * Runs a query, and returns its plan and how much it read instead of its results.
   *
   * @example
   * ```ts
   * const { text, docsRead } = await people.explain('(eq city London)')
   * ```
   */
  explain(
    query?: Query<Shape<T, Alias>>,
    options: ReadOptions<T, Alias> & { readonly join?: Joins<Shape<T, Alias>> } & ExplainOptions = {},
  ): Promise<Explanation> {
    return this.#reads.explain(query, options)
  }

  /**
   * Yields the entries of an index in its order, for the documents that match. A key has one value for each field,
   * which is undefined where the document has none. The iterator throws NO_INDEX if there is no such index.
   */
  scanIndex(
    name: string,
    query?: Query<Shape<T, Alias>>,
    options: Pick<QueryOptions, 'params' | 'signal'> = {},
  ): AsyncGenerator<{ key: (Scalar | undefined)[]; id: string }, void, undefined> {
    return this.#reads.scanIndex(name, query, options)
  }

  /**
   * Returns the values that a query would see at a path of the given document, which is not stored.
   *
   * @example
   * ```ts
   * await db.collection('things').valuesAt({ a: [{ b: 1 }, { b: [2, 3] }] }, 'a.b') // [1, 2, 3]
   * ```
   */
  valuesAt(doc: Input<T>, path: PathHint<Shape<T, Alias>>): Promise<FieldValue[]> {
    return this.#reads.valuesAt(doc, path)
  }

  /**
   * Builds an index while reads and writes go on, and resolves when it is ready. It does nothing if the collection has
   * the same index already, so call it at each start.
   *
   * Throws CONFLICT if the name of the index, or of one of its fields, is defined differently. Throws UNIQUE_VIOLATION
   * if the index is unique and two stored documents share a key.
   *
   * @example
   * ```ts
   * await people.addIndex({ name: 'city_age', fields: ['city', 'age'] })
   * ```
   */
  addIndex(definition: IndexDefinition, options: JobOptions = {}): Promise<void> {
    return addIndex(this.#reads, definition, options)
  }

  /**
   * Drops an index. Returns false if there was nothing to drop. The aliases, tokenizers and transformers of its fields
   * stay in force, so that no query changes its answer, unless `forget` is given.
   */
  dropIndex(
    name: string,
    options: {
      /** Whether to drop the definitions of the index's fields too. The default is false. */
      readonly forget?: boolean
    } = {},
  ): Promise<boolean> {
    return dropIndex(this.#writes, name, options)
  }

  /** Lists the definitions of the finished indexes, in the form that `addIndex` takes. */
  indexes(): Promise<IndexInfo[]> {
    return listIndexes(this.#reads)
  }

  /**
   * Lists the names that indexes have given an alias, a tokenizer or a transformer, including those whose index has been
   * dropped. Each decides how its name compares and sorts in the whole collection.
   */
  definedFields(): Promise<DefinedFieldInfo[]> {
    return listFields(this.#reads)
  }

  /**
   * Removes a definition that has outlived its index, so that the name means its plain path again. Returns false if there
   * was none. Throws CONFLICT if an index still has the field.
   */
  forgetField(name: string): Promise<boolean> {
    return forgetField(this.#writes, name)
  }

  /**
   * Vacuums as `Database.vacuum` does, but without reading through the other collections. Throws INVALID_ARGUMENT in a
   * transaction.
   */
  vacuum(options: JobOptions = {}): Promise<VacuumResult> {
    return vacuumCollection(this.#reads, options)
  }

  /** Rebuilds every index of the collection. Each old index serves queries until its replacement is complete. */
  reindex(options?: JobOptions): Promise<void>
  /**
   * Rebuilds the named index, or every index if `name` is undefined. The old index serves queries until its replacement
   * is complete. Throws NOT_FOUND if there is no such index.
   */
  reindex(name: string | undefined, options?: JobOptions): Promise<void>
  reindex(first?: string | JobOptions, options: JobOptions = {}): Promise<void> {
    return typeof first === 'object' ? reindex(this.#reads, undefined, first) : reindex(this.#reads, first, options)
  }
}
