import type { Awaitable, Key } from '../backends/backend.js'
import { metered } from '../document/step-meter.js'
import { limitExceeded } from '../errors.js'
import type { Field } from '../index/field.js'
import type { Pacer } from './pacer.js'
import type { StoredDocument, Table } from './table.js'

/** A document on its way through a plan. It is read only when a stage needs it. */
export interface Row {
  readonly id: Key
  /** The index entry that found it, if one did. */
  readonly key?: Key
  readonly value?: Key
  doc?: StoredDocument
  /** The encoded values that it sorts by. */
  order?: Key[]
}

/** A stage of a running plan. It reads only as much as it is asked for. */
export interface Rows {
  /** About `wanted` rows, possibly none, or undefined at the end. */
  next(wanted: number): Awaitable<Row[] | undefined>
  /** True if it knows that it has no more, which saves asking. */
  readonly ended?: boolean
}

export const MOST_KEYS = 1024
/** Roughly what a row costs in memory, beside its keys and its document. */
export const ROW_BYTES = 100

/** The cost of one batch, in the units of `costOf`. It takes a few milliseconds. */
const BATCH_COST = 1 << 17

export interface RunLimits {
  readonly sortBytes: number
  readonly querySteps: number
}

/** The limits of the store's own queries, which no caller shapes. */
const NO_LIMITS: RunLimits = { sortBytes: Infinity, querySteps: Infinity }

/** What the stages of one query share. */
export class Run {
  keysRead = 0
  docsRead = 0
  /** What the query spends on each row. A query can only be stopped between batches, so a costly one takes short ones. */
  rowCost = 1
  #held = 0

  constructor(
    readonly table: Table,
    readonly pacer: Pacer,
    readonly limits: RunLimits = NO_LIMITS,
  ) {}

  /** Wraps the work that the query does on each document, so that it keeps to `querySteps`. */
  metered<A, R>(work: (argument: A) => R): (argument: A) => R {
    return metered(this.limits.querySteps, work)
  }

  /** The most rows to test in one batch. */
  get mostRows(): number {
    return Math.min(Math.ceil(BATCH_COST / this.rowCost), MOST_KEYS)
  }

  /** The most documents to read in one batch. */
  get mostDocuments(): number {
    return Math.min(this.mostRows, this.table.batchSize)
  }

  /** Resolves a name that the query will evaluate on each row, and counts its cost. */
  use(name: string): Field {
    const field = this.table.fields.resolve(name)
    this.rowCost += field.cost
    return field
  }

  /** Accounts for memory that grows with the data. A negative amount gives it back. */
  hold(bytes: number): void {
    this.checkRoom(bytes)
    this.#held += bytes
  }

  checkRoom(bytes: number): void {
    if (this.#held + bytes <= this.limits.sortBytes) return
    const advice = 'Give a limit, narrow the query, add an index that has this order'
    throw limitExceeded('The memory that this query needs to sort or group', 'sortBytes', this.limits.sortBytes, advice)
  }
}

/** Asks for more than is wanted in proportion to what a filter has thrown away, so that trips stay few. */
export function withAllowance(wanted: number, rejected: number, most: number): number {
  return Math.min(wanted + (rejected >> 1), most)
}
