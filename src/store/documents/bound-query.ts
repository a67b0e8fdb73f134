// Turns the arguments of a call into a query that is ready to run.

import { types } from 'node:util'
import { checkCount, checkFlag, checkOptions, invalidArgument, invalidQuery, kindOf } from '../../errors.js'
import type { Field } from '../../index/field.js'
import { isPromise } from '../../is-promise.js'
import { parseWithin } from '../../parser/parse.js'
import { bind, type Params } from '../../query/bind.js'
import { checkCondition } from '../../query/check.js'
import type { ConditionNode, QueryLimits } from '../../query/condition.js'
import { decodeCursor, encodeCursor, fingerprintOf, foreignCursor } from '../../query/cursor.js'
import { Execution } from '../../query/execution.js'
import { type Order, type Position, sortKeysOf, toOrder } from '../../query/order.js'
import type { Pacer } from '../../query/pacer.js'
import { Planner, type Request } from '../../query/planner.js'
import { ALWAYS, allOf, costOf, type Predicate } from '../../query/predicate.js'
import { QuerySize } from '../../query/query-size.js'
import { Run } from '../../query/run.js'
import type { StoredDocument } from '../../query/table.js'
import { naturalOrderOf } from '../../query/walk.js'
import type { CollectionState } from '../catalog/state.js'
import type { View } from '../engine/view.js'
import type { Reviver } from './dates.js'
import type { Entry } from './entry.js'
import { type Selection, selection, toEntry } from './entry.js'
import { expired, liveCount } from './expiry.js'
import { copyJoins } from './join.js'
import type { DocumentRecord } from './record.js'
import { ViewTable } from './table.js'

export interface QuerySettings {
  readonly params?: Params
  readonly signal?: AbortSignal
  readonly sort?: string | readonly string[]
  readonly limit?: number
  readonly skip?: number
  readonly after?: string
  readonly select?: readonly string[]
  readonly index?: string | false
  readonly requireIndex?: boolean
  readonly filter?: (doc: never) => unknown
  readonly join?: object
}

const MAX_CACHED_QUERIES = 500
const MAX_CACHED_QUERY_LENGTH = 2000
const parsed = new WeakMap<QueryLimits, Map<string, ConditionNode>>()

export function toCondition(query: unknown, limits: QueryLimits): ConditionNode | undefined {
  if (query === undefined) return undefined
  if (typeof query !== 'string') return checkCondition(query, limits)
  const texts = parsed.get(limits) ?? parsed.set(limits, new Map()).get(limits)!
  let node = texts.get(query)
  if (node) return node
  node = parseWithin(query, limits)
  if (texts.size >= MAX_CACHED_QUERIES) texts.clear()
  if (query.length <= MAX_CACHED_QUERY_LENGTH) texts.set(query, node)
  return node
}

/**
 * Returns the condition of a query, and throws INVALID_QUERY if there is none. Writes use this, so that a forgotten
 * query does not match every document.
 */
export function requireCondition(query: unknown, limits: QueryLimits, method: string): ConditionNode {
  const node = toCondition(query, limits)
  if (node) return node
  throw invalidQuery(`${method} needs a query. For every document, give "(all)".`)
}

/**
 * Checks the settings and returns a copy. They are used later, by which time the caller may have changed the original.
 */
export function copySettings<S extends QuerySettings>(settings: S, known: readonly string[], method: string): S {
  checkOptions(settings, known, method)
  checkSettings(settings)
  const copy = copyMembers(settings)
  if (settings.join !== undefined) Object.assign(copy, { join: copyJoins(settings.join) })
  return settings.params ? Object.assign(copy, { params: copyMembers(settings.params) }) : copy
}

function copyMembers<T extends object>(members: T): T {
  const copy = { ...members } as Record<string, unknown>
  for (const name in copy) {
    const value = copy[name]
    if (typeof value === 'object' && value !== null)
      copy[name] = Array.isArray(value) ? value.slice() : types.isDate(value) ? copyDate(value) : value
  }
  return copy as T
}

/** A Date that a handle with `dates` has read stands for the text that it was read from. */
function copyDate(date: Date): Date | string {
  return Object.hasOwn(date, 'toJSON') ? date.toJSON() : new Date(date)
}

function checkSettings({ params, limit, skip, index, requireIndex, filter }: QuerySettings): void {
  if (filter !== undefined && typeof filter !== 'function')
    throw invalidArgument(
      `filter must be a function, not ${kindOf(filter)}. Give a MongoDB-style filter as the query, in where().`,
    )
  if (params !== undefined && (typeof params !== 'object' || params === null || Array.isArray(params))) {
    throw invalidArgument(`params must be an object of named values, not ${kindOf(params)}.`)
  }
  checkCount(limit, 'limit')
  checkCount(skip, 'skip')
  checkFlag(requireIndex, 'requireIndex')
  if (index !== undefined && index !== false && typeof index !== 'string') {
    throw invalidArgument('index must be the name of an index, or false to scan.')
  }
}

