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

/** Each takes a path, or a list of them. */
export interface AggregateSpec<P extends string = string> {
  readonly groupBy?: P | readonly P[]
  /** The count is always given; this only lets a call say so. */
  readonly count?: boolean
  readonly sum?: P | readonly P[]
  readonly min?: P | readonly P[]
  readonly max?: P | readonly P[]
  readonly avg?: P | readonly P[]
}

/** One value where one path was asked for, and an object by path where a list was. */
type Shaped<Asked, V> = Asked extends string
  ? V
  : Asked extends readonly (infer P extends string)[]
    ? Record<P, V>
    : never

/** `group` is undefined for the documents that have no value there; `min`, `max` and `avg` are null without values. */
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

/** Integers add up exactly, and other numbers with Neumaier's correction, so the order of reading hardly shows. */
class Totals {
  min: Scalar = null
  max: Scalar = null
  #numbers = 0
  #small = 0
  #large = 0n
  #fractions = 0
  #lost = 0

  add(value: Scalar): void {
    if (value === null) return
    if (this.min === null || compareValues(value, this.min) < 0) this.min = value
    if (this.max === null || compareValues(value, this.max) > 0) this.max = value
    if (typeof value !== 'number' && typeof value !== 'bigint') return
    this.#numbers++
    if (typeof value === 'number' && !Number.isSafeInteger(value)) {
      const sum = this.#fractions + value
      this.#lost +=
        Math.abs(this.#fractions) >= Math.abs(value) ? this.#fractions - sum + value : value - sum + this.#fractions
      this.#fractions = sum
    } else if (typeof value === 'number' && Number.isSafeInteger(this.#small + value)) this.#small += value
    else this.#large += BigInt(value)
  }

  get sum(): number | bigint {
    const integer = this.#large + BigInt(this.#small)
    if (this.#fractions === 0 && this.#lost === 0) return exactInteger(integer) ?? integer
    return Number(integer) + this.#fractions + (Number.isFinite(this.#lost) ? this.#lost : 0)
  }

  get avg(): number | null {
    return this.#numbers === 0 ? null : Number(this.sum) / this.#numbers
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

/** A document with several values at a `groupBy` path counts in the group of each. */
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

/** One row for each group, in the order of the groups' values. Without `groupBy`, exactly one. */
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
