import { exactInteger } from '../document/number.js'
import { didYouMean, invalidQuery, kindOf, limitExceeded, quote } from '../errors.js'
import {
  argumentsOf,
  type ConditionNode,
  expectedAt,
  GREATEST_QUERY_DEPTH,
  isParam,
  leastArguments,
  makeNode,
  type Operand,
  PARAM_NAME,
  type Param,
  type Scalar,
  SHAPES,
  usageOf,
} from './condition.js'

/** The depth of each tree that was made here, and so is known to be sound and frozen. */
const depths = new WeakMap<object, number>()

/** Checks a tree from outside, such as one that came as JSON, and gives a frozen one. */
export function checkCondition(input: unknown, maxDepth = GREATEST_QUERY_DEPTH, depth = 0): ConditionNode {
  const known = depths.get(input as object)
  if (depth + (known ?? 1) > maxDepth) throw limitExceeded('The nesting of the query', 'queryDepth', maxDepth)
  if (known !== undefined) return input as ConditionNode
  const kind = (input as ConditionNode | null | undefined)?.kind
  if (typeof kind !== 'string') {
    const what = kindOf(input) === 'an object' ? 'an object without a "kind"' : kindOf(input)
    throw invalidQuery(`A condition is made by a builder such as eq('name', 'Ada'), or by parse(); this is ${what}.`)
  }
  if (!Object.hasOwn(SHAPES, kind))
    throw invalidQuery(`${quote(kind)} is no operator.${didYouMean(kind, Object.keys(SHAPES))}`)
  const node = input as ConditionNode
  const list = node.kind === 'in' ? node.values : argumentsOf(node)
  if (!Array.isArray(list)) throw invalidQuery(`The ${kind} condition needs a list: ${usageOf(kind)}.`)
  return build(kind, argumentsOf(node), maxDepth, depth)
}

/** Makes a node from arguments that are not yet checked. */
export function build(
  kind: ConditionNode['kind'],
  args: readonly unknown[],
  maxDepth = GREATEST_QUERY_DEPTH,
  depth = 0,
): ConditionNode {
  if (args.length < leastArguments(kind)) throw invalidQuery(`${kind} needs more: ${usageOf(kind)}.`)
  let height = 1
  const checked = Array.from(args, (arg, at) => {
    const expected = expectedAt(kind, at)
    if (expected === 'value') return isParam(arg) ? makeParam(arg.name) : toScalar(arg, `The value in ${kind}`)
    if (expected === 'id') return isParam(arg) ? makeParam(arg.name) : toId(arg)
    if (expected === 'path') {
      if (typeof arg === 'string') return arg
      throw invalidQuery(`The path in ${kind} must be a string, not ${kindOf(arg)}.`)
    }
    const child = checkCondition(arg, maxDepth, depth + 1)
    height = Math.max(height, depths.get(child)! + 1)
    return child
  })
  const node = makeNode(kind, checked satisfies (Operand | ConditionNode)[])
  depths.set(node, height)
  return node
}

export function makeParam(name: unknown): Param {
  if (typeof name === 'string' && PARAM_NAME.test(name)) return Object.freeze({ kind: 'param', name })
  throw invalidQuery('The name of a parameter is made of letters, digits and "_", without the "?".')
}

/** A Date becomes its string, as it does in a document. */
export function toScalar(value: unknown, what: string): Scalar {
  if (typeof value === 'string' || typeof value === 'boolean' || value === null) return value
  if (typeof value === 'number' && Number.isFinite(value)) return value + 0
  if (value instanceof Date && !Number.isNaN(value.getTime())) return value.toISOString()
  const integer = typeof value === 'bigint' ? exactInteger(value) : undefined
  if (integer !== undefined) return integer
  const given = typeof value === 'number' || typeof value === 'bigint' || value instanceof Date ? value : kindOf(value)
  throw invalidQuery(`${what} must be a string, a finite number within 64 bits, a boolean or null, not ${given}.`)
}

export function toId(value: unknown): string {
  if (typeof value === 'string') return value
  if (typeof value === 'bigint' || Number.isFinite(value)) return String(value)
  throw invalidQuery(`An id must be a string, not ${kindOf(value)}.`)
}
