// Turns a MongoDB-style filter into a condition tree.

import { types } from 'node:util'
import { didYouMean, invalidQuery, kindOf, limitExceeded, quote } from '../errors.js'
import { EACH_VALUE } from '../index/field.js'
import { matches, same, size } from './builders.js'
import { build, checkCondition, isBuiltParam, toScalar } from './check.js'
import { type Condition, type ConditionNode, MAX_QUERY_DEPTH, OPERATOR_ARGUMENTS, type Operand } from './condition.js'
import type { Filter } from './typed-filter.js'

type Members = Readonly<Record<string, unknown>>

// biome-ignore format: a table
const OPERATORS = [
  '$eq', '$ne', '$gt', '$gte', '$lt', '$lte', '$in', '$nin', '$exists', '$regex', '$options', '$size', '$all', '$elemMatch', '$not',
]
const COMBINERS = ['$and', '$or', '$nor']

/**
 * Returns the condition for a MongoDB-style filter, with MongoDB's meaning. Throws INVALID_QUERY for an operator that it
 * does not know, and for `undefined` as a value.
 *
 * A value from a user may itself be an object with operators. To compare with it as it stands, write `{ $eq: value }`.
 *
 * @example
 * ```ts
 * await people.find(where({ city: 'London', age: { $gte: 18 }, tags: { $in: ['code', 'maths'] } }))
 * ```
 */
export function where<T>(filter: NoInfer<Filter<T>>): Condition<T> {
  return filterNode(filter, 0)
}

const allOf = (parts: ConditionNode[]): ConditionNode =>
  parts.length === 1 ? parts[0]! : build(parts.length === 0 ? 'all' : 'and', parts)
const anyOf = (parts: ConditionNode[]): ConditionNode => (parts.length === 1 ? parts[0]! : build('or', parts))
const not = (part: ConditionNode): ConditionNode => build('not', [part])

function isMembers(value: unknown): value is Members {
  return kindOf(value) === 'an object' && !isBuiltParam(value) && typeof (value as Members).toJSON !== 'function'
}

