// Finds the documents of another collection that belong to each result of a query. It works on a batch of results at a time,
// with one lookup by id or one query for all their values.

import type { Key } from '../../backends/backend.js'
import { compareKeys } from '../../backends/keys.js'
import { isScalar, type JsonObject, memoryOf, type Scalar } from '../../document/value.js'
import { checkCount, checkFlag, checkOptions, checkString, invalidArgument, kindOf, quote } from '../../errors.js'
import { checkName } from '../../index/definition.js'
import { type Field, projectionFor } from '../../index/field.js'
import { encodeKey } from '../../index/key-encoding.js'
import { Execution } from '../../query/execution.js'
import { comparatorOf, type Order, type Position, sortKeysOf, toOrder } from '../../query/order.js'
import type { Plan } from '../../query/plan.js'
import { allOf, type Predicate } from '../../query/predicate.js'
import { QuerySize } from '../../query/query-size.js'
import { load } from '../../query/read-rows.js'
import { ROW_BYTES, type Row, Run } from '../../query/run.js'
import type { PathHint } from '../../query/typed-path.js'
import type { CollectionState } from '../catalog/state.js'
import type { View } from '../engine/view.js'
import { type Selection, selection } from './entry.js'
import { expired } from './expiry.js'
import type { DocumentRecord } from './record.js'
import { ScanAheadTable } from './scan-ahead-table.js'

/** How to find, for each result of a query, its documents in another collection. */
export interface Join<T = unknown> {
  /** The name of the other collection, which belongs to the same tenant. It may be the collection itself. */
  readonly from: string
  /** The path in each result whose values are looked for. It may be `%id`, and may lead to several values. */
  readonly on: PathHint<T>
  /** The path or alias in the other collection that must equal one of those values. The default is `%id`. */
  readonly to?: string
  /** Whether to give a list of all such documents. By default the first is given, or undefined if there is none. */
  readonly many?: boolean
  /** The paths to sort them by. By default they follow the values of `on` in a join to `%id`, and otherwise their ids. */
  readonly sort?: readonly string[]
  /** The most documents to give for each result. By default there is no limit. */
  readonly limit?: number
  /** The paths to keep in each document. `%id`, `%created` and `%updated` become members of it. */
  readonly select?: readonly string[]
}

const MAX_JOINS = 32
/** One query looks for at most this many values. */
const VALUES_AT_A_TIME = 4096

/** Checks the option `join`, and returns a copy. */
export function copyJoins(given: unknown): Record<string, Join> {
  if (kindOf(given) !== 'an object')
    throw invalidArgument(`join is an object of named joins, such as { author: { from: 'people', on: 'authorId' } }.`)
  const joins = Object.entries(given as Record<string, Join>)
  if (joins.length > MAX_JOINS) throw invalidArgument(`A query can have at most ${MAX_JOINS} joins.`)
  const copies = joins.map(([name, join]) => {
    checkOptions(join, ['from', 'on', 'to', 'many', 'sort', 'limit', 'select'], `The join ${quote(name)}`)
    checkName(join.from, `the collection in "from" of the join ${quote(name)}`)
    checkString(join.on, `"on" of the join ${quote(name)}`)
    checkString(join.to ?? '', `"to" of the join ${quote(name)}`)
    checkFlag(join.many, 'many')
    checkCount(join.limit, 'limit')
    return [name, { ...join, sort: join.sort?.slice?.() ?? join.sort, select: join.select?.slice?.() ?? join.select }]
  })
  return Object.fromEntries(copies)
}

interface Partner extends Position {
  readonly record: DocumentRecord
}

/** One result of the query, and the documents that have been found for it. */
interface Seeker {
  readonly values: Map<Key, Scalar>
  partners: Partner[]
}

