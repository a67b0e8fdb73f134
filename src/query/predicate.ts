import type { JsonValue, Scalar } from '../document/value.js'
import type { Field, Subject } from '../index/field.js'
import { canonicalJson, type JsonType, writeNumber } from './condition.js'
import type { Pattern } from './pattern.js'

/** A test of one value that ranges of keys can express. The bounds of a span have one type, and at least one is present. */
export type RangeTest =
  | { readonly kind: 'equal'; readonly values: readonly Scalar[]; lookup?: ReadonlySet<Scalar> }
  | { readonly kind: 'prefix'; readonly prefix: string }
  | { readonly kind: 'span'; readonly low?: Scalar; readonly high?: Scalar; readonly strict: boolean }

/** A test of one value. Those that are not ranges can still be made on each key of an index. */
export type Test =
  | RangeTest
  | { readonly kind: 'contains' | 'suffix'; readonly text: string }
  | { readonly kind: 'matches'; readonly pattern: Pattern }

/** A test of what a path leads to, before arrays are flattened. No index holds that. */
export type ShapeTest =
  | { readonly kind: 'size'; readonly low: number; readonly high: number }
  | { readonly kind: 'type'; readonly type: JsonType }
  | { readonly kind: 'same'; readonly value: JsonValue }

/** A predicate that holds if some value of the field passes one of the tests. */
export interface Match {
  readonly kind: 'match'
  readonly field: Field
  readonly tests: readonly Test[]
}

/** A match that an index can seek. */
export interface RangeMatch extends Match {
  readonly tests: readonly RangeTest[]
}

export function isRangeMatch(predicate: Predicate): predicate is RangeMatch {
  return (
    predicate.kind === 'match' &&
    predicate.tests.every(({ kind }) => kind === 'equal' || kind === 'span' || kind === 'prefix')
  )
}

/** A condition bound to one collection and its parameters: names are fields, and operands are analysed. */
export type Predicate =
  | Match
  | { readonly kind: 'exists' | 'notnil'; readonly field: Field }
  | { readonly kind: 'shape'; readonly field: Field; readonly test: ShapeTest }
  /** With `ofValues`, `where` is tested on each value of the field, and otherwise on each object. */
  | { readonly kind: 'some'; readonly field: Field; readonly where: Predicate; readonly ofValues: boolean }
  /** This is the caller's `filter` function. It needs the whole document. */
  | { readonly kind: 'callback'; test(subject: Subject): boolean }
  | { readonly kind: 'id'; readonly ids: ReadonlySet<string> }
  | { readonly kind: 'and' | 'or'; readonly parts: readonly Predicate[] }
  | { readonly kind: 'not'; readonly part: Predicate }

export const ALWAYS: Predicate = { kind: 'and', parts: [] }

export function conjunctsOf(predicate: Predicate): readonly Predicate[] {
  return predicate.kind === 'and' ? predicate.parts : [predicate]
}

export function allOf(predicates: readonly Predicate[]): Predicate {
  if (predicates.length === 1) return predicates[0]!
  const parts = predicates.some((part) => part.kind === 'and') ? predicates.flatMap(conjunctsOf) : predicates
  return parts.length === 1 ? parts[0]! : { kind: 'and', parts }
}

/**
 * Combines predicates with `or`. Alternatives on one field become one match, which an index serves with several seeks.
 */
export function anyOf(predicates: readonly Predicate[]): Predicate {
  const parts: Predicate[] = []
  const testsByField = new Map<string, Test[]>()
  for (const part of predicates.flatMap((part) => (part.kind === 'or' ? part.parts : [part]))) {
    if (part.kind !== 'match') parts.push(part)
    else if (testsByField.has(part.field.signature))
      for (const test of part.tests) testsByField.get(part.field.signature)!.push(test)
    else {
      const tests = [...part.tests]
      testsByField.set(part.field.signature, tests)
      parts.push({ kind: 'match', field: part.field, tests })
    }
  }
  return parts.length === 1 ? parts[0]! : { kind: 'or', parts }
}