/** A key such as "$.a" is a JSONPath. */
const isOperator = (key: string): boolean => /^\$(?![.[])/.test(key)

/** Returns true for an object such as `{ $gt: 1 }`, which tests a value. `{ $or: […] }` is a filter instead. */
export function hasValueOperators(value: unknown): value is Members {
  return isMembers(value) && Object.keys(value).some((key) => isOperator(key) && !COMBINERS.includes(key))
}

function checkDepth(depth: number): void {
  if (depth > MAX_QUERY_DEPTH) throw limitExceeded('The nesting of the filter', 'queryDepth', MAX_QUERY_DEPTH)
}

function unknownOperator(key: string, known: readonly string[]): Error {
  const hint = didYouMean(key, known) || ` There it takes ${known.join(', ')}.`
  return invalidQuery(`where does not support the operator ${quote(key)} in that place.${hint}`)
}

function filterNode(filter: unknown, depth: number): ConditionNode {
  checkDepth(depth)
  if (!isMembers(filter))
    throw invalidQuery(`A filter is an object such as { age: { $gt: 17 } }, not ${kindOf(filter)}.`)
  // What the builders and `parse` return is frozen, and is a condition already.
  if (
    Object.isFrozen(filter) &&
    Object.hasOwn(OPERATOR_ARGUMENTS, String(filter.kind)) &&
    ['path', 'conditions', 'condition', 'ids'].some((key) => key in filter)
  )
    return checkCondition(filter)
  const parts = Object.entries(filter).flatMap(([key, value]) => {
    if (!isOperator(key)) return conditionsOn(key, value, depth)
    if (!COMBINERS.includes(key)) throw unknownOperator(key, COMBINERS)
    if (!Array.isArray(value) || value.length === 0) throw invalidQuery(`${key} takes a list of one or more filters.`)
    const branches = Array.from(value, (branch) => filterNode(branch, depth + 1))
    return key === '$and' ? branches : key === '$or' ? anyOf(branches) : not(anyOf(branches))
  })
  return allOf(parts)
}

/** Returns the conditions that one member of a filter stands for. */
function conditionsOn(path: string, value: unknown, depth: number): ConditionNode[] {
  checkDepth(depth)
  if (!isMembers(value) || !Object.keys(value).some(isOperator)) return [oneOf(path, [value])]
  if ('$options' in value && !('$regex' in value)) throw invalidQuery(`$options at ${quote(path)} needs $regex.`)
  return Object.entries(value).flatMap(([operator, operand]) => {
    if (operand === undefined) throw isUndefined(path)
    if (operator === '$regex') return matches(path, operand as string, value.$options as string | undefined)
    return operator === '$options' ? [] : operatorNode(path, operator, operand, depth)
  })
}

function operatorNode(path: string, operator: string, operand: unknown, depth: number): ConditionNode {
  const misuse = (wanted: string): Error =>
    invalidQuery(`${operator} at ${quote(path)} takes ${wanted}, not ${kindOf(operand)}.`)
  if (path === EACH_VALUE && ['$size', '$elemMatch'].includes(operator))
    throw invalidQuery(`${operator} cannot test each element of an array, since arrays inside arrays are flattened.`)
  switch (operator) {
    case '$eq':
    case '$ne': {
      if (types.isRegExp(operand)) throw misuse('a value')
      const node = oneOf(path, [operand])
      return operator === '$eq' ? node : node.kind === 'eq' ? build('ne', [path, node.value]) : not(node)
    }
    case '$gt':
    case '$gte':
    case '$lt':
    case '$lte':
      if (operand === null && operator.endsWith('e')) return isNull(path)
      return build(operator.slice(1) as 'gt', [path, operandOf(operand, `The value of ${operator} at ${quote(path)}`)])
    case '$in':
    case '$nin': {
      if (!Array.isArray(operand) && !isBuiltParam(operand)) throw misuse('a list')
      const node = Array.isArray(operand) ? oneOf(path, operand) : build('in', [path, operand])
      return operator === '$in' ? node : not(node)
    }
    case '$all': {
      if (!Array.isArray(operand)) throw misuse('a list')
      if (operand.some((item) => hasValueOperators(item) && !('$elemMatch' in item)))
        throw invalidQuery(`$all at ${quote(path)} takes values, and no operator but $elemMatch.`)
      const parts = Array.from(operand).flatMap((item) => conditionsOn(path, item, depth + 1))
      return parts.length === 0 ? oneOf(path, []) : allOf(parts)
    }
    case '$exists':
      if (![true, false, 1, 0].includes(operand as boolean)) throw misuse('true or false')
      return operand ? build('exists', [path]) : not(build('exists', [path]))
    case '$size':
      return size(path, operand as number)
    case '$not':
      if (!types.isRegExp(operand) && !hasValueOperators(operand)) throw misuse('a RegExp, or an object of operators')
      return not(allOf(conditionsOn(path, operand, depth + 1)))
    case '$elemMatch': {
      if (!isMembers(operand)) throw misuse('an object')
      const each = hasValueOperators(operand)
        ? allOf(conditionsOn(EACH_VALUE, operand, depth + 1))
        : filterNode(operand, depth + 1)
      return allOf([build('some', [path, each]), build('type', [path, 'array'])])
    }
  }
  if (isOperator(operator)) throw unknownOperator(operator, OPERATORS)
  throw invalidQuery(
    `The value at ${quote(path)} mixes operators with the key ${quote(operator)}. To compare it whole, use $eq.`,
  )
}

function isUndefined(path: string): Error {
  return invalidQuery(
    `The value at ${quote(path)} is undefined. Leave the key out, or give null to match a missing value.`,
  )
}

function operandOf(value: unknown, what: string): Operand {
  return isBuiltParam(value) ? value : toScalar(value, what)
}

/** Returns the condition that the path holds one of the values. A RegExp stands for the strings that it matches. */
function oneOf(path: string, values: readonly unknown[]): ConditionNode {
  const scalars: Operand[] = []
  const others: ConditionNode[] = []
  for (const given of values) {
    // An ObjectId or a decimal compares as the string that a document would store for it.
    const value =
      kindOf(given) === 'an object' && !isMembers(given) && !isBuiltParam(given) ? (given as Date).toJSON() : given
    if (value === undefined) throw isUndefined(path)
    if (value === null) others.push(isNull(path))
    else if (types.isRegExp(value)) others.push(matches(path, value))
    else if (Array.isArray(value) || isMembers(value)) others.push(same(path, value))
    else scalars.push(operandOf(value, `The value at ${quote(path)}`))
  }
  if (scalars.length === 0 && others.length > 0) return anyOf(others)
  const list = values.length === 1 ? build('eq', [path, scalars[0]]) : build('in', [path as Operand].concat(scalars))
  return anyOf([list, ...others])
}

function isNull(path: string): ConditionNode {
  return anyOf([build('eq', [path, null]), isMissing(path, 0)])
}

/**
 * In MongoDB, a path that crosses an array is missing if one of the array's objects lacks the rest of it. So it is not
 * missing from an empty array.
 */
function isMissing(path: string, depth: number): ConditionNode {
  checkDepth(depth)
  const dot = /^\$[.[]|^<|^\w+:/.test(path) ? undefined : firstDotBeforeKey(path)
  if (dot === undefined) return not(build('exists', [path]))
  const [head, rest] = [path.slice(0, dot), path.slice(dot + 1)]
  const hasMembers = anyOf([build('type', [head, 'object']), build('type', [head, 'array'])])
  return anyOf([not(hasMembers), build('some', [head, isMissing(rest.replace(/^[%$]/, '\\$&'), depth + 2)])])
}

/** Returns the position of the first dot that is followed by a key, and not by a position in an array. */
function firstDotBeforeKey(path: string): number | undefined {
  for (const found of path.matchAll(/\\.|\.(?!(?:\d+|#)(?:\.|$))/gs)) if (found[0] === '.') return found.index
  return undefined
}
