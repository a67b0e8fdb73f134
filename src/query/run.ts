import type { Awaitable, Key } from '../backends/backend.js'
import { metered } from '../document/step-meter.js'
import { limitExceeded } from '../errors.js'
import type { Field } from '../index/field.js'
import type { Pacer } from './pacer.js'
import type { StoredDocument, Table } from './table.js'

/** A document on its way through a plan. The document itself is read only when a stage needs it. */
export interface Row {
  readonly id: Key
  /** The key and value of the index entry that led to the document, if one did. */
  readonly key?: Key
  readonly value?: Key
  doc?: StoredDocument
  /** The encoded values that the document sorts by. */
  order?: Key[]
}

/** A stage of a running plan. It reads only as much as it is asked for. */
export interface Rows {
  /** Returns about `wanted` rows, possibly none, or undefined at the end. */
  next(wanted: number): Awaitable<Row[] | undefined>
  /** True if the stage knows that it has no more rows, which saves a call to `next`. */
  readonly ended?: boolean
}

export const MAX_BATCH_KEYS = 1024
/** The approximate memory that a row takes, not counting its keys and its document. */
export const ROW_BYTES = 100

/** The cost allowed for one batch, in the units of `costOf`. Such a batch takes a few milliseconds. */
const BATCH_COST = 1 << 17

export interface RunLimits {
  readonly sortBytes: number
  readonly querySteps: number
}

/** The limits of the store's own queries, which no caller shapes. */
const NO_LIMITS: RunLimits = { sortBytes: Infinity, querySteps: Infinity }

/** The state that the stages of one query share. */
export class Run {
  keysRead = 0
  docsRead = 0
  /**
   * The cost of processing one row. A query can only be stopped between batches, so a costly query uses smaller
   * batches.
   */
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

  /** The maximum number of rows to test in one batch. */
  get maxRows(): number {
    return Math.min(Math.ceil(BATCH_COST / this.rowCost), MAX_BATCH_KEYS)
  }

  /** The maximum number of documents to read in one batch. */
  get maxDocuments(): number {
    return Math.min(this.maxRows, this.table.batchSize)
  }

  /** Resolves a name that the query will evaluate on each row, and counts its cost. */
  use(name: string): Field {
    const field = this.table.fields.resolve(name)
    this.rowCost += field.cost
    return field
  }

  /**
   * Accounts for memory that grows with the data. A negative amount releases it. Throws LIMIT_EXCEEDED if the total
   * would exceed `sortBytes`.
   */
  hold(bytes: number): void {
    this.checkRoom(bytes)
    this.#held += bytes
  }

  /** Gives back all the memory that was held, when a query starts over. */
  releaseAll(): void {
    this.#held = 0
  }

  checkRoom(bytes: number): void {
    if (this.#held + bytes <= this.limits.sortBytes) return
    const advice = 'Give a lower limit, narrow the query, add an index for its sort'
    throw limitExceeded(
      'The memory that this query needs to sort, group or hold its results',
      'sortBytes',
      this.limits.sortBytes,
      advice,
    )
  }
}

/**
 * Returns how many rows to ask for. It adds to `wanted` in proportion to the rows that a filter has rejected, so that a
 * selective filter needs few reads.
 */
export function withReadAhead(wanted: number, rejected: number, max: number): number {
  return Math.min(wanted + (rejected >> 1), max)
}
