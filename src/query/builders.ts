import { types } from 'node:util'
import { build, isBuiltParam, makeParam, toComposite } from './check.js'
import { type Comparison, type Condition, canonicalJson, isParam, type JsonType, type Param } from './condition.js'
import type { At, BoundAt, CheckedPath, OperandAt } from './typed-path.js'

// `T` is inferred from where the condition is used, so `people.find(eq(…))` is checked against the collection's type.
// `and` and `or` never infer it from their parts, so that conditions on the plain type combine with those on its aliases.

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

/**
 * Matches if some value at the path equals `value`. Nothing is coerced: 1, "1" and true all differ.
 *
 * @example
 * ```ts
 * await people.find(eq('address.city', 'London'))
 * ```
 */
export const eq: Equality = comparison('eq')
/**
 * Matches if no value at the path equals `value`, so a document that lacks the path matches too.
 *
 * @example
 * ```ts
 * await people.find(ne('status', 'retired'))
 * ```
 */
export const ne: Equality = comparison('ne')
/**
 * Matches if some value at the path has the type of `value` and is greater.
 *
 * @example
 * ```ts
 * await people.find(gt('age', 17))
 * ```
 */
export const gt: Bound = comparison('gt')
/**
 * Matches if some value at the path has the type of `value` and is greater or equal.
 *
 * @example
 * ```ts
 * await people.find(gte('%updated', new Date('2026-01-01')))
 * ```
 */
export const gte: Bound = comparison('gte')
/**
 * Matches if some value at the path has the type of `value` and is less.
 *
 * @example
 * ```ts
 * await people.find(lt('age', 18))
 * ```
 */
export const lt: Bound = comparison('lt')
/**
 * Matches if some value at the path has the type of `value` and is less or equal.
 *
 * @example
 * ```ts
 * await people.find(lte('age', 65))
 * ```
 */
export const lte: Bound = comparison('lte')

/**
 * Matches if a single value at the path lies between both bounds, inclusive. The bounds must have the same type.
 *
 * @example
 * ```ts
 * await people.find(range('age', 18, 65))
 * ```
 */
export function range<T, const P extends string>(
  path: CheckedPath<NoInfer<T>, P>,
  low: NoInfer<BoundAt<T, P>>,
  high: NoInfer<BoundAt<T, P>>,
): Condition<T> {
  return build('range', [path, low, high])
}

/**
 * Matches if some string at the path starts with `start`.
 *
 * @example
 * ```ts
 * await people.find(prefix('name', 'Ad'))
 * ```
 */
export function prefix<T, const P extends string>(
  path: CheckedPath<NoInfer<T>, P>,
  start: string | Param,
): Condition<T> {
  return build('prefix', [path, start])
}

/**
 * Matches if some string at the path holds `text`. To ask whether an array holds a value, use `eq`.
 *
 * @example
 * ```ts
 * await people.find(contains('name', 'Love'))
 * ```
 */
export function contains<T, const P extends string>(
  path: CheckedPath<NoInfer<T>, P>,
  text: string | Param,
): Condition<T> {
  return build('contains', [path, text])
}

/**
 * Matches if some string at the path ends in `end`.
 *
 * @example
 * ```ts
 * await people.find(suffix('email', '@example.com'))
 * ```
 */
export function suffix<T, const P extends string>(path: CheckedPath<NoInfer<T>, P>, end: string | Param): Condition<T> {
  return build('suffix', [path, end])
}

/**
 * Matches if some string at the path matches a regular expression, which takes time in proportion to the string's
 * length. The flags are `i`, `m` and `s`. A query with a backreference or a lookaround fails with INVALID_QUERY.
 *
 * @example
 * ```ts
 * await people.find(matches('name', /^ada\b/i))
 * ```
 */
export function matches<T, const P extends string>(
  path: CheckedPath<NoInfer<T>, P>,
  pattern: RegExp | string | Param,
  flags?: string | Param,
): Condition<T> {
  const [source, own] = types.isRegExp(pattern) ? [pattern.source, pattern.flags] : [pattern, '']
  const chosen = flags ?? own
  return build('matches', chosen === '' ? [path, source] : [path, source, chosen])
}

/**
 * Matches if the path leads to an array of this length, or with `most`, of a length from `length` to `most`.
 *
 * @example
 * ```ts
 * await people.find(size('tags', 0))
 * ```
 */
export function size<T, const P extends string>(
  path: CheckedPath<NoInfer<T>, P>,
  length: number | Param,
  most?: number | Param,
): Condition<T> {
  return build(
    'size',
    most === undefined ? [path, length] : [path, length, most === Infinity ? Number.MAX_SAFE_INTEGER : most],
  )
}

