// Turns a plan into its stages.

import { intersectRanges, isEmptyRange, rangeAfter } from '../backends/keys.js'
import { type Field, projectionFor } from '../index/field.js'
import { splitKey } from '../index/key-encoding.js'
import { Concatenation, distinct, Fetch, Filter, intersection, Merge } from './combine-rows.js'
import { holds } from './evaluate.js'
import { comparatorOf, type Order, type Position, sortKeysOf } from './order.js'
import { type Access, mayRepeatRows, type Plan, type Seek, type SeekRange } from './plan.js'
import { allOf, fieldsOf } from './predicate.js'
import { LookupRows, ScanRows, SeekRows, UniqueRows } from './read-rows.js'
import type { Rows, Run } from './run.js'
import { EVERY_DOCUMENT, type ScanFilter, scanFilterOf } from './scan-filter.js'
import { Sort } from './sort-rows.js'
import { rangesAfter, walkOf } from './walk.js'

/** What the caller needs from a plan's rows. */
export interface RowRequirements {
  readonly order?: Order
  readonly after?: Position
  /** The maximum number of rows that the caller will take. */
  readonly want: number
  /** Whether the caller will read the rows' documents. */
  readonly documents: boolean
  /** If given, the caller reads only these fields of the documents. */
  readonly reads?: readonly Field[]
}

/**
 * The options for opening an access. With `order`, its rows carry their sort keys. With `inOrder` too, it also reads
 * them in that order.
 */
interface AccessOptions {
  readonly keysOnly: boolean
  readonly filter?: ScanFilter
  readonly order?: Order
  readonly inOrder?: boolean
  readonly after?: Position
}

/** Builds the stages of a plan, and returns the last. It yields the rows that meet the whole condition, in order. */
export function openPlan(
  run: Run,
  { access, residual, ordering }: Plan,
  { order, after, want, documents, reads }: RowRequirements,
): Rows {
  const byDocument = ordering.kind === 'sort' && ordering.on === 'documents'
  const recheck = ordering.kind === 'stream' && ordering.recheck
  const inOrder = ordering.kind === 'stream' || (ordering.kind === 'sort' && ordering.presorted > 0)
  const fetches = residual.length > 0 || byDocument || recheck
  // Where most documents are only looked at, just the members that the query reads are decoded.
  const isPartial = byDocument || reads !== undefined || !documents
  const projection =
    fetches && isPartial
      ? projectionFor([
          ...residual.flatMap(fieldsOf),
          ...(order?.fields ?? []).map(({ field }) => field),
          ...(reads ?? []),
        ])
      : undefined
  let rows = openAccess(run, access, {
    keysOnly: !fetches && !documents,
    filter:
      access.kind === 'scan'
        ? (scanFilterOf(residual, run.limits.querySteps) ?? (byDocument || reads ? EVERY_DOCUMENT : undefined))
        : undefined,
    order: inOrder || !byDocument ? order : undefined,
    inOrder,
    after,
  })
  if (fetches) {
    const predicate = allOf(residual)
    rows = new Filter(
      new Fetch(run, rows),
      run.metered((row) => {
        row.doc!.narrow(projection)
        if (!holds(predicate, row.doc!)) return false
        if (byDocument) row.order = sortKeysOf(row.doc!, order!)
        return !recheck || sortKeysOf(row.doc!, order!).every((key, at) => key === row.order![at])
      }),
    )
  }
  if (!order) return rows
  const compare = comparatorOf(order)
  if (after) rows = new Filter(rows, (row) => compare(row, after) > 0)
  return ordering.kind === 'sort' ? new Sort(run, rows, compare, ordering.presorted, want) : rows
}

export function openAccess(run: Run, access: Access, reading: AccessOptions): Rows {
  const { order, inOrder, after, keysOnly } = reading
  const reverse = inOrder === true && order!.idDescending
  const rest = inOrder && after ? rangeAfter({}, after.id, reverse) : {}
  switch (access.kind) {
    case 'seek':
      return openSeek(run, access, reading)
    case 'scan': {
      const ranges = access.ranges.map((range) => intersectRanges(range, rest)).filter((range) => !isEmptyRange(range))
      return withEmptySortKeys(new ScanRows(run, access, ranges, reverse, keysOnly, reading.filter), order)
    }
    case 'lookup': {
      const keys = access.keys.filter((key) => !isEmptyRange(intersectRanges({ gte: key, lt: `${key}\0` }, rest)))
      return withEmptySortKeys(new LookupRows(run, reverse ? keys.reverse() : keys), order)
    }
    case 'union': {
      const parts = access.parts.map((part) => openAccess(run, part, reading))
      return inOrder ? new Merge(parts, comparatorOf(order!)) : distinct(run, new Concatenation(parts))
    }
    case 'intersection': {
      const others = access.others.map((other) => openAccess(run, other, { keysOnly: true }))
      return intersection(run, openAccess(run, access.driver, reading), others)
    }
  }
}

/** Gives each row an empty list of sort keys, for an order by id alone. */
function withEmptySortKeys(rows: Rows, order: Order | undefined): Rows {
  return order ? withSortKeys(rows, []) : rows
}

function withSortKeys(rows: Rows, positions: readonly number[]): Rows {
  const count = Math.max(-1, ...positions) + 1
  return {
    async next(wanted) {
      const batch = await rows.next(wanted)
      for (const row of batch ?? []) {
        const parts = splitKey(row.key!, count)
        row.order = positions.map((at) => parts[at]!)
      }
      return batch
    },
  }
}

function openSeek(run: Run, seek: Seek, { order, inOrder, after }: AccessOptions): Rows {
  const walk = order && walkOf(seek, order)
  const reverse = inOrder === true && walk!.reverse
  const ranges = inOrder && after ? rangesAfter(seek, walk!, after) : seek.ranges
  const read = (ranges: readonly SeekRange[]): Rows => {
    const rows = new (UniqueRows.serves(seek, ranges) ? UniqueRows : SeekRows)(run, seek, ranges, reverse)
    return walk ? withSortKeys(rows, walk.positions) : rows
  }
  // When the index gives the complete order, no `distinct` stage is needed. A document's extra entries are either
  // adjacent, and the merge drops them, or they fail the recheck.
  if (inOrder && walk!.whole) {
    return walk!.merge
      ? new Merge(
          ranges.map((range) => read([range])),
          comparatorOf(order!),
        )
      : read(ranges)
  }
  return mayRepeatRows(seek) ? distinct(run, read(ranges)) : read(ranges)
}
