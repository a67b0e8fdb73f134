// MongoDB's update operators.

import { types } from 'node:util'
import { canonicalJson } from '../document/canonical.js'
import { exactInteger } from '../document/number.js'
import { compareValues, sameValue } from '../document/order.js'
import { checkPathLength, dottedPath, type PathLimits, parseSteps, type Step } from '../document/path.js'
import { metered } from '../document/step-meter.js'
import { type DocumentLimits, toJsonValue } from '../document/validate.js'
import { getOwn, isObject, isScalar, type JsonObject, type JsonValue, setOwn } from '../document/value.js'
import { didYouMean, hasCode, invalidArgument, kindOf, limitExceeded, quote, SheafError } from '../errors.js'
import { Functions } from '../index/analysis.js'
import { jsonDialect } from '../index/dialect.js'
import { Fields } from '../index/field.js'
import { textIds } from '../index/id-encoding.js'
import { bind } from './bind.js'
import { checkCondition } from './check.js'
import type { QueryLimits } from './condition.js'
import { holds } from './evaluate.js'
import { QuerySize } from './query-size.js'
import { hasValueOperators, where } from './where.js'

type Limits = DocumentLimits & PathLimits & QueryLimits & { readonly querySteps: number }

/** Returns the new value at a path, given the current one. Undefined stands for no value. */
type Revision = (current: JsonValue | undefined) => JsonValue | undefined

/** One operator on one path. */
class Edit {
  readonly steps: readonly Step[]
  readonly revise: Revision

