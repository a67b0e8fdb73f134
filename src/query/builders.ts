import { build, makeParam } from './check.js'
import { type Comparison, type Condition, isParam, type Param } from './condition.js'
import type { At, BoundAt, CheckedPath, OperandAt } from './typed-path.js'

// `T` is inferred from where the condition is used, so `people.find(eq(…))` is checked against the collection's type.

type Equality = <T, const P extends string>(
  path: CheckedPath<NoInfer<T>, P>,
  value: NoInfer<OperandAt<T, P>>,
) => Condition<T>
type Bound = <T, const P extends string>(
  path: CheckedPath<NoInfer<T>, P>,
  value: NoInfer<BoundAt<T, P>>,
) => Condition<T>

function comparison(kind: Comparison): (path: unknown, value: unknown) => Condition {
  return (path, value) => build(kind, [path, value])
}

/** Some value at the path equals `value`, without coercion. */
export const eq: Equality = comparison('eq')
/** No value at the path equals `value`. */
export const ne: Equality = comparison('ne')
/** Some value at the path, of the same type as `value`, is greater. */
export const gt: Bound = comparison('gt')
export const gte: Bound = comparison('gte')
export const lt: Bound = comparison('lt')
export const lte: Bound = comparison('lte')

/** One value at the path lies within both bounds, inclusive. */
export function range<T, const P extends string>(
  path: CheckedPath<NoInfer<T>, P>,
  low: NoInfer<BoundAt<T, P>>,
  high: NoInfer<BoundAt<T, P>>,
): Condition<T> {
  return build('range', [path, low, high])
}

/** Some string at the path starts with `start`. */
export function prefix<T, const P extends string>(
  path: CheckedPath<NoInfer<T>, P>,
  start: string | Param,
): Condition<T> {
  return build('prefix', [path, start])
}

/** Some value at the path equals one of `values`, given as a list, one by one, or as a parameter that holds a list. */
export function oneOf<T, const P extends string>(
  path: CheckedPath<NoInfer<T>, P>,
  ...values: NoInfer<OperandAt<T, P>[] | [readonly OperandAt<T, P>[]]>
): Condition<T> {
  return build('in', [path as unknown].concat(listOf(values)))
}

/** The path leads to anything: null, `[]` and `{}` included. */
export function exists<T, const P extends string>(path: CheckedPath<NoInfer<T>, P>): Condition<T> {
  return build('exists', [path])
}

/** Some value at the path is not null. */
export function notNil<T, const P extends string>(path: CheckedPath<NoInfer<T>, P>): Condition<T> {
  return build('notnil', [path])
}

/** One object at the path meets the whole condition, whose paths start at that object. */
export function some<T, const P extends string>(
  path: CheckedPath<NoInfer<T>, P>,
  condition: NoInfer<Condition<unknown extends At<T, P> ? unknown : NonNullable<At<T, P>>>>,
): Condition<T> {
  return build('some', [path, condition])
}

export function and<T>(...conditions: Condition<T>[]): Condition<T> {
  return build('and', conditions)
}

export function or<T>(...conditions: Condition<T>[]): Condition<T> {
  return build('or', conditions)
}

export function not<T>(condition: Condition<T>): Condition<T> {
  return build('not', [condition])
}

/** The id is one of these, given as a list, one by one, or as a parameter. */
export function byId(...ids: (string | number | Param)[] | [readonly (string | number | Param)[]]): Condition {
  return build('id', listOf(ids))
}

/** Every document. */
export function all(): Condition {
  return build('all', [])
}

/** A value to be given in `params`: `?name` in a text query. */
export function param(name: string): Param {
  return makeParam(name)
}

function listOf(args: readonly unknown[]): readonly unknown[] {
  return args.length === 1 && !isParam(args[0]) && Array.isArray(args[0]) ? args[0] : args
}