/** A query bound to one collection in one view. */
export class BoundQuery<S extends QuerySettings = QuerySettings> {
  readonly run: Run
  /** The caller's condition, combined with a test that the document has not expired. */
  readonly predicate: Predicate
  readonly #requested: Predicate
  /** The order that the caller asked for, and the one in force. */
  readonly #sort: Order | undefined
  #order: Order | undefined
  #after: Position | undefined
  #natural: readonly string[] = []
  #fingerprint: string | undefined

  constructor(
    readonly view: View,
    readonly state: CollectionState,
    condition: ConditionNode | undefined,
    readonly settings: S,
    pacer: Pacer,
    readonly revive?: Reviver,
  ) {
    const { limits } = state.context
    this.run = new Run(new ViewTable(view, state), pacer, limits)
    this.#requested = condition ? bind(condition, state.fields, settings.params, limits) : ALWAYS
    this.predicate = state.expiry ? allOf([this.#requested, { kind: 'not', part: expired(state) }]) : this.#requested
    if (settings.filter)
      this.predicate = allOf([
        this.predicate,
        { kind: 'callback', test: (doc) => this.#passesFilter(doc as DocumentRecord) },
      ])
    if (settings.sort !== undefined) new QuerySize(limits).addPaths(settings.sort)
    this.#sort = this.#order = toOrder(settings.sort, state.fields)
    this.run.rowCost += costOf(this.predicate)
    for (const { field } of this.#order?.fields ?? []) this.run.rowCost += field.cost
    if (settings.after === undefined) return
    const { natural, position } = decodeCursor(this.#identity(), settings.after)
    this.#after = position
    this.#fixOrder(natural)
    if (position.order?.length !== this.#order!.fields.length) throw foreignCursor()
  }

  /** The function gets a copy of the document, so that it cannot disturb the query by changing it. */
  #passesFilter(record: DocumentRecord): boolean {
    const copy = record.copy()
    const result = this.settings.filter!((this.revive?.(copy) ?? copy) as never)
    if (!isPromise(result)) return Boolean(result)
    Promise.resolve(result).catch(() => {})
    throw invalidArgument('filter must return true or false at once, and this one returned a promise.')
  }

  /** Returns the function that makes an entry of a document, with only the paths that `select` names. */
  entryMaker<T>(): (record: StoredDocument) => Entry<T> {
    const { revive } = this
    const { select } = this.settings
    if (select === undefined && !revive) return toEntry
    const { cost = 0, pick } =
      select === undefined ? ({} as Partial<Selection>) : selection(select, this.state.context.limits)
    this.run.rowCost += cost
    return this.run.metered((record) => {
      const doc = revive ? revive((record as DocumentRecord).copy()) : record.doc
      return toEntry(record, pick ? pick(doc) : doc)
    })
  }

  /** Whether the query matches the whole collection, so that `count` can be answered from the counter. */
  get isTotal(): boolean {
    return this.#requested === ALWAYS && !this.#after && this.settings.index === undefined && !this.settings.filter
  }

  async total(): Promise<number> {
    const { skip = 0, limit = Infinity } = this.settings
    return Math.min(Math.max((await liveCount(this.view, this.state)) - skip, 0), limit)
  }

  /** Starts the query. If `documents` is false, rows include their documents only if the plan had to read them. */
  execute(documents: boolean, limit = this.settings.limit ?? Infinity, skip = this.settings.skip ?? 0): Execution {
    return new Execution(this.run, this.#request(documents, wantOf(limit, skip)), skip)
  }

  /** Starts the query for a caller that reads only these fields of all its documents. */
  executeFor(reads: readonly Field[]): Execution {
    return new Execution(this.run, { ...this.#request(true, Infinity), reads })
  }

  /** Starts the query for a caller that takes the stored documents without decoding them. */
  executeUndecoded(): Execution {
    const { limit = Infinity, skip = 0 } = this.settings
    return new Execution(this.run, { ...this.#request(true, wantOf(limit, skip)), reads: [] }, skip)
  }

  #request(documents: boolean, want: number): Request {
    const { requireIndex, index: name } = this.settings
    const index = typeof name === 'string' ? this.state.usableIndex(name) : name
    return { predicate: this.predicate, order: this.#order, after: this.#after, want, documents, index, requireIndex }
  }

  /**
   * Fixes the order of results, which must stay the same from page to page. Without `sort`, the first page uses the
   * natural order of its plan, and cursors pass that on.
   */
  async fixOrderForPages(size: number): Promise<void> {
    if (!this.#order)
      this.#fixOrder(naturalOrderOf((await new Planner(this.run, this.#request(true, size)).choose()).access))
  }

  cursorAfter(document: StoredDocument): string {
    const position = { id: document.key, order: sortKeysOf(document, this.#order!) }
    return encodeCursor(this.#identity(), { natural: this.#natural, position })
  }

  #fixOrder(natural: readonly string[]): void {
    if (this.#order) return
    this.#natural = natural
    this.#order = {
      fields: natural.map((name) => ({ field: this.state.fields.resolve(name), descending: false })),
      idDescending: false,
    }
  }

  #identity(): string {
    this.#fingerprint ??= fingerprintOf(this.state.address.key, this.#requested, this.#sort)
    return this.#fingerprint
  }
}

/** Returns the number of rows that a query must produce, including those that it skips. */
function wantOf(limit: number, skip: number): number {
  return limit === 0 ? 0 : skip + limit
}
