import type { Scalar } from '../document/value.js'

// The parser sees the rest of the code only through this file.
export { canonicalJson } from '../document/canonical.js'
export { parseJson } from '../document/json-reader.js'
export { readNumber, writeNumber } from '../document/number.js'
export type { Scalar }

/** A placeholder for a value that is given in `params` when the query runs. */
export interface Param {
  /** The tag that tells a parameter from a value. */
  readonly kind: 'param'
  /** The key of the value in `params`. */
  readonly name: string
}

/** What a condition compares with: a value, or a parameter that stands for one. */
export type Operand = Scalar | Param
/** The operators that take one path and one operand. */
export type Comparison = 'eq' | 'ne' | 'gt' | 'gte' | 'lt' | 'lte' | 'prefix'

/** The name of a kind of JSON value, as the condition `type` takes it. */
export type JsonType = 'string' | 'number' | 'boolean' | 'null' | 'object' | 'array'

/** A node in the tree of a query. `kind` is its operator, as a text query spells it. */
export type ConditionNode =
  | { readonly kind: Comparison; readonly path: string; readonly value: Operand }
  | { readonly kind: 'in'; readonly path: string; readonly values: readonly Operand[] }
  | { readonly kind: 'range'; readonly path: string; readonly low: Operand; readonly high: Operand }
  | { readonly kind: 'contains' | 'suffix' | 'type'; readonly path: string; readonly value: string | Param }
  | { readonly kind: 'matches'; readonly path: string; readonly value: string | Param; readonly flags?: string | Param }
  | { readonly kind: 'size'; readonly path: string; readonly value: Operand; readonly high?: Operand }
  /** `value` is the canonical JSON of the array or object, so that no data can be taken for a parameter. */
  | { readonly kind: 'same'; readonly path: string; readonly value: string | Param }
  | { readonly kind: 'exists' | 'notnil'; readonly path: string }
  | { readonly kind: 'some'; readonly path: string; readonly condition: ConditionNode }
  | { readonly kind: 'id'; readonly ids: readonly (string | Param)[] }
  | { readonly kind: 'and' | 'or'; readonly conditions: readonly ConditionNode[] }
  | { readonly kind: 'not'; readonly condition: ConditionNode }
  | { readonly kind: 'all' }

declare const documentType: unique symbol

/**
 * A query as frozen, plain data, made by the builders or by `parse`. `T` is the document type that its paths were
 * checked against, and exists at compile time only.
 */
export type Condition<T = unknown> = ConditionNode & { [documentType]?(doc: T): void }

/** The arguments that each operator takes. One that ends in `…` may occur any number of times, and one in `?` is optional. */
export const OPERATOR_ARGUMENTS = {
  eq: ['path', 'value'],
  ne: ['path', 'value'],
  gt: ['path', 'value'],
  gte: ['path', 'value'],
  lt: ['path', 'value'],
  lte: ['path', 'value'],
  prefix: ['path', 'value'],
  contains: ['path', 'text'],
  suffix: ['path', 'text'],
  matches: ['path', 'pattern', 'flags?'],
  size: ['path', 'value', 'value?'],
  type: ['path', 'type'],
  same: ['path', 'json'],
  in: ['path', 'value…'],
  range: ['path', 'value', 'value'],
  exists: ['path'],
  notnil: ['path'],
  some: ['path', 'condition'],
  id: ['id…'],
  and: ['condition', 'condition…'],
  or: ['condition', 'condition…'],
  not: ['condition'],
  all: [],
} as const satisfies Record<ConditionNode['kind'], readonly string[]>

export const PARAM_NAME = /^[\p{L}\p{N}_$][\p{L}\p{N}_$.-]*$/u

export interface QueryLimits {
  readonly queryLength: number
  readonly queryDepth: number
  readonly queryConditions: number
  readonly queryValues: number
}

/** The deepest nesting that any limit may allow. The parser recurses, and this fits Node's stack. */
export const MAX_QUERY_DEPTH = 400
export const DEFAULT_QUERY_LIMITS: QueryLimits = {
  queryLength: 1 << 20,
  queryDepth: 200,
  queryConditions: 20_000,
  queryValues: 1_000_000,
}

export function isParam(operand: unknown): operand is Param {
  return typeof operand === 'object' && operand !== null && (operand as Param).kind === 'param'
}

/** Returns the arguments of a node, in the order that {@link OPERATOR_ARGUMENTS} gives. */
export function argumentsOf(node: ConditionNode): readonly (Operand | ConditionNode)[] {
  switch (node.kind) {
    case 'in':
      return [node.path].concat(node.values as never)
    case 'range':
      return [node.path, node.low, node.high]
    case 'matches':
      return node.flags === undefined ? [node.path, node.value] : [node.path, node.value, node.flags]
    case 'size':
      return node.high === undefined ? [node.path, node.value] : [node.path, node.value, node.high]
    case 'exists':
    case 'notnil':
      return [node.path]
    case 'some':
      return [node.path, node.condition]
    case 'id':
      return node.ids
    case 'and':
    case 'or':
      return node.conditions
    case 'not':
      return [node.condition]
    case 'all':
      return []
    default:
      return [node.path, node.value]
  }
}

/** Builds a frozen node from arguments that are known to fit. It is the inverse of {@link argumentsOf}. */
export function makeNode(kind: ConditionNode['kind'], args: readonly unknown[]): ConditionNode {
  const [path, value, high] = args
  const rest = (from: number): readonly unknown[] => Object.freeze(args.slice(from))
  let members: object = { path, value }
  if (kind === 'in') members = { path, values: rest(1) }
  else if (kind === 'range') members = { path, low: value, high }
  else if (kind === 'matches' && args.length > 2) members = { path, value, flags: args[2] }
  else if (kind === 'size' && args.length > 2) members = { path, value, high }
  else if (kind === 'exists' || kind === 'notnil') members = { path }
  else if (kind === 'some') members = { path, condition: value }
  else if (kind === 'id') members = { ids: rest(0) }
  else if (kind === 'and' || kind === 'or') members = { conditions: rest(0) }
  else if (kind === 'not') members = { condition: args[0] }
  else if (kind === 'all') members = {}
  return Object.freeze({ kind, ...members }) as ConditionNode
}

/** Returns the kind of argument that an operator takes at a position, or undefined if it takes no more. */
export function expectedAt(kind: ConditionNode['kind'], position: number): string | undefined {
  const shape: readonly string[] = OPERATOR_ARGUMENTS[kind]
  return (shape[position] ?? (shape.at(-1)?.endsWith('…') ? shape.at(-1) : undefined))?.replace(/[…?]/, '')
}

/** Returns the number of arguments that an operator requires. */
export function requiredArguments(kind: ConditionNode['kind']): number {
  return (OPERATOR_ARGUMENTS[kind] as readonly string[]).filter((part) => !/[…?]$/.test(part)).length
}

/** Returns the syntax of an operator for an error message, such as "(eq path value)". */
export function usageOf(kind: ConditionNode['kind']): string {
  return `(${[kind, ...OPERATOR_ARGUMENTS[kind]].join(' ')})`
}