/**
 * Matches if the path leads to a value of this type. An array counts as an array, and not as its elements. In a text
 * query this is `type`.
 *
 * @example
 * ```ts
 * await people.find(hasType('age', 'string'))
 * ```
 */
export function hasType<T, const P extends string>(
  path: CheckedPath<NoInfer<T>, P>,
  type: JsonType | Param,
): Condition<T> {
  return build('type', [path, type])
}

/**
 * Matches if the path leads to an array or object that equals `value`, or to an array that holds one. The order of keys
 * does not count, and the order of elements does.
 *
 * @example
 * ```ts
 * await people.find(same('tags', ['maths', 'code']))
 * ```
 */
export function same<T, const P extends string>(path: CheckedPath<NoInfer<T>, P>, value: object): Condition<T> {
  return build('same', [path, isBuiltParam(value) ? value : canonicalJson(toComposite(value))])
}

/**
 * Matches if some value at the path equals one of `values`. Give them as a list, one by one, or as a parameter that
 * holds a list. In a text query this is `in`.
 *
 * @example
 * ```ts
 * await people.find(oneOf('address.city', ['London', 'Paris']))
 * ```
 */
export function oneOf<T, const P extends string>(
  path: CheckedPath<NoInfer<T>, P>,
  ...values: NoInfer<OperandAt<T, P>[] | [readonly OperandAt<T, P>[]]>
): Condition<T> {
  return build('in', [path as unknown].concat(listOf(values)))
}

/**
 * Matches if the path leads to anything, including null, `[]` and `{}`.
 *
 * @example
 * ```ts
 * await people.find(exists('email'))
 * ```
 */
export function exists<T, const P extends string>(path: CheckedPath<NoInfer<T>, P>): Condition<T> {
  return build('exists', [path])
}

/**
 * Matches if some value at the path is not null. An empty array has no values, so it does not match.
 *
 * @example
 * ```ts
 * await people.find(notNil('email'))
 * ```
 */
export function notNil<T, const P extends string>(path: CheckedPath<NoInfer<T>, P>): Condition<T> {
  return build('notnil', [path])
}

/**
 * Matches if a single object at the path meets the whole condition, whose paths start at that object. To test single
 * values instead, as in an array of numbers, name each as `%value`.
 *
 * @example
 * ```ts
 * await orders.find(some('lines', and(eq('isbn', '1'), gt('quantity', 2))))
 * ```
 */
export function some<T, const P extends string>(
  path: CheckedPath<NoInfer<T>, P>,
  condition: NoInfer<Condition<unknown extends At<T, P> ? unknown : NonNullable<At<T, P>>>>,
): Condition<T> {
  return build('some', [path, condition])
}

/**
 * Matches if every condition does. Throws INVALID_QUERY if none is given.
 *
 * @example
 * ```ts
 * await people.find(and(eq('address.city', 'London'), gte('age', 18)))
 * ```
 */
export function and<T>(...conditions: Condition<NoInfer<T>>[]): Condition<T> {
  return build('and', conditions)
}

/**
 * Matches if at least one condition does. Throws INVALID_QUERY if none is given.
 *
 * @example
 * ```ts
 * await people.find(or(lt('age', 18), gt('age', 65)))
 * ```
 */
export function or<T>(...conditions: Condition<NoInfer<T>>[]): Condition<T> {
  return build('or', conditions)
}

/**
 * Matches if the condition does not.
 *
 * @example
 * ```ts
 * await people.find(not(exists('email')))
 * ```
 */
export function not<T>(condition: Condition<T>): Condition<T> {
  return build('not', [condition])
}

/**
 * Matches if the document's id is one of these. Give them as a list, one by one, or as a parameter.
 *
 * @example
 * ```ts
 * await people.find(byId('ada', 'grace'))
 * ```
 */
export function byId(...ids: (string | number | Param)[] | [readonly (string | number | Param)[]]): Condition {
  return build('id', listOf(ids))
}

/**
 * Matches every document.
 *
 * @example
 * ```ts
 * await people.count(all())
 * ```
 */
export function all(): Condition {
  return build('all', [])
}

/**
 * Returns a placeholder for a value that is given in `params` when the query runs. In a text query this is `?name`.
 *
 * @example
 * ```ts
 * await people.find(gte('age', param('min')), { params: { min: 18 } })
 * ```
 */
export function param(name: string): Param {
  return makeParam(name)
}

function listOf(args: readonly unknown[]): readonly unknown[] {
  return args.length === 1 && !isParam(args[0]) && Array.isArray(args[0]) ? args[0] : args
}