/** A join, bound to both collections in one view. */
export class BoundJoin {
  readonly #on: Field
  readonly #to: Field
  readonly #order: Order
  readonly #selection: Selection | undefined
  readonly #keep: number
  readonly #table: ScanAheadTable
  /** The bytes of the documents that have been returned, which count towards the query's memory until they are released. */
  #returnedBytes = 0
  #plan: Plan | undefined

  /** `run` is that of the query, whose memory the joined documents count towards. */
  constructor(
    readonly run: Run,
    view: View,
    readonly other: CollectionState,
    readonly join: Join,
    readonly requireIndex: boolean | undefined,
  ) {
    const { limits } = other.context
    const { on, to = '%id', sort, select, many, limit = Infinity } = join
    new QuerySize(limits).addPaths(sort ?? [])
    this.#on = run.use(on)
    this.#to = other.fields.resolve(to)
    if (this.#to.definition.tokenizer !== undefined)
      throw invalidArgument(`A join compares whole values, and ${quote(to)} in ${other.address} is split into tokens.`)
    this.#order = toOrder(sort, other.fields) ?? { fields: [], idDescending: false }
    this.#selection = select === undefined ? undefined : selection(select, limits)
    this.#keep = many ? limit : Math.min(limit, 1)
    this.#table = new ScanAheadTable(view, other)
  }

  /** Returns what is joined to each record: a list of documents, or one, or undefined. Each is a copy of its own. */
  async docsFor(records: readonly DocumentRecord[]): Promise<(JsonObject | JsonObject[] | undefined)[]> {
    const { run } = this
    const seekers = await run.pacer.map(records, (record): Seeker => ({ values: this.#valuesOf(record), partners: [] }))
    const byValue = new Map<Key, Seeker[]>()
    for (const seeker of this.#keep > 0 && this.other.exists ? seekers : [])
      for (const key of seeker.values.keys()) (byValue.get(key) ?? byValue.set(key, []).get(key)!).push(seeker)
    for (const keys = [...byValue.keys()].sort(compareKeys); keys.length > 0; )
      await this.#find(new Map(keys.splice(0, VALUES_AT_A_TIME).map((key) => [key, byValue.get(key)!])))
    const results = []
    for (const seeker of seekers) {
      this.#trim(seeker)
      const docs = await run.pacer.map(seeker.partners, ({ record }) => this.#docOf(record))
      run.hold(-bytesOf(seeker.partners) - ROW_BYTES * seeker.values.size)
      results.push(this.join.many ? docs : docs[0])
      await run.pacer.pause()
    }
    return results
  }

  /** Returns the values to look for, in the form that the other collection compares, by their keys. Null joins nothing. */
  #valuesOf(record: DocumentRecord): Map<Key, Scalar> {
    const to = this.#to
    const values = new Map<Key, Scalar>()
    for (const given of this.#on.name === '%id' ? spellingsOf(record.id) : this.#on.rawValues(record)) {
      if (!isScalar(given) || given === null) continue
      const operand = to.name === '%id' ? this.#idOf(given) : to.operand(given)
      const value = to.analysis && operand !== null ? to.analysis.transform(operand) : operand
      if (value !== null) values.set(encodeKey(value), value)
    }
    this.run.hold(ROW_BYTES * values.size)
    return values
  }

  #idOf(value: Scalar): string | null {
    return typeof value === 'string' || typeof value === 'bigint' || Number.isSafeInteger(value) ? String(value) : null
  }

  /** Finds the documents that have these values, and gives each to the results that seek it. */
  async #find(wanted: Map<Key, Seeker[]>): Promise<void> {
    const { other } = this
    const to = this.#to
    const isById = to.name === '%id'
    const values = Array.from(wanted, ([key, [seeker]]) => seeker!.values.get(key)!)
    const sought: Predicate = isById
      ? { kind: 'id', ids: new Set(values as string[]) }
      : { kind: 'match', field: to, tests: [{ kind: 'equal', values }] }
    const predicate = other.expiry ? allOf([sought, { kind: 'not', part: expired(other) }]) : sought
    const run = new Run(this.#table, this.run.pacer, this.run.limits)
    const reads = [to, ...this.#order.fields.map(({ field }) => field)]
    const projection = projectionFor(reads)
    const take = run.metered((record: DocumentRecord) => {
      record.narrow(projection)
      const keys = (isById ? [record.id] : to.values(record)).filter(isScalar).map(encodeKey)
      const partner = { id: record.key, order: sortKeysOf(record, this.#order), record: record.undecoded() }
      for (const seeker of new Set(keys.flatMap((key) => wanted.get(key) ?? []))) {
        this.run.hold(bytesOf([partner]))
        if (seeker.partners.push(partner) > 2 * this.#keep) this.#trim(seeker)
      }
    })
    // The plan gives a few rows for each value, so their documents are read here, many at a time.
    const execution = new Execution(run, {
      predicate,
      want: Infinity,
      documents: false,
      reads,
      requireIndex: this.requireIndex,
    })
    const waiting: Row[] = []
    for (let rows: Row[] | undefined = []; rows; ) {
      rows = await execution.next()
      waiting.push(...(rows ?? []))
      while (waiting.length >= (rows ? run.maxDocuments : 1)) {
        const batch = waiting.splice(0, run.maxDocuments)
        await load(run, batch)
        for (const { doc } of batch) take(doc as DocumentRecord)
        await run.pacer.pause()
      }
    }
    this.#plan = execution.plan
    this.run.keysRead += run.keysRead
    this.run.docsRead += run.docsRead
  }

  /** Sorts the partners of a result, and drops repeats and those past the limit. */
  #trim(seeker: Seeker): void {
    const { partners, values } = seeker
    const followsValues = this.join.sort === undefined && this.#to.name === '%id' && partners.length > 1
    const places = followsValues && new Map(Array.from(values.values(), (id, at) => [id, at]))
    const placeOf = ({ record }: Partner): number => (places ? places.get(record.id)! : 0)
    const compare = comparatorOf(this.#order)
    partners.sort((a, b) => placeOf(a) - placeOf(b) || compare(a, b))
    seeker.partners = partners.filter(({ id }, at) => id !== partners[at - 1]?.id).slice(0, this.#keep)
    this.run.hold(bytesOf(seeker.partners) - bytesOf(partners))
  }

  #docOf(record: DocumentRecord): JsonObject {
    let doc = record.copy()
    if (this.#selection) {
      const reserved = this.join.select!.filter((path) => path.startsWith('%'))
      const members = reserved.map((path) => [path, record[path.slice(1) as 'id' | 'created' | 'updated']])
      doc = { ...Object.fromEntries(members.filter(([, value]) => value !== undefined)), ...this.#selection.pick(doc) }
    }
    const bytes = memoryOf(doc)
    this.run.hold(bytes)
    this.#returnedBytes += bytes
    return doc
  }

  /** Stops counting the documents that have been returned, for a caller that does not keep them. */
  release(): void {
    this.run.hold(-this.#returnedBytes)
    this.#returnedBytes = 0
  }

  /** Says how the last batch was found. */
  describe(): string {
    const { from } = this.join
    const access = this.#plan?.access
    if (!access) return `nothing to look for in ${from}`
    if (access.kind === 'lookup') return `look up ids in ${from}`
    if (access.kind === 'seek' && access.sought.length > 0) return `seek index ${access.index.name} of ${from}`
    return `scan ${from} for each batch of results; an index on ${this.#to.name} would serve`
  }
}

/** Another document may refer to the id "7" as a string or as a number. */
function spellingsOf(id: string): Scalar[] {
  return Number.isSafeInteger(Number(id)) && String(Number(id)) === id ? [id, Number(id)] : [id]
}

function bytesOf(partners: readonly Partner[]): number {
  return partners.reduce((sum, { record }) => sum + ROW_BYTES + record.size, 0)
}
