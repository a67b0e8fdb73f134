// Computes an aggregate from the keys of an index, where they hold all that it needs.

import { intersectRanges, isEmptyRange } from '../backends/keys.js'
import type { Field } from '../index/field.js'
import { flipKey, NULL, splitKey } from '../index/key-encoding.js'
import { type Covering, exactValueOf, findCovering, widthOf } from './covering.js'
import { Execution } from './execution.js'
import { Groups, type Totals } from './groups.js'
import { eachKeyGroup } from './key-groups.js'
import { conjunctsOf } from './predicate.js'
import type { Run } from './run.js'

/** Returns undefined if no index serves. `summed` has the positions in `measured` of the fields whose values are added up. */
export async function groupsFromKeys(
  execution: Execution,
  grouping: readonly Field[],
  measured: readonly Field[],
  summed: readonly number[],
): Promise<Groups | undefined> {
  if (grouping.length + summed.length === 0) {
    const ends = await fromEnds(execution, measured)
    if (ends) return ends
  }
  // Each document must have one entry in each of its groups, and that entry must have all that is measured.
  function suits({ seek: { index, constant }, positions }: Covering): boolean {
    const [grouped, measures] = [positions.slice(0, grouping.length), positions.slice(grouping.length)]
    return (
      // Grouping by one field twice makes a group for each pair of its values.
      new Set(grouped).size === grouped.length &&
      index.multiple.every((at) => !measures.includes(at) && (constant[at] || grouped.includes(at))) &&
      summed.every((at) => index.facts.repeats?.includes(measures[at]!) === false)
    )
  }
  const covering = await findCovering(execution, [...grouping, ...measured], suits)
  if (!covering) return undefined
  const { run } = execution
  const groups = new Groups(run, measured.length)
  const [grouped, measures] = [covering.positions.slice(0, grouping.length), covering.positions.slice(grouping.length)]
  await eachKeyGroup(run, covering.seek, widthOf(covering), false, (parts, count) => {
    const own = grouped.map((at) => parts[at]!)
    const key = own.join('')
    const group = groups.get(key) ?? groups.start(key, own.map(exactValueOf))
    group.count += count
    for (const [at, position] of measures.entries())
      group.totals[at]!.add(exactValueOf(parts[position]!) ?? null, count)
  })
  execution.fromKeys = { seeks: [covering.seek], how: 'from keys' }
  return groups
}

/** Finds the least and the greatest value of each field at the ends of some index's ranges, and counts the rows. */
async function fromEnds(execution: Execution, measured: readonly Field[]): Promise<Groups | undefined> {
  const { run, request } = execution
  const isSorted = ({ seek, positions }: Covering): boolean =>
    seek.filter.length === 0 && positions[0]! <= seek.constant.length
  const coverings: Covering[] = []
  for (const field of measured) {
    const covering = await findCovering(execution, [field], isSorted)
    if (!covering) return undefined
    coverings.push(covering)
  }
  const groups = new Groups(run, measured.length)
  const group = groups.start('', [])
  for (const [at, covering] of coverings.entries()) await addEnds(run, covering, group.totals[at]!)
  const seeks = coverings.map(({ seek }) => seek)
  if (conjunctsOf(request.predicate).length === 0 && request.index === undefined) group.count = await run.table.count()
  else {
    const counting = new Execution(run, { ...request, documents: false, reads: undefined })
    group.count = await counting.count()
    execution.counting = counting
  }
  execution.fromKeys = { seeks, how: seeks.length > 0 ? 'from the ends of the keys' : 'from a count' }
  return groups
}

async function addEnds(run: Run, { seek, positions }: Covering, totals: Totals): Promise<void> {
  const position = positions[0]!
  for (const range of seek.ranges) {
    // A missing value and null come before all others, or after them in a flipped field, and do not count.
    const values = seek.index.flipped[position]
      ? { lt: range.prefix + flipKey(NULL) }
      : { gte: range.prefix + AFTER_NULL }
    const { gte, lt } = position < seek.constant.length ? range : intersectRanges(range, values)
    for (const reverse of isEmptyRange({ gte, lt }) ? [] : [false, true]) {
      const { keys } = await run.table.scanEntries(seek.index, { gte, lt, reverse, limit: 1 })
      run.keysRead += keys.length
      for (const key of keys) totals.add(exactValueOf(splitKey(key, position + 1)[position]!) ?? null)
    }
    await run.pacer.pause()
  }
}

const AFTER_NULL = String.fromCharCode(NULL.charCodeAt(0) + 1)