  constructor(
    readonly operator: string,
    readonly path: string,
    readonly operand: unknown,
    readonly limits: Limits,
    /** The size of all the conditions in one call. */
    readonly size: QuerySize,
  ) {
    if (/^(?:%|\$[.[])|(?:^|\.)(?:#|\$(?:\[[^.]*\])?)(?:\.|$)/.test(checkPathLength(path, limits)))
      throw this.error('the path must be dotted keys and array positions, without "$", "$[]", "#" or a reserved name')
    this.steps = parseSteps(path)
    if (this.steps.length > limits.documentDepth)
      throw limitExceeded('The nesting of the document', 'documentDepth', limits.documentDepth)
    if (operand === undefined) throw this.error('the value is undefined. Leave the path out, or remove it with $unset')
    this.revise = OPERATORS[operator]!(this)
  }

  error(reason: string): SheafError {
    const { path } = this
    return new SheafError('INVALID_ARGUMENT', `Cannot apply ${this.operator} at ${quote(path)}: ${reason}.`, { path })
  }

  /** Returns a private copy of an operand, as JSON. */
  value(given = this.operand): JsonValue {
    try {
      return toJsonValue(given, this.limits)
    } catch (error) {
      if (!hasCode(error, 'INVALID_DOCUMENT')) throw error
      const path = error.path ? `${this.path}.${error.path}` : this.path
      throw new SheafError(error.code, error.message.replace('The document', `The value for ${quote(this.path)}`), {
        path,
      })
    }
  }

  /** Returns the values that `$push` or `$addToSet` adds. */
  additions(): JsonValue[] {
    const value = this.value()
    const modifiers = isObject(value) ? Object.keys(value).filter((key) => key.startsWith('$')) : []
    if (!modifiers.some((key) => ['$each', '$slice', '$sort', '$position'].includes(key))) return [value]
    const other = Object.keys(value as JsonObject).find((key) => key !== '$each')
    if (other !== undefined) throw this.error(`${quote(other)} is not supported. Give update a function instead`)
    const { $each } = value as JsonObject
    if (Array.isArray($each)) return $each
    throw this.error(`$each takes a list, not ${kindOf($each)}`)
  }

  arrayIn(current: JsonValue | undefined = []): JsonValue[] {
    if (Array.isArray(current)) return current
    throw this.error(`the document has ${kindOf(current)} there, not an array`)
  }

  /** Changes the document in place. */
  applyTo(doc: JsonObject): void {
    const onlyRemoves = this.operator === '$unset' || this.operator === '$pull'
    let holder: JsonValue = doc
    for (const [at, step] of this.steps.entries()) {
      if (isScalar(holder) || (Array.isArray(holder) && step.index === undefined)) {
        if (onlyRemoves) return
        throw this.error(
          `${quote(dottedPath(this.steps.slice(0, at)).name)} is ${kindOf(holder)}, which has no key ${quote(step.key)}`,
        )
      }
      const current: JsonValue | undefined = Array.isArray(holder) ? holder[step.index!] : getOwn(holder, step.key)
      if (current === undefined && onlyRemoves) return
      const next: JsonValue | undefined =
        at === this.steps.length - 1 ? this.revise(current) : current === undefined ? {} : current
      this.#store(holder, step, next)
      holder = next!
    }
  }

  #store(holder: JsonObject | JsonValue[], { key, index }: Step, value: JsonValue | undefined): void {
    if (!Array.isArray(holder)) {
      if (value === undefined) delete holder[key]
      else setOwn(holder, key, value)
      return
    }
    if (index! - holder.length > MAX_PADDING)
      throw this.error(`the position is more than ${MAX_PADDING} past the end of the array`)
    while (holder.length < index!) holder.push(null)
    holder[index!] = value ?? null
  }
}

/** A position past the end of an array fills the gap with nulls, up to this many. */
const MAX_PADDING = 1000

const isNumber = (value: unknown): value is number | bigint => typeof value === 'number' || typeof value === 'bigint'

/** Adds two numbers. Integers stay exact up to 64 bits. Returns undefined if the sum cannot be stored. */
function add(a: number | bigint, b: number | bigint): number | bigint | undefined {
  const isWhole = (value: number | bigint): boolean => typeof value === 'bigint' || Number.isSafeInteger(value)
  if (isWhole(a) && isWhole(b)) return exactInteger(BigInt(a) + BigInt(b))
  const sum = Number(a) + Number(b)
  return Number.isFinite(sum) && typeof a === typeof b ? sum : undefined
}

/** MongoDB's order of types, which differs from that of `sort`. */
function rankOf(value: JsonValue): number {
  return value === null ? 0 : isNumber(value) ? 1 : typeof value === 'string' ? 2 : typeof value === 'object' ? 3 : 4
}

/** Returns the revision of `$min`, whose sign is -1, or of `$max`. */
function extreme(edit: Edit, sign: number): Revision {
  const value = edit.value()
  if (!isScalar(value)) throw edit.error(`it takes a number, a string or a Date, not ${kindOf(value)}`)
  return (current) => {
    if (current === undefined) return value
    if (!isScalar(current)) throw edit.error(`the document has ${kindOf(current)} there`)
    return sign * (rankOf(value) - rankOf(current) || compareValues(value, current)) > 0 ? value : current
  }
}

/** Returns the test for the elements that `$pull` removes. */
function pulledBy(edit: Edit): (element: JsonValue) => boolean {
  const { operand, limits } = edit
  const testsValue = types.isRegExp(operand) || hasValueOperators(operand)
  if (!testsValue && (kindOf(operand) !== 'an object' || 'toJSON' in (operand as object))) {
    const value = edit.value()
    return (element) => sameValue(element, value)
  }
  const fields = new Fields(jsonDialect(limits), textIds, new Functions(), [], limits)
  const condition = checkCondition(where(testsValue ? { element: operand } : (operand as object)), limits)
  const predicate = bind(condition, fields, undefined, limits, edit.size)
  return (element) =>
    (testsValue || isObject(element)) && holds(predicate, { id: '', root: testsValue ? { element } : element })
}

const OPERATORS: Record<string, (edit: Edit) => Revision> = {
  $set(edit) {
    const value = edit.value()
    return () => value
  },
  $unset: () => () => undefined,
  $inc(edit) {
    const amount = edit.value()
    if (!isNumber(amount)) throw edit.error(`it takes a number, not ${kindOf(amount)}`)
    return (current = 0) => {
      if (!isNumber(current)) throw edit.error(`the document has ${kindOf(current)} there, not a number`)
      const sum = add(current, amount)
      if (sum === undefined) throw edit.error('the sum cannot be stored exactly')
      return sum
    }
  },
  $min: (edit) => extreme(edit, -1),
  $max: (edit) => extreme(edit, 1),
  $push(edit) {
    const values = edit.additions()
    return (current) => edit.arrayIn(current).concat(values)
  },
  $addToSet(edit) {
    const values = edit.additions().map((value) => [canonicalJson(value), value] as const)
    return (current) => {
      const array = [...edit.arrayIn(current)]
      const present = new Set(array.map((element) => canonicalJson(element)))
      for (const [text, value] of values) if (!present.has(text) && present.add(text)) array.push(value)
      return array
    }
  },
  $pull(edit) {
    const isPulled = pulledBy(edit)
    return (current) => edit.arrayIn(current).filter((element) => !isPulled(element))
  },
}

/**
 * Checks and copies update operators, and returns a function that applies them to a document in place. Both throw
 * INVALID_ARGUMENT, with the `path`, where an operator does not fit.
 */
export function compileModification(operators: unknown, limits: Limits): (doc: JsonObject) => void {
  const names = Object.keys(OPERATORS)
  if (kindOf(operators) !== 'an object' || Object.keys(operators as object).length === 0)
    throw invalidArgument(
      `modify takes an object of operators, such as { $set: { stock: 3 } }. They are ${names.join(', ')}.`,
    )
  const size = new QuerySize(limits)
  const edits = Object.entries(operators as object).flatMap(([operator, paths]) => {
    if (!names.includes(operator)) {
      const hint = operator.startsWith('$') ? didYouMean(operator, names) : ' To set it, put it under $set.'
      throw invalidArgument(`modify has no operator ${quote(operator)}.${hint || ` It has ${names.join(', ')}.`}`)
    }
    if (paths === undefined) return []
    if (kindOf(paths) !== 'an object')
      throw invalidArgument(`${operator} takes an object of paths, not ${kindOf(paths)}.`)
    size.addPaths(Object.keys(paths))
    return Object.entries(paths).map(([path, operand]) => new Edit(operator, path, operand, limits, size))
  })
  refuseOverlaps(edits)
  return metered(limits.querySteps, (doc) => {
    for (const edit of edits) edit.applyTo(doc)
  })
}

/** The result must not depend on the order of the edits, so no path may be, or lie inside, another. */
function refuseOverlaps(edits: readonly Edit[]): void {
  const sorted = edits
    .map((edit) => ({ edit, text: edit.steps.map(({ key, index }) => JSON.stringify(String(index ?? key))).join('') }))
    .sort((a, b) => (a.text < b.text ? -1 : 1))
  for (const [at, { edit, text }] of sorted.entries()) {
    const before = sorted[at - 1]
    if (before && text.startsWith(before.text))
      throw edit.error(`${before.edit.operator} changes ${quote(before.edit.path)} too`)
  }
}
