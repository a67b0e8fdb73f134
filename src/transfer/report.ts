// Turns entries into the rows of a report. A row is the document with what was joined to it, repeated for each element of the
// arrays to unwind, and cut down to its columns.

import { compilePath } from '../document/jsonpath.js'
import { DEFAULT_PATH_LIMITS, flatten, type JsonPath, type Step } from '../document/path.js'
import { selectPaths } from '../document/select.js'
import { getOwn, isObject, type JsonObject, type JsonValue, setOwn } from '../document/value.js'
import { invalidArgument, quote } from '../errors.js'
import type { Entry } from '../mod.js'
import { reservedOf } from './reserved-columns.js'

export interface ReportSpec {
  /** The columns: a path, which keeps its nesting, or `name=path`. */
  readonly select?: readonly string[]
  readonly join?: object
  /** The paths of the arrays that give a row for each element. */
  readonly unwind?: readonly string[]
}

/** A new name has none of the characters that would make it a path with an "=" in a later key. */
const RENAMED = /^([^=\\.[<]+)=(.+)$/s
const RESERVED = ['%id', '%created', '%updated']

/** Returns whether rows must be made here. Otherwise the query's own `select` does all that is asked. */
export function isReport({ select = [], join, unwind = [] }: ReportSpec): boolean {
  return join !== undefined || unwind.length > 0 || select.some((column) => RENAMED.test(column))
}

/**
 * Returns the sort for the query of a report, with each new name of a column replaced by its path. Documents are sorted before
 * anything is joined to them, so a sort by a joined member is INVALID_ARGUMENT.
 */
export function sortOfReport(
  { select = [], join = {} }: ReportSpec,
  sort: readonly string[] | undefined,
): string[] | undefined {
  const paths = new Map(select.map((column) => (RENAMED.exec(column)?.slice(1) ?? []) as [string, string]))
  return sort?.map((key) => {
    const [sign, name] = key.startsWith('-') ? ['-', key.slice(1)] : ['', key]
    const path = paths.get(name) ?? name
    if (!Object.hasOwn(join, path.split('.')[0]!)) return sign + path
    throw invalidArgument(
      `Documents are sorted before anything is joined to them, so they cannot be sorted by ${quote(path)}.`,
    )
  })
}

/** Returns a function that yields the rows of one entry, each as the `doc` of an entry with the same id. */
export function compileReport({
  select,
  join = {},
  unwind = [],
}: ReportSpec): (entry: Entry & { joined?: object }) => Generator<Entry> {
  const arrays = unwind.map((path) => {
    const { steps } = compilePath(path)
    if (steps && !path.startsWith('%')) return steps
    throw invalidArgument(`To unwind ${quote(path)}, give the dotted path of an array.`)
  })
  const project = select && projection(select)
  return function* rowsOf({ joined = {}, ...entry }) {
    const whole = { ...entry.doc } as JsonObject
    for (const name of Object.keys(join)) {
      const docs = getOwn(joined as JsonObject, name)
      if (docs === undefined) delete whole[name]
      else setOwn(whole, name, docs)
    }
    for (const row of unwound(whole, arrays)) yield { ...entry, doc: project ? project(row, entry) : row }
  }
}

function* unwound(row: JsonObject, [steps, ...others]: readonly (readonly Step[])[]): Generator<JsonObject> {
  if (!steps) yield row
  else for (const each of withEachElement(row, steps)) yield* unwound(each as JsonObject, others)
}

/**
 * Yields a copy of a value for each element at the path, with that element in place of its array. An array on the way is
 * unwound too. A missing value or null yields nothing, and any other value counts as an array of one.
 */
function* withEachElement(value: JsonValue | undefined, steps: readonly Step[]): Generator<JsonValue> {
  const [step, ...rest] = steps
  if (value === undefined || value === null) return
  if (!step) yield* Array.isArray(value) ? value : [value]
  else if (Array.isArray(value) && step.index === undefined)
    for (const item of value) yield* withEachElement(item, steps)
  else if (Array.isArray(value))
    for (const inner of withEachElement(value[step.index!], rest)) yield value.with(step.index!, inner)
  else if (isObject(value)) {
    for (const inner of withEachElement(getOwn(value, step.key), rest)) {
      const copy = { ...value }
      setOwn(copy, step.key, inner)
      yield copy
    }
  }
}

function projection(select: readonly string[]): (row: JsonObject, entry: Entry) => JsonObject {
  const columns = select.map((column) => {
    const [, name, text = column] = RENAMED.exec(column) ?? []
    if (text.startsWith('%') && !RESERVED.includes(text))
      throw invalidArgument(`${quote(text)} is not one of the reserved names ${RESERVED.join(', ')}.`)
    return { name: name ?? (text.startsWith('%') ? text : undefined), text, path: compilePath(text) }
  })
  const plain = columns.filter(({ name }) => name === undefined).map(({ path }) => path)
  const keys = columns.map(({ name, path }) => name ?? path.steps?.[0]?.key)
  const twice = columns.find(
    ({ name }, at) => name !== undefined && keys.some((key, other) => key === name && other !== at),
  )
  if (twice) throw invalidArgument(`Two columns would have the name ${quote(twice.name!)}.`)
  return (row, entry) => {
    const kept = selectPaths(row, plain, DEFAULT_PATH_LIMITS.pathRepeats)
    const result: JsonObject = {}
    for (const [at, { name, text, path }] of columns.entries()) {
      const key = keys[at]
      if (key === undefined) continue
      const value =
        name === undefined
          ? getOwn(kept, key)
          : text.startsWith('%')
            ? reservedOf(entry, [text])[text]
            : cellOf(row, path)
      if (value !== undefined) setOwn(result, key, value)
    }
    return { ...result, ...Object.fromEntries(Object.entries(kept).filter(([key]) => !Object.hasOwn(result, key))) }
  }
}

/** Returns what a path leads to. A path that crosses an array gives a list, however many values it finds. */
function cellOf(row: JsonObject, path: JsonPath): JsonValue | undefined {
  let isList = path.steps === undefined && path.reach(row).length > 1
  path.locate(row, (_, trail) => {
    isList ||= path.steps !== undefined && trail.length > path.steps.length
  })
  return isList ? flatten(path.reach(row)) : path.reach(row)[0]
}
