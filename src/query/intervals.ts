import type { Key, KeyRange } from '../backends/backend.js'
import { compareKeys, intersectRanges, isEmptyRange, prefixEnd } from '../backends/keys.js'
import { encodeKey, encodePrefix, flipKey, rangeOfType } from '../index/key-encoding.js'
import type { RangeTest } from './predicate.js'

/**
 * The range of keys whose first value lies between two bounds. Every encoding starts with a tag, so an interval always
 * has an upper end.
 */
export interface Interval {
  readonly gte: Key
  readonly lt: Key
  /** Whether the interval holds only the value that `gte` encodes. */
  readonly point: boolean
}

/** Returns sorted, disjoint intervals that hold exactly the values that pass at least one of the tests. */
export function intervalsOf(tests: readonly RangeTest[]): Interval[] {
  const intervals: Interval[] = []
  for (const test of tests) {
    if (test.kind === 'equal') for (const value of test.values) intervals.push(startingWith(encodeKey(value), true))
    else if (test.kind === 'prefix') intervals.push(startingWith(encodePrefix(test.prefix), false))
    else {
      const { low, high, strict } = test
      const type = rangeOfType(low === undefined ? high! : low)
      const gte = low === undefined ? type.gte! : strict ? prefixEnd(encodeKey(low))! : encodeKey(low)
      const lt = high === undefined ? type.lt! : strict ? encodeKey(high) : prefixEnd(encodeKey(high))!
      if (gte < lt) intervals.push({ gte, lt, point: low === high })
    }
  }
  return uniteRanges(intervals, (a, b) => ({ ...a, lt: b.lt, point: false }))
}

/** Returns the intervals that hold the same values in a field that is stored flipped, in ascending order. */
export function flipIntervals(intervals: readonly Interval[]): Interval[] {
  const flip = ({ gte, lt, point }: Interval): Interval =>
    point ? startingWith(flipKey(gte), true) : { gte: prefixEnd(flipKey(lt))!, lt: prefixEnd(flipKey(gte))!, point }
  return intervals.map(flip).reverse()
}

function startingWith(key: Key, point: boolean): Interval {
  return { gte: key, lt: prefixEnd(key)!, point }
}

/** Sorts ranges and merges those that overlap. `extend` must return its first range with the end of its second. */
export function uniteRanges<R extends KeyRange>(ranges: R[], extend: (a: R, b: R) => R): R[] {
  if (ranges.length < 2) return ranges
  const united: R[] = []
  for (const range of ranges.sort((a, b) => compareKeys(a.gte ?? '', b.gte ?? ''))) {
    const last = united.at(-1)
    if (!last || (last.lt !== undefined && last.lt <= (range.gte ?? ''))) united.push(range)
    else if (last.lt !== undefined && (range.lt === undefined || range.lt > last.lt))
      united[united.length - 1] = extend(last, range)
  }
  return united
}

/** Returns the intersection of two sorted lists of disjoint ranges. Where either range is a point, so is the result. */
export function sharedRanges<R extends KeyRange & { point?: boolean }>(a: readonly R[], b: readonly R[]): R[] {
  const shared: R[] = []
  for (let i = 0, j = 0; i < a.length && j < b.length; ) {
    const both = intersectRanges(a[i]!, b[j]!)
    if (!isEmptyRange(both)) shared.push({ ...both, point: a[i]!.point || b[j]!.point } as R)
    if (both.lt === a[i]!.lt) i++
    else j++
  }
  return shared
}
