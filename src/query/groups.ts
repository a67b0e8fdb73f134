import type { Key } from '../backends/backend.js'
import { compareKeys } from '../backends/keys.js'
import { compareValues } from '../document/order.js'
import type { Scalar } from '../document/value.js'
import { ExactSum } from './exact-sum.js'
import { ROW_BYTES, type Run } from './run.js'

/** The running totals of one path in one group. */
export class Totals {
  min: Scalar = null
  max: Scalar = null
  #numberCount = 0
  readonly #sum = new ExactSum()

  /** Adds a value `count` times. */
  add(value: Scalar, count = 1): void {
    if (value === null) return
    if (this.min === null || compareValues(value, this.min) < 0) this.min = value
    if (this.max === null || compareValues(value, this.max) > 0) this.max = value
    if (typeof value !== 'number' && typeof value !== 'bigint') return
    this.#numberCount += count
    for (let left = count; left > 0; left--) this.#sum.add(value)
  }

  get sum(): number | bigint {
    return this.#sum.value
  }

  get avg(): number | null {
    return this.#numberCount === 0 ? null : Number(this.sum) / this.#numberCount
  }
}

export interface Group {
  /** The value at each `groupBy` path. */
  readonly values: readonly (Scalar | undefined)[]
  count: number
  /** The totals of each measured path. */
  readonly totals: readonly Totals[]
}

/** The groups of one aggregate, by the encoding of their values. */
export class Groups {
  readonly #groups = new Map<Key, Group>()

  constructor(
    readonly run: Run,
    readonly measuredPaths: number,
  ) {}

  get(key: Key): Group | undefined {
    return this.#groups.get(key)
  }

  start(key: Key, values: Group['values']): Group {
    this.run.hold(2 * key.length + ROW_BYTES * (2 + this.measuredPaths))
    const group = { values, count: 0, totals: Array.from({ length: this.measuredPaths }, () => new Totals()) }
    this.#groups.set(key, group)
    return group
  }

  /** Returns the groups in the order of their values. */
  sorted(): Group[] {
    return [...this.#groups.keys()].sort(compareKeys).map((key) => this.#groups.get(key)!)
  }
}
