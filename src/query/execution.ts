import type { Key } from '../backends/backend.js'
import { holds } from './evaluate.js'
import { openPlan } from './pipeline.js'
import type { Plan } from './plan.js'
import { Planner, type Request } from './planner.js'
import { allOf, conjunctsOf } from './predicate.js'
import { DOCUMENT_COST } from './race.js'
import { load, throwIndexMismatch } from './read-rows.js'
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

  /** Returns the next batch of rows, which is never empty, or undefined at the end. */
  async next(): Promise<Row[] | undefined> {
    const { run, request } = this
    if (!this.#rows) {
      const plan = this.#planner.choose()
      this.#start(plan instanceof Promise ? await plan : plan)
      this.keysProbed = run.keysRead
    }
    while (this.#waiting.length === 0) {
      if (this.#taken >= request.want) return undefined
      const pause = run.pacer.pause()
      if (pause) await pause
      if (this.#planner.provisional) await this.#reconsider()
      const next = this.#rows!.next(Math.min(request.want - this.#taken, MAX_BATCH_KEYS))
      const rows = next instanceof Promise ? await next : next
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
    this.#isExpected = this.run.metered((row) => holds(expected, row.doc!))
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
