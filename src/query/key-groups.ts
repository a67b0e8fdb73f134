// Reads an index a block at a time, without making a row of each entry. Entries that share their leading fields lie side
// by side, so a binary search finds how many there are.

import type { Key, KeyRange } from '../backends/backend.js'
import { prefixEnd } from '../backends/keys.js'
import type { Block } from '../index/block.js'
import type { Index } from '../index/entries.js'
import { splitKey } from '../index/key-encoding.js'
import type { Seek } from './plan.js'
import { SeekRows } from './read-rows.js'
import { MAX_BATCH_KEYS, type Run } from './run.js'

/** Once this many entries have shared their values, seeking past the rest is likely to be quicker than reading them. */
const ENTRIES_BEFORE_SKIPPING = 64

/** Takes the encoded values of the leading fields, and a number of entries that have them. */
export type GroupVisitor = (parts: readonly Key[], count: number) => void

export async function countInRange(run: Run, index: Index, range: KeyRange): Promise<number> {
  let count = 0
  await run.table.visitEntries(index, range, (_, from, to) => {
    run.pacer.check()
    count += to - from
    return true
  })
  run.keysRead += count
  await run.pacer.pause()
  return count
}

/**
 * Visits the entries of a seek, grouped by their first `width` fields. A group may come in several parts. With `skipping`,
 * most entries of a large group are passed over, and so its count is too low.
 */
export async function eachKeyGroup(
  run: Run,
  seek: Seek,
  width: number,
  skipping: boolean,
  visit: GroupVisitor,
): Promise<void> {
  if (seek.filter.length === 0) {
    for (const range of seek.ranges) await eachGroupIn(run, seek.index, range, width, skipping, visit)
    return
  }
  const entries = new SeekRows(run, seek)
  for (let rows = await entries.next(MAX_BATCH_KEYS); rows; rows = await entries.next(MAX_BATCH_KEYS)) {
    for (const { key } of rows) visit(splitKey(key!, width), 1)
    await run.pacer.pause()
  }
}

async function eachGroupIn(
  run: Run,
  index: Index,
  range: KeyRange,
  width: number,
  skipping: boolean,
  visit: GroupVisitor,
): Promise<void> {
  let parts: Key[] = []
  let end: Key = ''
  let count = 0
  let rest: KeyRange | undefined = range

  function visitSlice(block: Block, from: number, to: number): boolean {
    run.pacer.check()
    run.keysRead += to - from
    for (let at = from; at < to; ) {
      if (block.compare(at, end) >= 0) {
        if (count > 0) visit(parts, count)
        parts = splitKey(block.key(at), width)
        end = prefixEnd(parts.map((part, position) => index.stored(position, part)).join(''))!
        count = 0
      }
      const next =
        block.compare(to - 1, end) < 0 ? to : block.compare(at + 1, end) >= 0 ? at + 1 : block.lowerBound(end, at)
      count += next - at
      at = next
    }
    if (skipping && count >= ENTRIES_BEFORE_SKIPPING) rest = { gte: end, lt: range.lt }
    return rest === undefined
  }

  while (rest) {
    const next: KeyRange = rest
    rest = undefined
    await run.table.visitEntries(index, next, visitSlice)
    await run.pacer.pause()
  }
  if (count > 0) visit(parts, count)
}
