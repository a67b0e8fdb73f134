// Finds the access paths that can serve the conjuncts of a query. This file reads no data, and leaves the choice among
// them to the planner.

import type { Key, KeyRange } from '../backends/backend.js'
import { compareKeys, isEmptyRange, withPrefix } from '../backends/keys.js'
import type { Index } from '../index/entries.js'
import type { Field } from '../index/field.js'
import type { IdEncoding } from '../index/id-encoding.js'
import { flipIntervals, type Interval, intervalsOf, sharedRanges, uniteRanges } from './intervals.js'
import { guaranteedBy, holdsAllOf, PartialIndex } from './partial-index.js'
import type { Candidate, SeekRange } from './plan.js'
import { isRangeMatch, type Match, type Predicate, type RangeMatch, type RangeTest } from './predicate.js'

/**
 * Lists of values on several fields multiply the number of ranges. Past this many, a later field is filtered on the key
 * instead.
 */
const MAX_RANGES = 4096
/** The maximum number of conjuncts on one multi-valued field that are each tried as the one to seek. */
const MAX_VARIANTS = 8

export function positionOf(index: Index, field: Field): number {
  for (let at = 0; at < index.fields.length; at++) if (index.fields[at]!.signature === field.signature) return at
  return -1
}

function matchesOn(field: Field, conjuncts: readonly Predicate[]): Match[] {
  return conjuncts.filter((part): part is Match => part.kind === 'match' && part.field.signature === field.signature)
}

/**
 * Returns the seeks that an index offers for the conjuncts. It offers none unless one of them is a range on its leading
 * field, or it is a partial index, which narrows the documents by itself.
 */
export function seeksOn(index: Index, conjuncts: readonly Predicate[]): Candidate[] {
  const narrows =
    index instanceof PartialIndex
      ? holdsAllOf(index, conjuncts)
      : matchesOn(index.fields[0]!, conjuncts).some(isRangeMatch)
  if (!narrows) return []
  // Separate conjuncts on a multi-valued field may be met by separate values, so one seek can use only one of them.
  let variants = 1
  for (const at of index.multiple) variants = Math.max(variants, matchesOn(index.fields[at]!, conjuncts).length)
  if (variants === 1) return [seekOn(index, conjuncts)]
  return Array.from({ length: Math.min(variants, MAX_VARIANTS) }, (_, variant) => seekOn(index, conjuncts, variant))
}

/** Builds one seek on an index. If no conjunct is on the leading field, the seek reads the whole index. */
export function seekOn(index: Index, conjuncts: readonly Predicate[], variant = 0): Candidate {
  const usable = <M extends Match>(at: number, matches: M[]): M[] =>
    matches.length > 1 && index.multiple.includes(at) ? [matches[variant % matches.length]!] : matches
  const sought = guaranteedBy(index, conjuncts)
  const guaranteed = sought.length
  const constant: boolean[] = []
  const restricted: number[] = []
  let prefixes: Key[] = ['']
  let ranges: SeekRange[] | undefined
  while (!ranges && restricted.length < index.fields.length) {
    const position = restricted.length
    const matches = usable(position, matchesOn(index.fields[position]!, conjuncts).filter(isRangeMatch))
    if (matches.length === 0) break
    let intervals: Interval[] = intervalsOf(matches[0]!.tests)
    for (let at = 1; at < matches.length; at++) intervals = sharedRanges(intervals, intervalsOf(matches[at]!.tests))
    if (prefixes.length > 1 && intervals.length > 1 && prefixes.length * intervals.length > MAX_RANGES) break
    if (index.flipped[position]) intervals = flipIntervals(intervals)
    sought.push(...(guaranteed > 0 ? matches.filter((part) => !sought.includes(part)) : matches))
    restricted.push(position)
    if (intervals.every((interval) => interval.point)) {
      prefixes = cross(prefixes, intervals, (prefix, { gte }) => prefix + gte)
      constant.push(intervals.length === 1)
    } else
      ranges = cross(prefixes, intervals, (prefix, { gte, lt }) => ({ prefix, gte: prefix + gte, lt: prefix + lt }))
  }
  ranges ??= prefixes.map((prefix) => ({ prefix, gte: prefix, lt: withPrefix(prefix).lt }))
  const filter = conjuncts.filter((part) => !sought.includes(part) && decidedByKey(part, index))
  for (const at of index.multiple) {
    const matches = restricted.includes(at) ? [] : usable(at, matchesOn(index.fields[at]!, conjuncts))
    if (matches.length === 0 || filter.includes(matches[0]!)) continue
    filter.push(matches[0]!)
    restricted.push(at)
  }
  const covered = filter.length === 0 ? sought : [...sought, ...filter]
  return { access: { kind: 'seek', index, ranges, constant, restricted, sought, filter }, sought, covered }
}

function cross<R>(prefixes: Key[], intervals: Interval[], join: (prefix: Key, interval: Interval) => R): R[] {
  const joined: R[] = []
  for (const prefix of prefixes) for (const interval of intervals) joined.push(join(prefix, interval))
  return joined
}

/**
 * Returns true if one index entry holds everything that the predicate tests. Without an index, the id alone must hold
 * it.
 */
function decidedByKey(predicate: Predicate, index?: Index): boolean {
  switch (predicate.kind) {
    case 'id':
      return true
    case 'match': {
      const at = index ? positionOf(index, predicate.field) : -1
      return predicate.field.fromId || (at >= 0 && !index!.multiple.includes(at))
    }
    case 'not':
      return decidedByKey(predicate.part, index)
    case 'and':
    case 'or':
      return predicate.parts.every((part) => decidedByKey(part, index))
    default:
      return false
  }
}

/** Returns the access paths that need no index: lookups for `id` conditions, and range scans for `%id`. */
export function pathsById(ids: IdEncoding, conjuncts: readonly Predicate[]): Candidate[] {
  const candidates: Candidate[] = []
  const bounds: RangeMatch[] = []
  for (const part of conjuncts) {
    if (part.kind === 'id') {
      const keys = [...part.ids].flatMap((id) => ids.toKey(id) ?? []).sort(compareKeys)
      candidates.push({ access: { kind: 'lookup', keys, sought: [part] }, sought: [part], covered: [part] })
    } else if (isRangeMatch(part) && part.field.name === '%id') bounds.push(part)
  }
  if (bounds.length === 0) return candidates
  const ranges = bounds
    .map(({ tests }) => tests.flatMap((test) => idRanges(ids, test)).filter((range) => !isEmptyRange(range)))
    .map((list) => uniteRanges(list, (a, b) => ({ gte: a.gte, lt: b.lt })))
    .reduce((a, b) => sharedRanges(a, b))
  return [...candidates, { access: { kind: 'scan', ranges, sought: bounds }, sought: bounds, covered: bounds }]
}

/**
 * Returns the key ranges for a test on `%id`. They may include ids that fail the test, so the scan tests each id too.
 */
function idRanges(ids: IdEncoding, test: RangeTest): KeyRange[] {
  if (test.kind === 'prefix') return [ids.span(test.prefix, test.prefix)]
  if (test.kind === 'span') return test.low === null || test.high === null ? [] : [ids.span(test.low, test.high)]
  return test.values.flatMap((value) => {
    const key = ids.toKey(String(value))
    return key === undefined ? [] : [{ gte: key, lt: `${key}\0` }]
  })
}
