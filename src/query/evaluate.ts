import { compareValues, hasPart, hasPrefix, hasSuffix, identityOf, sameValue, typeRank } from '../document/order.js'
import { type FieldValue, isScalar, type JsonValue, type Scalar } from '../document/value.js'
import type { Field, Subject } from '../index/field.js'
import type { Predicate, ShapeTest, Test } from './predicate.js'

/** A subject that may supply the values of some fields without its document, for example from an index key. */
export interface PartialSubject extends Subject {
  valuesOf?(field: Field): FieldValue[]
}

/** With this many values or more, a set lookup is faster than comparing with each value. */
const LONG_LIST = 8

/**
 * Returns true if the subject meets the predicate. This is the only evaluator: a plan just narrows down the subjects
 * that it is called with.
 */
export function holds(predicate: Predicate, subject: PartialSubject, node?: unknown): boolean {
  switch (predicate.kind) {
    case 'match': {
      const values = subject.valuesOf?.(predicate.field) ?? predicate.field.values(subject, node)
      for (const value of values) {
        if (isScalar(value)) for (const test of predicate.tests) if (passes(test, value)) return true
      }
      return false
    }
    case 'and':
      for (const part of predicate.parts) if (!holds(part, subject, node)) return false
      return true
    case 'or':
      for (const part of predicate.parts) if (holds(part, subject, node)) return true
      return false
    case 'not':
      return !holds(predicate.part, subject, node)
    case 'id':
      return predicate.ids.has(subject.id)
    case 'callback':
      return predicate.test(subject)
    case 'exists':
      return predicate.field.exists(subject, node)
    case 'notnil':
      return predicate.field.values(subject, node).some((value) => value !== null)
    case 'shape':
      return predicate.field.nodes(subject, node).some((found) => hasShape(predicate.test, found))
    case 'some': {
      const { field, where, ofValues } = predicate
      for (const inner of ofValues ? field.rawValues(subject, node) : field.objects(subject, node))
        if (holds(where, subject, inner)) return true
      return false
    }
  }
}

function hasShape(test: ShapeTest, found: JsonValue): boolean {
  if (test.kind === 'type') return typeOf(found) === test.type
  if (test.kind === 'size') return Array.isArray(found) && found.length >= test.low && found.length <= test.high
  return sameValue(test.value, found) || (Array.isArray(found) && found.some((item) => hasShape(test, item)))
}

function typeOf(value: JsonValue): string {
  if (value === null) return 'null'
  return Array.isArray(value) ? 'array' : typeof value === 'bigint' ? 'number' : typeof value
}

function passes(test: Test, value: Scalar): boolean {
  if (test.kind === 'prefix') return typeof value === 'string' && hasPrefix(value, test.prefix)
  if (test.kind === 'equal') {
    if (test.values.length < LONG_LIST) {
      for (const other of test.values)
        if (other === value || (typeof other !== typeof value && compareValues(other, value) === 0)) return true
      return false
    }
    test.lookup ??= new Set(test.values.map(identityOf))
    return test.lookup.has(identityOf(value))
  }
  if (test.kind !== 'span') {
    if (typeof value !== 'string') return false
    return test.kind === 'matches'
      ? test.pattern.test(value)
      : (test.kind === 'suffix' ? hasSuffix : hasPart)(value, test.text)
  }
  const { low, high, strict } = test
  if (typeRank(value) !== typeRank(low === undefined ? high! : low)) return false
  return (low === undefined || inOrder(low, value, strict)) && (high === undefined || inOrder(value, high, strict))
}

function inOrder(first: Scalar, second: Scalar, strict: boolean): boolean {
  const order = compareValues(first, second)
  return strict ? order < 0 : order <= 0
}
