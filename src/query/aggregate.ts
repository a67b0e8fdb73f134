import type { Key } from '../backends/backend.js'
import { isObject, isScalar, type Scalar, setOwn } from '../document/value.js'
import { invalidArgument } from '../errors.js'
import type { Field, Subject } from '../index/field.js'
import { encodeKey, MISSING } from '../index/key-encoding.js'
import { groupsFromKeys } from './aggregate-keys.js'
import { unlessInexact } from './covering.js'
import type { Execution } from './execution.js'
import { Groups } from './groups.js'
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
function groupsOf(
  run: Run,
  fields: readonly Field[],
  subject: Subject,
): { key: Key; values: (Scalar | undefined)[] }[] {
  let groups = [{ key: '', values: [] as (Scalar | undefined)[] }]
  for (const field of fields) {
    const found = field.values(subject)
    const [first] = found
    if (found.length <= 1) {
      const value = isObject(first) ? undefined : first
      for (const group of groups) {
        group.key += encodeKey(value)
        group.values.push(value)
      }
      continue
    }
    const byKey = new Map<Key, Scalar | undefined>(found.filter(isScalar).map((value) => [encodeKey(value), value]))
    if (byKey.size === 0) byKey.set(MISSING, undefined)
    run.checkRoom(groups.length * byKey.size * ROW_BYTES)
    groups = groups.flatMap(({ key, values }) =>
      [...byKey].map(([part, value]) => ({ key: key + part, values: [...values, value] })),
    )
  }
  return groups
}

/** Returns the paths that a spec measures, each once. */
function measuredPathsOf(spec: AggregateSpec): string[] {
  return [...new Set(MEASURES.flatMap((measure) => listOf(spec[measure], measure)))]
}

/**
 * Returns one row for each group, ordered by the groups' values. Without `groupBy`, it returns exactly one row. `execute`
 * starts the query, given the fields that will be read.
 */
export async function aggregate(
  run: Run,
  execute: (reads: readonly Field[]) => Execution,
  spec: AggregateSpec,
): Promise<Record<string, unknown>[]> {
  const paths = measuredPathsOf(spec)
  const grouping = listOf(spec.groupBy, 'groupBy').map((path) => run.use(path))
  const measured = paths.map((path) => run.use(path))
  const summed = [...listOf(spec.sum, 'sum'), ...listOf(spec.avg, 'avg')].map((path) => paths.indexOf(path))
  const execution = execute([...grouping, ...measured])
  const groups =
    (await unlessInexact(groupsFromKeys(execution, grouping, measured, summed))) ??
    (await groupsFromDocuments(execution, grouping, measured))
  if (grouping.length === 0 && !groups.get('')) groups.start('', [])
  return groups.sorted().map(({ values, count, totals }) => {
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

async function groupsFromDocuments(execution: Execution, grouping: Field[], measured: Field[]): Promise<Groups> {
  const { run } = execution
  const groups = new Groups(run, measured.length)
  run.releaseAll()
  await execution.each(
    run.metered(({ doc }) => {
      const measures = measured.map((field) => field.values(doc!))
      for (const { key, values } of groupsOf(run, grouping, doc!)) {
        const group = groups.get(key) ?? groups.start(key, values)
        group.count++
        for (let at = 0; at < measures.length; at++)
          for (const value of measures[at]!) if (isScalar(value)) group.totals[at]!.add(value)
      }
    }),
  )
  return groups
}