/** Returns the fields that a predicate reads from the root of a document. */
export function fieldsOf(predicate: Predicate): Field[] {
  if (predicate.kind === 'id' || predicate.kind === 'callback') return []
  if (predicate.kind === 'not') return fieldsOf(predicate.part)
  return 'parts' in predicate ? predicate.parts.flatMap(fieldsOf) : [predicate.field]
}

/** Estimates the cost of testing one document, measured in comparisons on a dotted path. */
export function costOf(predicate: Predicate): number {
  switch (predicate.kind) {
    case 'match':
      return predicate.tests.reduce(
        (sum, test) => sum + (test.kind === 'matches' ? 4 * test.pattern.size : 1),
        predicate.field.cost,
      )
    case 'some':
      return predicate.field.cost + costOf(predicate.where)
    case 'not':
      return costOf(predicate.part)
    case 'id':
      return 1
    case 'callback':
      return 256
    case 'shape':
    case 'exists':
    case 'notnil':
      return predicate.field.cost
    default:
      return predicate.parts.reduce((sum, part) => sum + costOf(part), 0)
  }
}

/** Formats a predicate in the query language. A list is cut off after `maxItems` members. */
export function describe(predicate: Predicate, maxItems = Infinity): string {
  const list = <T>(items: readonly T[], show: (item: T) => string): string =>
    [
      ...items.slice(0, maxItems).map(show),
      ...(items.length > maxItems ? [`…${items.length - maxItems} more`] : []),
    ].join(' ')
  const nested = (part: Predicate): string => describe(part, maxItems)
  switch (predicate.kind) {
    case 'match': {
      const { field, tests } = predicate
      const show = (test: Test): string => {
        if (test.kind === 'prefix') return `(prefix ${field.name} ${showValue(test.prefix)})`
        if ('text' in test) return `(${test.kind} ${field.name} ${showValue(test.text)})`
        if (test.kind === 'matches')
          return `(matches ${field.name} ${showValue(test.pattern.text)}${test.pattern.flags && ` ${test.pattern.flags}`})`
        if (test.kind === 'equal')
          return `(${test.values.length === 1 ? 'eq' : 'in'} ${field.name} ${list(test.values, showValue)})`
        if (test.low === undefined) return `(${test.strict ? 'lt' : 'lte'} ${field.name} ${showValue(test.high!)})`
        if (test.high === undefined) return `(${test.strict ? 'gt' : 'gte'} ${field.name} ${showValue(test.low)})`
        return `(range ${field.name} ${showValue(test.low)} ${showValue(test.high)})`
      }
      if (tests.length === 0) return `(in ${field.name})`
      return tests.length === 1 ? show(tests[0]!) : `(or ${list(tests, show)})`
    }
    case 'exists':
    case 'notnil':
      return `(${predicate.kind} ${predicate.field.name})`
    case 'shape':
      return `(${predicate.test.kind} ${predicate.field.name} ${describeShape(predicate.test)})`
    case 'callback':
      return '(the filter function)'
    case 'some':
      return `(some ${predicate.field.name} ${nested(predicate.where)})`
    case 'id':
      return `(id ${list([...predicate.ids], showValue)})`
    case 'not':
      return `(not ${nested(predicate.part)})`
    default:
      return predicate.parts.length === 0 ? '(all)' : `(${predicate.kind} ${list(predicate.parts, nested)})`
  }
}

export function describeShape(test: ShapeTest): string {
  if (test.kind === 'size') return test.low === test.high ? String(test.low) : `${test.low} ${test.high}`
  return test.kind === 'type' ? test.type : canonicalJson(test.value)
}

export function showValue(value: Scalar): string {
  return typeof value === 'number' || typeof value === 'bigint' ? writeNumber(value) : JSON.stringify(value)
}
