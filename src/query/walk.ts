// Works out how much of a sort order an index provides without sorting, and where a cursor lies in the index.

import { intersectRanges, isEmptyRange, prefixEnd, rangeAfter } from '../backends/keys.js'
import { splitKey } from '../index/key-encoding.js'
import { positionOf } from './access-paths.js'
import type { Order, Position } from './order.js'
import type { Access, Ordering, Seek, SeekRange } from './plan.js'

/** A merge holds a batch from each range, so past this many it is cheaper to sort the keys. */
const MAX_MERGED_RANGES = 256

/** The way to read a seek's ranges that best serves an order. */
export interface Walk {
  /** The position of each sort field in the index, or -1 if the index lacks it. */
  readonly positions: readonly number[]
  /** The number of leading sort fields that the rows are already ordered by. */
  readonly presorted: number
  /** Whether the rows arrive in the complete order, including the order of their ids. */
  readonly whole: boolean
  readonly reverse: boolean
  /** Whether the ranges are read side by side and merged. Otherwise they are read one after another. */
  readonly merge: boolean
  readonly recheck: boolean
  /** The index fields from `start` up to `end` provide the order. */
  readonly start: number
  readonly end: number
}

export function walkOf(seek: Seek, order: Order): Walk {
  const positions = order.fields.map(({ field }) => positionOf(seek.index, field))
  const varying = seek.constant.indexOf(false)
  const first = varying < 0 ? seek.constant.length : varying
  const last = seek.ranges.length > MAX_MERGED_RANGES ? first : seek.constant.length
  for (let start = first; start <= last; start++) {
    const walk = walkFrom(seek, order, positions, start, start > first, true)
    if (walk.whole) return walk
  }
  return walkFrom(seek, order, positions, first, false, false)
}

function walkFrom(
  seek: Seek,
  order: Order,
  positions: number[],
  start: number,
  merge: boolean,
  mayRecheck: boolean,
): Walk {
  const { index, constant, restricted } = seek
  let end = start
  let presorted = 0
  let reverse: boolean | undefined
  let recheck = false
  for (const { descending } of order.fields) {
    const at = positions[presorted]!
    const multiple = index.multiple.includes(at)
    if (multiple || !constant[at]) {
      while (constant[end]) end++
      const backwards = descending !== index.flipped[at]
      if (at !== end || backwards !== (reverse ?? backwards)) break
      // The value that a document sorts by need not be the one that met the condition.
      if (multiple && (!mayRecheck || restricted.includes(at))) break
      recheck ||= multiple
      reverse = backwards
      end++
    }
    presorted++
  }
  while (constant[end]) end++
  const whole =
    presorted === order.fields.length &&
    end === index.fields.length &&
    order.idDescending === (reverse ?? order.idDescending)
  if (whole) reverse = order.idDescending
  // If the only presorted fields are constant, they give no useful order.
  else if (reverse === undefined) presorted = 0
  return { positions, presorted, whole, reverse: reverse ?? false, merge, recheck, start, end }
}

/**
 * Returns how the rows of an access are put in order. `exact` says that the access decides the whole condition, so that
 * no document is needed to filter.
 */
export function orderingOf(access: Access, order: Order | undefined, exact: boolean): Ordering {
  if (!order) return { kind: 'none' }
  if (access.kind === 'intersection') return orderingOf(access.driver, order, exact)
  if (access.kind === 'union') {
    const parts = access.parts.map((part) => orderingOf(part, order, exact))
    if (parts.every((part) => part.kind === 'stream' && !part.recheck)) return { kind: 'stream', recheck: false }
    const onKeys =
      exact &&
      parts.every((part) => (part.kind === 'sort' ? part.on === 'keys' : part.kind === 'stream' && !part.recheck))
    return { kind: 'sort', on: onKeys ? 'keys' : 'documents', presorted: 0 }
  }
  if (access.kind !== 'seek') {
    return order.fields.length === 0
      ? { kind: 'stream', recheck: false }
      : { kind: 'sort', on: 'documents', presorted: 0 }
  }
  const { whole, recheck, presorted, positions } = walkOf(access, order)
  if (whole) return { kind: 'stream', recheck }
  const onKeys = exact && positions.every((at) => at >= 0 && !access.index.multiple.includes(at))
  return { kind: 'sort', on: onKeys ? 'keys' : 'documents', presorted }
}

/** Returns the seek's ranges without the part before a cursor. A few rows at or before the cursor may remain. */
export function rangesAfter(seek: Seek, walk: Walk, after: Position): SeekRange[] {
  return seek.ranges.flatMap((range) => {
    const fixed = splitKey(range.prefix, seek.constant.length)
    let tuple = ''
    for (let at = 0; at < walk.end; at++)
      tuple += seek.index.stored(
        at,
        at < walk.start || seek.constant[at] ? fixed[at]! : after.order![walk.positions.indexOf(at)]!,
      )
    const rest =
      walk.whole && !seek.index.isUniqueKey(tuple)
        ? rangeAfter({}, tuple + after.id, walk.reverse)
        : walk.reverse
          ? { lt: prefixEnd(tuple) }
          : { gte: tuple }
    const cut = intersectRanges(range, rest)
    return isEmptyRange(cut) ? [] : [{ ...cut, prefix: range.prefix }]
  })
}

/** Returns the order that an access gives without sorting, as sort keys. Pages use it when the query has no `sort`. */
export function naturalOrderOf(access: Access): string[] {
  if (access.kind === 'intersection') return naturalOrderOf(access.driver)
  if (access.kind !== 'seek') return []
  const { index, constant } = access
  const fixedMultiple = index.multiple.findLast((at) => constant[at] === false) ?? -1
  const varying = index.fields.map((_, at) => at).filter((at) => at > fixedMultiple && !constant[at])
  return varying.some((at) => index.multiple.includes(at)) ? [] : varying.map((at) => index.fields[at]!.name)
}
