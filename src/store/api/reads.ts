// The calls that read documents.

import { randomUUID } from 'node:crypto'
import { andThen } from '../../backends/keys.js'
import { referenceOf } from '../../document/canonical.js'
import { toDocument } from '../../document/validate.js'
import type { FieldValue, Scalar } from '../../document/value.js'
import { checkCount, checkString, invalidArgument, kindOf } from '../../errors.js'
import { decodeKey, splitKey } from '../../index/key-encoding.js'
import type { AggregateSpec } from '../../query/aggregate.js'
import { type Explanation, explain } from '../../query/explain.js'
import { Pacer } from '../../query/pacer.js'
import { sample } from '../../query/sample.js'
import { scanIndex } from '../../query/scan-index.js'
import { catalogOf } from '../catalog/catalog.js'
import type { Address } from '../catalog/record.js'
import type { CollectionState } from '../catalog/state.js'
import { BoundQuery, copySettings, type QuerySettings, toCondition } from '../documents/bound-query.js'
import type { Entry } from '../documents/entry.js'
import { expansionsOf } from '../documents/expansions.js'
import { isExpired } from '../documents/expiry.js'
import { type Id, toId } from '../documents/ids.js'
import { findRecord } from '../documents/lookup.js'
import type { DocumentRecord } from '../documents/record.js'
import { ViewTable } from '../documents/table.js'
import { RootSession } from '../engine/root-session.js'
import { reading, type Session } from '../engine/session.js'
import type { View } from '../engine/view.js'
import { HandleRules } from './handle-options.js'
import { readShared } from './read-ahead-of-catalog.js'
import { entryBatches, explainCount, explainFind, findEntries, held, pageOf } from './results.js'
import { SEARCH_OPTIONS, searchEntries, weightsOf } from './searching.js'
import { AGGREGATE_OPTIONS, aggregateOf, distinctOf } from './summaries.js'
import type { ExplainOptions, Page, SampleOptions, SearchOptions } from './types.js'

export const QUERY_OPTIONS = ['params', 'signal', 'index', 'requireIndex']
export const WINDOW_OPTIONS = [...QUERY_OPTIONS, 'sort', 'limit', 'skip', 'after']
const FIND_OPTIONS = [...WINDOW_OPTIONS, 'select', 'filter', 'join']
const EXPLAINED_CALLS = ['count', 'distinct', 'aggregate']

/** Binds a checked query to the collection as one view sees it. */
type Binder<S extends QuerySettings> = (view: View, state: CollectionState) => BoundQuery<S>
/** Starts a query, and returns a function that gives its next batch of results, or undefined at the end. */
type Batches<R> = (query: BoundQuery) => () => Promise<R[] | undefined>

/** Implements the reading methods of one collection. `Collection` documents what each of them does. */
export class Reads {
  constructor(
    readonly session: Session,
    readonly address: Address,
    readonly rules = HandleRules.NONE,
  ) {}

  /** Runs `read` with a view and the collection's state in it, and releases the view afterwards. */
  withState<R>(read: (view: View, state: CollectionState) => Promise<R> | R): Promise<R> {
    if (!this.session.context.exclusive && this.session instanceof RootSession)
      return readShared(this.session, this.address, read)
    return reading(this.session, (view) =>
      andThen(catalogOf(this.session.context).load(view, this.address), (state) => read(view, state)),
    )
  }

