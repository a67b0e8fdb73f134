// Proves that one predicate implies another. It may fail to find a proof, which only costs the use of a partial index.

import type { Field } from '../index/field.js'
import { type Interval, intervalsOf } from './intervals.js'
import {
  describe,
  describeShape,
  isRangeMatch,
  type Match,
  type Predicate,
  type RangeMatch,
  type Test,
} from './predicate.js'

/** The search for a proof gives up after this many steps. */
const MAX_STEPS = 20_000
const knownIntervals = new WeakMap<Match, Interval[]>()

/** Returns true only if every document that meets `given` also meets `goal`. */
export function implies(given: Predicate, goal: Predicate): boolean {
  let steps = 0
  function prove(a: Predicate, b: Predicate): boolean {
    if (++steps > MAX_STEPS) return false
    if (b.kind === 'and') return b.parts.every((part) => prove(a, part))
    if (a.kind === 'or') return a.parts.every((part) => prove(part, b))
    if (a.kind === 'and' && a.parts.some((part) => prove(part, b))) return true
    if (b.kind === 'or') return b.parts.some((part) => prove(a, part))
    if (a.kind === 'not' && b.kind === 'not') return prove(b.part, a.part)
    if (a.kind === 'id' && b.kind === 'id') return [...a.ids].every((id) => b.ids.has(id))
    if (!('field' in a && 'field' in b)) return false
    if (b.kind === 'exists') return samePaths(a.field, b.field)
    if (a.field.signature !== b.field.signature) return false
    if (a.kind === 'some' && b.kind === 'some') return a.ofValues === b.ofValues && prove(a.where, b.where)
    if (a.kind === 'shape' && b.kind === 'shape') {
      const [x, y] = [a.test, b.test]
      if (x.kind === 'size' && y.kind === 'size') return x.low >= y.low && x.high <= y.high
      return x.kind === y.kind && describeShape(x) === describeShape(y)
    }
    if (b.kind === 'notnil') return a.kind === 'notnil' || (a.kind === 'match' && !admitsNull(a))
    return a.kind === 'match' && b.kind === 'match' && isWithin(a, b)
  }
  return prove(given, goal)
}

function samePaths(a: Field, b: Field): boolean {
  return JSON.stringify(a.definition.paths) === JSON.stringify(b.definition.paths)
}

function admitsNull(match: Match): boolean {
  return match.tests.some((test) =>
    test.kind === 'equal'
      ? test.values.includes(null)
      : test.kind === 'span' && (test.low === null || test.high === null),
  )
}

/** Returns whether every value that passes a test of `a` also passes one of `b`. */
function isWithin(a: Match, b: Match): boolean {
  if (isRangeMatch(a) && isRangeMatch(b)) {
    const outer = intervalsIn(b)
    let at = 0
    return intervalsIn(a).every(({ gte, lt }) => {
      while (at < outer.length && outer[at]!.lt < lt) at++
      return at < outer.length && outer[at]!.gte <= gte
    })
  }
  const textOf = (test: Test): string => describe({ ...b, tests: [test] })
  const allowed = new Set(b.tests.map(textOf))
  return a.tests.every((test) => allowed.has(textOf(test)))
}

function intervalsIn(match: RangeMatch): Interval[] {
  return knownIntervals.get(match) ?? knownIntervals.set(match, intervalsOf(match.tests)).get(match)!
}
