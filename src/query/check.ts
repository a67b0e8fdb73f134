import { types } from 'node:util'
import { exactInteger } from '../document/number.js'
import { toJsonValue } from '../document/validate.js'
import { isScalar, type JsonObject, type JsonValue } from '../document/value.js'
import { didYouMean, hasCode, invalidQuery, kindOf, limitExceeded, messageOf, quote } from '../errors.js'
import { sharedByCopies } from '../shared-by-copies.js'
import type { QueryLimits } from './condition.js'
import {
  argumentsOf,
  type ConditionNode,
  canonicalJson,
  expectedAt,
  isParam,
  MAX_QUERY_DEPTH,
  makeNode,
  OPERATOR_ARGUMENTS,
  type Operand,
  PARAM_NAME,
  type Param,
  parseJson,
  requiredArguments,
  type Scalar,
  usageOf,
} from './condition.js'
import { QuerySize } from './query-size.js'

interface TreeSize {
  readonly height: number
  /** The number of conditions, with a shared branch counted each time that it is used. */
  readonly conditions: number
}

/** The size of each tree that this module built. A tree in this map is known to be valid and frozen. */
const treeSizes = new WeakMap<object, TreeSize>()

const USE_WHERE = 'To use a MongoDB-style filter, wrap it in where(), or over HTTP send it as "filter".'

/** The limits for a tree that no database's limits apply to, as in the builders and in `print`. */
const FALLBACK_LIMITS: QueryLimits = {
  queryLength: Infinity,
  queryDepth: MAX_QUERY_DEPTH,
  queryConditions: 1_000_000,
  queryValues: 10_000_000,
}

/**
 * Validates a tree from outside, such as one that came as JSON, and returns a frozen one. Throws INVALID_QUERY if it is
 * malformed, and LIMIT_EXCEEDED if it is too large.
 */
export function checkCondition(input: unknown, limits = FALLBACK_LIMITS): ConditionNode {
  return check(input, new QuerySize(limits), 0)
}

function check(input: unknown, size: QuerySize, depth: number): ConditionNode {
  const known = treeSizes.get(input as object)
  const { queryDepth } = size.limits
  if (depth + (known?.height ?? 1) > queryDepth)
    throw limitExceeded('The nesting of the query', 'queryDepth', queryDepth)
  size.addConditions(known?.conditions ?? 1)
  if (known) return input as ConditionNode
  const kind = (input as ConditionNode | null | undefined)?.kind
  if (typeof kind !== 'string') {
    const what = kindOf(input) === 'an object' ? `an object without a "kind". ${USE_WHERE}` : `${kindOf(input)}.`
    throw invalidQuery(`A condition is made by a builder such as eq('name', 'Ada'), or by parse(); this is ${what}`)
  }
  if (!Object.hasOwn(OPERATOR_ARGUMENTS, kind))
    throw invalidQuery(
      `${quote(kind)} is no operator.${didYouMean(kind, Object.keys(OPERATOR_ARGUMENTS))} ${USE_WHERE}`,
    )
  const node = input as ConditionNode
  // A filter on a key named "kind" must not pass for the condition that matches everything.
  if (kind === 'all' && Object.keys(node).length > 1)
    throw invalidQuery(`The condition "all" has no other members. ${USE_WHERE}`)
  const list = node.kind === 'in' ? node.values : argumentsOf(node)
  if (!Array.isArray(list)) throw invalidQuery(`The ${kind} condition needs a list: ${usageOf(kind)}.`)
  if (node.kind === 'in' || node.kind === 'id') size.addValues(list.length)
  return build(kind, argumentsOf(node), size, depth)
}

/** Validates the arguments of an operator, and returns a frozen node. */
export function build(
  kind: ConditionNode['kind'],
  args: readonly unknown[],
  size = new QuerySize(FALLBACK_LIMITS),
  depth = 0,
): ConditionNode {
  if (args.length < requiredArguments(kind)) throw invalidQuery(`${kind} needs more: ${usageOf(kind)}.`)
  let [height, conditions] = [1, 1]
  const checked = Array.from(args, (arg, at) => {
    const expected = expectedAt(kind, at)
    if (expected === 'value') return isParam(arg) ? makeParam(arg.name) : toScalar(arg, `The value in ${kind}`)
    if (expected === 'id') return isParam(arg) ? makeParam(arg.name) : toId(arg)
    if (expected !== 'condition') {
      if (expected !== 'path' && isParam(arg)) return makeParam(arg.name)
      if (typeof arg === 'string') return expected === 'json' ? checkJson(arg) : arg
      throw invalidQuery(`The ${expected} in ${kind} must be a string, not ${kindOf(arg)}.`)
    }
    const child = check(arg, size, depth + 1)
    const childSize = treeSizes.get(child)!
    height = Math.max(height, childSize.height + 1)
    conditions += childSize.conditions
    return child
  })
  const node = makeNode(kind, checked satisfies (Operand | ConditionNode)[])
  treeSizes.set(node, { height, conditions })
  return node
}

function checkJson(text: string): string {
  try {
    return canonicalJson(toComposite(parseJson(text)))
  } catch (error) {
    throw hasCode(error, 'INVALID_QUERY', 'LIMIT_EXCEEDED') ? error : invalidQuery(`In same: ${messageOf(error)}`)
  }
}

/** Returns a copy of the operand of `same`. Throws INVALID_QUERY unless it is an array or an object of JSON values. */
export function toComposite(value: unknown): JsonObject | JsonValue[] {
  let copy: JsonValue
  try {
    copy = toJsonValue(value)
  } catch (error) {
    throw hasCode(error, 'INVALID_DOCUMENT') ? invalidQuery(error.message.replace('The document', 'The value')) : error
  }
  if (!isScalar(copy)) return copy
  throw invalidQuery(`same takes an array or an object, not ${kindOf(copy)}. Use eq for that.`)
}

/** Returns true for a parameter that `param` made. An object that only looks like one is data, and may be a user's. */
export function isBuiltParam(value: unknown): value is Param {
  return isParam(value) && builtParams.has(value)
}

const builtParams = sharedByCopies('params', () => new WeakSet<Param>())

export function makeParam(name: unknown): Param {
  if (typeof name !== 'string' || !PARAM_NAME.test(name))
    throw invalidQuery('The name of a parameter is made of letters, digits and "_", without the "?".')
  const param: Param = Object.freeze({ kind: 'param', name })
  builtParams.add(param)
  return param
}

/**
 * Converts an operand to a scalar. A Date becomes its ISO string, as it does in a document. Throws INVALID_QUERY for a
 * value that cannot be compared.
 */
export function toScalar(value: unknown, what: string): Scalar {
  if (typeof value === 'string' || typeof value === 'boolean' || value === null) return value
  if (typeof value === 'number' && Number.isFinite(value)) return value + 0
  if (types.isDate(value) && !Number.isNaN(value.getTime())) return value.toJSON()
  const integer = typeof value === 'bigint' ? exactInteger(value) : undefined
  if (integer !== undefined) return integer
  const given = typeof value === 'number' || typeof value === 'bigint' || types.isDate(value) ? value : kindOf(value)
  throw invalidQuery(`${what} must be a string, a finite number within 64 bits, a boolean or null, not ${given}.`)
}

export function toId(value: unknown): string {
  if (typeof value === 'string') return value
  if (typeof value === 'bigint' || Number.isFinite(value)) return String(value)
  throw invalidQuery(`An id must be a string, not ${kindOf(value)}.`)
}