  /** Checks and copies the arguments, and returns the function that binds the query to a view. */
  #prepare<S extends QuerySettings>(method: string, known: string[], query: unknown, given: S): Binder<S> {
    const settings = copySettings(given, known, method)
    const condition = toCondition(query, this.session.context.limits)
    const pacer = new Pacer(settings.signal, this.session)
    return (view, state) => new BoundQuery(view, state, condition, settings, pacer, this.rules.revive)
  }

  async #query<S extends QuerySettings, R>(
    method: string,
    known: string[],
    query: unknown,
    given: S,
    read: (query: BoundQuery<S>, settings: S) => Promise<R>,
  ): Promise<R> {
    const bind = this.#prepare(method, known, query, given)
    return await this.withState((view, state) => {
      const bound = bind(view, state)
      return read(bound, bound.settings)
    })
  }

  /** Streams the results of a query. The arguments are copied now, but an error in them is thrown at the first step. */
  #stream<R>(
    method: string,
    known: string[],
    query: unknown,
    given: QuerySettings,
    batches: Batches<R>,
  ): AsyncGenerator<R, void, undefined> {
    let bind: Binder<QuerySettings>
    try {
      bind = this.#prepare(method, known, query, given)
    } catch (error) {
      bind = () => {
        throw error
      }
    }
    return this.#generate(bind, batches)
  }

  /** Yields what `read` yields, and holds one view from the first step to the last, or until the loop is left. */
  async *streaming<R>(
    read: (view: View, state: CollectionState) => AsyncIterable<R>,
  ): AsyncGenerator<R, void, undefined> {
    const { session } = this
    session.check()
    const view = await session.acquire()
    try {
      for await (const item of read(view, await catalogOf(session.context).load(view, this.address))) {
        yield item
        session.check()
      }
    } finally {
      view.release()
    }
  }

  async *#generate<R>(bind: Binder<QuerySettings>, batches: Batches<R>): AsyncGenerator<R, void, undefined> {
    let pacer: Pacer | undefined
    const all = this.streaming(async function* (view, state) {
      const bound = bind(view, state)
      const next = batches(bound)
      pacer = bound.run.pacer
      for (let batch = await next(); batch; batch = await next()) yield batch
    })
    for await (const batch of all) {
      for (const item of batch) {
        yield item
        pacer!.check()
      }
    }
  }

  record(given: Id): Promise<DocumentRecord | undefined> {
    const id = toId(given)
    return this.withState((view, state) => findRecord(view, state, id))
  }

  async getMany<T>(ids: readonly Id[]): Promise<(T | undefined)[]> {
    if (!Array.isArray(ids)) throw invalidArgument(`getMany takes a list of ids, not ${kindOf(ids)}.`)
    const wanted = Array.from(ids, toId)
    const pacer = new Pacer(undefined, this.session)
    return this.withState(async (view, state) => {
      const table = new ViewTable(view, state)
      const docs: (T | undefined)[] = []
      while (docs.length < wanted.length) {
        const keys = wanted.slice(docs.length, docs.length + table.batchSize).map((id) => state.ids.toKey(id) ?? '')
        for (const record of await table.documents(keys))
          docs.push(record && !isExpired(record) ? (this.rules.docOf(record) as T) : undefined)
        await pacer.pause()
      }
      return docs
    })
  }

  find<T>(method: string, query: unknown, settings: QuerySettings, most = Infinity): Promise<Entry<T>[]> {
    return this.#query(method, FIND_OPTIONS, query, settings, (bound) => findEntries(bound, most))
  }

  iterate<T>(query: unknown, settings: QuerySettings): AsyncGenerator<Entry<T>, void, undefined> {
    return this.#stream('iterate', FIND_OPTIONS, query, settings, entryBatches<T>)
  }

  count(query: unknown, settings: QuerySettings): Promise<number> {
    return this.#query('count', FIND_OPTIONS, query, settings, async (bound) => {
      if (bound.isTotal) return bound.total()
      return bound.execute(false).count()
    })
  }

  page<T>(query: unknown, settings: QuerySettings): Promise<Page<T>> {
    return this.#query('page', FIND_OPTIONS, query, settings, pageOf<T>)
  }

  async explain(query: unknown, given: QuerySettings & ExplainOptions): Promise<Explanation> {
    const { distinct, aggregate, count } = given ?? {}
    if (distinct === undefined && aggregate === undefined)
      return this.#query(
        'explain',
        [...FIND_OPTIONS, ...EXPLAINED_CALLS],
        query,
        given,
        count ? explainCount : explainFind,
      )
    if (count || (distinct !== undefined && aggregate !== undefined))
      throw invalidArgument('explain takes only one of count, distinct and aggregate.')
    const spec =
      aggregate === undefined
        ? undefined
        : copySettings(aggregate as AggregateSpec & QuerySettings, AGGREGATE_OPTIONS, 'aggregate')
    return this.#query('explain', [...QUERY_OPTIONS, ...EXPLAINED_CALLS], query, given, async (bound) => {
      const { execution, results, title } = await (spec ? aggregateOf(bound, spec) : distinctOf(bound, distinct))
      return explain(execution, results.length, title)
    })
  }

  distinct(path: string, query: unknown, settings: QuerySettings): Promise<FieldValue[]> {
    return this.#query(
      'distinct',
      QUERY_OPTIONS,
      query,
      settings,
      async (bound) => (await distinctOf(bound, path)).results,
    )
  }

  aggregate(query: unknown, spec: AggregateSpec & QuerySettings): Promise<Record<string, unknown>[]> {
    const known = [...QUERY_OPTIONS, ...AGGREGATE_OPTIONS]
    return this.#query('aggregate', known, query, spec, async (bound, spec) => (await aggregateOf(bound, spec)).results)
  }

  sample<T>(size: number, query: unknown, options: SampleOptions): Promise<Entry<T>[]> {
    return this.#query('sample', [...QUERY_OPTIONS, 'select', 'seed'], query, options, async (bound, options) => {
      checkCount(size ?? null, 'The size of a sample')
      if (typeof options.seed === 'object') throw invalidArgument('seed must be a string or a number.')
      const make = bound.entryMaker<T>()
      const rows = await sample(bound.execute(false), size, String(options.seed ?? randomUUID()))
      return rows.map(({ doc }) => held(bound.run, doc!, make(doc!)))
    })
  }

  async search<T>(
    fields: unknown,
    text: string,
    options: SearchOptions<never>,
  ): Promise<(Entry<T> & { score: number })[]> {
    const weights = weightsOf(fields)
    return this.#query('search', SEARCH_OPTIONS, options?.where, options, (bound) =>
      searchEntries<T>(bound, weights, text),
    )
  }

  scanIndex(
    name: string,
    query: unknown,
    settings: QuerySettings,
  ): AsyncGenerator<{ key: (Scalar | undefined)[]; id: string }, void, undefined> {
    return this.#stream('scanIndex', ['params', 'signal'], query, settings, ({ run, state, predicate }) => {
      const index = state.usableIndex(name)
      const rows = scanIndex(run, index, predicate)
      return async () =>
        (await rows())?.map((row) => ({
          key: splitKey(row.key!, index.fields.length).map(decodeKey),
          id: state.ids.toId(row.id),
        }))
    })
  }

  async valuesAt(input: unknown, path: string): Promise<FieldValue[]> {
    const doc = toDocument(input, this.session.context.limits)
    return this.withState(async (_, state) => {
      const field = state.fields.resolve(checkString(path, 'A path'))
      if (field.name.startsWith('%') && (state.keyed || field.name !== '%id')) return []
      const root = state.record.type === 'jsonld' ? await expansionsOf(state.context).nodesOf(doc) : doc
      return field.values({ id: referenceOf(doc), root })
    })
  }
}
