import type { Key } from '../backends/backend.js'
import { compareKeys } from '../backends/keys.js'
import { exactInteger } from '../document/number.js'
import { compareValues } from '../document/order.js'
import { isScalar, type Scalar, setOwn } from '../document/value.js'
import { invalidArgument } from '../errors.js'
import type { Field, Subject } from '../index/field.js'
import { encodeKey, MISSING } from '../index/key-encoding.js'
import type { Execution } from './execution.js'
import { ROW_BYTES, type Run } from './run.js'

type Paths = string | readonly string[]

/**
 * What `aggregate` groups by and computes. Each option except `count` takes a path or a list of paths. The result holds
 * one value for a path, and an object keyed by path for a list.
 */
export interface AggregateSpec<P extends string = string> {
  /** The paths to group by. A document with several values at a path counts in the group of each value. */
  readonly groupBy?: P | readonly P[]
  /** Has no effect, because every row has a count. It only lets a call state that it wants one. */
  readonly count?: boolean
  /**
   * The paths whose numbers are added up. Other values are ignored. Integers add up exactly, so a sum may be a bigint.
   */
  readonly sum?: P | readonly P[]
  /** The paths to find the least value of, in sort order. Nulls and objects are ignored. */
  readonly min?: P | readonly P[]
  /** The paths to find the greatest value of, in sort order. Nulls and objects are ignored. */
  readonly max?: P | readonly P[]
  /** The paths whose numbers are averaged. Other values are ignored. */
  readonly avg?: P | readonly P[]
}

/**
 * The result of one option: a single value if it was given one path, and an object keyed by path if it was given a
 * list.
 */
type Shaped<Asked, V> = Asked extends string
  ? V
  : Asked extends readonly (infer P extends string)[]
    ? Record<P, V>
    : never

/**
 * A row of the result of `aggregate`. It has `count`, each measure that was asked for, and `group` if `groupBy` was
 * given. `group` is undefined for the documents that have no value at that path. `min`, `max` and `avg` are null if the
 * group has no values for them.
 */
export type AggregateRow<S extends AggregateSpec = AggregateSpec> = { count: number } & {
  -readonly [K in keyof S & ('groupBy' | Measure) as K extends 'groupBy' ? 'group' : K]: Shaped<
    S[K],
    K extends 'sum'
      ? number | bigint
      : K extends 'avg'
        ? number | null
        : K extends 'groupBy'
          ? Scalar | undefined
          : Scalar
  >
}

const MEASURES = ['sum', 'min', 'max', 'avg'] as const
type Measure = (typeof MEASURES)[number]

/**
 * The running totals of one path in one group. Integers are added exactly, and other numbers with Neumaier's
 * compensated summation, so the order of reading has almost no effect on the sum.
 */
class Totals {
  min: Scalar = null
  max: Scalar = null
  #numberCount = 0
  #safeIntegers = 0
  #bigIntegers = 0n
  #fractions = 0
  #compensation = 0

  add(value: Scalar): void {
    if (value === null) return
    if (this.min === null || compareValues(value, this.min) < 0) this.min = value
    if (this.max === null || compareValues(value, this.max) > 0) this.max = value
    if (typeof value !== 'number' && typeof value !== 'bigint') return
    this.#numberCount++
    if (typeof value === 'number' && !Number.isSafeInteger(value)) {
      const sum = this.#fractions + value
      this.#compensation +=
        Math.abs(this.#fractions) >= Math.abs(value) ? this.#fractions - sum + value : value - sum + this.#fractions
      this.#fractions = sum
    } else if (typeof value === 'number' && Number.isSafeInteger(this.#safeIntegers + value))
      this.#safeIntegers += value
    else this.#bigIntegers += BigInt(value)
  }

  get sum(): number | bigint {
    const integer = this.#bigIntegers + BigInt(this.#safeIntegers)
    if (this.#fractions === 0 && this.#compensation === 0) return exactInteger(integer) ?? integer
    return Number(integer) + this.#fractions + (Number.isFinite(this.#compensation) ? this.#compensation : 0)
  }

  get avg(): number | null {
    return this.#numberCount === 0 ? null : Number(this.sum) / this.#numberCount
  }
}

function listOf(paths: Paths | undefined, option: string): readonly string[] {
  const list = paths === undefined ? [] : [paths].flat()
  if (list.every((path) => typeof path === 'string')) return list
  throw invalidArgument(`${option} takes a path, or a list of paths.`)
}

function shaped<V>(asked: Paths, valueAt: (path: string, at: number) => V): V | Record<string, V> {
  if (typeof asked === 'string') return valueAt(asked, 0)
  const byPath: Record<string, V> = {}
  for (const [at, path] of asked.entries()) setOwn(byPath, path, valueAt(path, at))
  return byPath
}

/**
 * Returns the key and the values of each group that a document is in. A document with several values at a `groupBy`
 * path counts in the group of each.
 */
function groupsOf(run: Run, fields: readonly Field[], subject: Subject): [Key, (Scalar | undefined)[]][] {
  let groups: [Key, (Scalar | undefined)[]][] = [['', []]]
  for (const field of fields) {
    const values = new Map<Key, Scalar | undefined>(
      field
        .values(subject)
        .filter(isScalar)
        .map((value) => [encodeKey(value), value]),
    )
    if (values.size === 0) values.set(MISSING, undefined)
    run.checkRoom(groups.length * values.size * ROW_BYTES)
    groups = groups.flatMap(([prefix, earlier]) =>
      [...values].map(([key, value]): (typeof groups)[0] => [prefix + key, [...earlier, value]]),
    )
  }
  return groups
}

/** Returns one row for each group, ordered by the groups' values. Without `groupBy`, it returns exactly one row. */
export async function aggregate(execution: Execution, spec: AggregateSpec): Promise<Record<string, unknown>[]> {
  const { run } = execution
  const resolve = (path: string): Field => run.use(path)
  const grouping = listOf(spec.groupBy, 'groupBy').map(resolve)
  const paths = [...new Set(MEASURES.flatMap((measure) => listOf(spec[measure], measure)))]
  const measured = paths.map(resolve)
  const groups = new Map<Key, { values: (Scalar | undefined)[]; count: number; totals: Totals[] }>()
  const start = (key: Key, values: (Scalar | undefined)[]) => {
    run.hold(2 * key.length + ROW_BYTES * (2 + paths.length))
    return groups.set(key, { values, count: 0, totals: paths.map(() => new Totals()) }).get(key)!
  }
  if (grouping.length === 0) start('', [])
  await execution.each(
    run.metered(({ doc }) => {
      const measures = measured.map((field) => field.values(doc!).filter(isScalar))
      for (const [key, values] of groupsOf(run, grouping, doc!)) {
        const group = groups.get(key) ?? start(key, values)
        group.count++
        for (const [at, list] of measures.entries()) for (const value of list) group.totals[at]!.add(value)
      }
    }),
  )
  return [...groups.keys()].sort(compareKeys).map((key) => {
    const { values, count, totals } = groups.get(key)!
    const row: Record<string, unknown> =
      spec.groupBy === undefined ? {} : { group: shaped(spec.groupBy, (_, at) => values[at]) }
    row.count = count
    for (const measure of MEASURES) {
      if (spec[measure] !== undefined)
        row[measure] = shaped(spec[measure], (path) => totals[paths.indexOf(path)]![measure])
    }
    return row
  })
}
