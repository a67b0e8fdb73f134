import type { Awaitable, Key } from '../backends/backend.js'
import { andThen } from '../backends/keys.js'
import { projectionFor } from '../index/field.js'
import { isPromise } from '../is-promise.js'
import { holds } from './evaluate.js'
import { countInRange } from './key-groups.js'
import { openPlan } from './pipeline.js'
import { mayRepeatRows, type Plan, type Seek } from './plan.js'
import { Planner, type Request } from './planner.js'
import { allOf, conjunctsOf, fieldsOf } from './predicate.js'
import { DOCUMENT_COST } from './race.js'
import { load, throwIndexMismatch, UniqueRows } from './read-rows.js'
import { MAX_BATCH_KEYS, type Row, type Rows, type Run } from './run.js'

/**
 * A running query. It chooses a plan, and then returns the rows a batch at a time. The request's `want` includes the
 * rows that are skipped.
 */
export class Execution {
  plan: Plan | undefined
  /** The provisional plan that was started and then replaced, if any. */
  abandoned: Plan | undefined
  keysProbed = 0
  /** Set if `distinct` or `aggregate` has answered from the keys of these seeks, instead of from the rows. */
  fromKeys: { readonly seeks: readonly Seek[]; readonly how: string } | undefined
  /** The query that counted the rows for such an answer, if one was needed. */
  counting: Execution | undefined
  readonly #planner: Planner
  #rows: Rows | undefined
  /** Tests a document against the conjuncts that the index has decided, which catches a damaged index key. */
  #isExpected: ((row: Row) => boolean) | undefined
  #waiting: Row[] = []
  #taken = 0
  /** The ids of the rows taken while the plan was provisional, so that a replacement plan does not repeat them. */
  #seen: Set<Key> | undefined

  constructor(
    readonly run: Run,
    readonly request: Request,
    readonly skip = 0,
  ) {
    this.#planner = new Planner(run, request)
  }

  /** Returns the plan, and chooses it on the first call. */
  choosePlan(): Awaitable<Plan> {
    return (
      this.plan ??
      andThen(this.#planner.choose(), (plan) => {
        this.#start(plan)
        this.keysProbed = this.run.keysRead
        return plan
      })
    )
  }

  /** Counts the rows. Where each entry in some ranges of an index is one row, it only counts the entries of their blocks. */
  async count(): Promise<number> {
    const { run, request } = this
    const { access, residual } = await this.choosePlan()
    let count = 0
    const isExact = access.kind === 'seek' && residual.length + access.filter.length === 0 && !mayRepeatRows(access)
    // A list of keys is quicker to look up at once than range by range.
    if (!isExact || request.want < Infinity || request.order || UniqueRows.serves(access, access.ranges)) {
      await this.each(() => count++)
      return count
    }
    for (const range of access.ranges) count += await countInRange(run, access.index, range)
    return Math.max(count - this.skip, 0)
  }

  /** Returns the next batch of rows, which is never empty, or undefined at the end. */
  async next(): Promise<Row[] | undefined> {
    const { run, request } = this
    const planning = this.choosePlan()
    if (isPromise(planning)) await planning
    while (this.#waiting.length === 0) {
      if (this.#taken >= request.want) return undefined
      const pause = run.pacer.pause()
      if (pause) await pause
      if (this.#planner.provisional) await this.#reconsider()
      const next = this.#rows!.next(Math.min(request.want - this.#taken, MAX_BATCH_KEYS))
      const rows = isPromise(next) ? await next : next
      if (!rows) return undefined
      this.#take(rows)
    }
    if (!request.documents) return this.#waiting.splice(0)
    const rows = this.#waiting.splice(0, run.maxDocuments)
    const loading = load(run, rows)
    if (loading) await loading
    for (const row of rows) if (!this.#isExpected!(row)) throwIndexMismatch(run, row)
    if (this.#waiting.length > 0) await run.pacer.pause()
    return rows
  }

  async each(visit: (row: Row) => void): Promise<void> {
    for (let rows = await this.next(); rows; rows = await this.next()) {
      for (const row of rows) visit(row)
      if (this.#waiting.length === 0 && (this.#rows!.ended || this.#taken >= this.request.want)) return
    }
  }

  #start(plan: Plan): void {
    this.abandoned = this.plan
    this.plan = plan
    this.#rows = openPlan(this.run, plan, this.request)
    const decided = conjunctsOf(this.request.predicate).filter((part) => !plan.residual.includes(part))
    // Analysing a long text again would cost more than the rest of the query.
    const expected = allOf(decided.filter((part) => part.kind !== 'match' || !part.field.analysis))
    const { reads, predicate } = this.request
    const projection = reads && projectionFor([...fieldsOf(predicate), ...reads])
    this.#isExpected = this.run.metered(({ doc }) => {
      doc!.narrow(projection)
      return holds(expected, doc!)
    })
  }

  async #reconsider(): Promise<void> {
    const { keysRead, docsRead } = this.run
    const better = await this.#planner.reconsider(keysRead - this.keysProbed + docsRead * DOCUMENT_COST)
    this.keysProbed += this.run.keysRead - keysRead
    if (better) this.#start(better)
  }

  #take(batch: Row[]): void {
    const fresh = this.abandoned ? batch.filter((row) => !this.#seen?.has(row.id)) : batch
    const rows = fresh.slice(0, this.request.want - this.#taken)
    if (this.#planner.provisional) {
      this.#seen ??= new Set()
      for (const row of rows) this.#seen.add(row.id)
    }
    this.#waiting = this.#taken < this.skip ? rows.slice(this.skip - this.#taken) : rows
    this.#taken += rows.length
  }
}
