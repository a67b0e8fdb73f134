// Decides which runs of an index to merge. Every read searches every run, and every merge rewrites its entries, so the
// rules weigh the one against the other. An index that is only written is merged little, and one that is read ends up as
// one or two runs.

import type { PackingSizes } from './layout.js'
import type { PackedIndex } from './packed-index.js'
import type { OpenRun } from './sources.js'

/** What searching one more run costs a read, and what passing over a deletion does, in entries merged. */
const SEARCH_COST = 16
const SKIP_COST = 0.5
/** Newer runs are settled into an older one once they are this share of the result. */
const SHARE = 1 / 8
/** A run with this many entries takes long to rewrite, and few are so large. It is not merged just because writing has paused. */
const LARGE_RUN = 1 << 19
/** All runs are merged once this share of their entries are deletions. */
const DELETED_SHARE = 1 / 4

export const entriesIn = (runs: readonly OpenRun[]): number => runs.reduce((sum, { run }) => sum + run.entries, 0)
export const deletionsIn = (runs: readonly OpenRun[]): number => runs.reduce((sum, { run }) => sum + run.deletions, 0)

/** Returns how many of the newest runs are due to be merged, which may be none. It considers only the first `free`. */
export function runsDue(index: PackedIndex, free: number, sizes: PackingSizes): number {
  const { runs } = index
  if (free === runs.length && index.isComplete && isWorthPurging(runs)) return free
  let due = 0
  let entries = 0
  let largest = 0
  let wasted = 0
  for (let count = 1; count <= free; count++) {
    const { run, reads } = runs[count - 1]!
    entries += run.entries
    largest = Math.max(largest, run.entries)
    // With no run above this share, each merge multiplies the size, and an entry is rewritten only a few times.
    const areAlike = count >= sizes.fanIn && (largest * sizes.fanIn) / 2 <= entries
    if (count > 1 && (areAlike || wasted >= entries)) due = count
    wasted += reads * SEARCH_COST
  }
  // Runs whose sizes grow steadily are never alike.
  return due === 0 && free >= 4 * sizes.fanIn ? 2 * sizes.fanIn : due
}

function isWorthPurging(runs: readonly OpenRun[]): boolean {
  const deletions = deletionsIn(runs)
  return deletions > 0 && Math.max(deletions / DELETED_SHARE, runs.at(-1)!.skipped * SKIP_COST) >= entriesIn(runs)
}

/** Returns how many of the newest runs to merge once writing has paused. Each run that is left is several times the one before it. */
export function runsToSettle({ runs }: PackedIndex, free: number): number {
  const firstLarge = runs.findIndex(({ run }) => run.entries >= LARGE_RUN)
  let count = firstLarge < 0 ? free : Math.min(firstLarge, free)
  while (count > 1 && entriesIn(runs.slice(0, count - 1)) < SHARE * entriesIn(runs.slice(0, count))) count--
  return count > 1 ? count : 0
}
