// Finds the keys of the packed bucket that nothing needs any more: those of dropped indexes, and the blocks that an
// interrupted merge or build has left.

import type { BackendReader, KeyRange } from '../../backends/backend.js'
import { keyNumber, scanBucket, withPrefix } from '../../backends/keys.js'
import { hasCode } from '../../errors.js'
import { decodeManifest, PACKED, runPrefix } from './layout.js'
import type { PackedReader } from './packed-reader.js'
import { runOf } from './run-ids.js'

export interface Garbage {
  /** The dead indexes that still have a manifest. */
  readonly indexes: number[]
  /** The ranges of the blocks that no live index names. */
  readonly ranges: KeyRange[]
}

/** Returns the bucket in the key of a manifest, or of a block of a tail. */
export function bucketOf(key: string): number {
  return keyNumber(key.slice(1, 5))
}

/**
 * Lists the garbage in a snapshot. `isUnfinished` tells the runs that may still be being written. Throws CORRUPT if
 * the manifest of a live index is damaged.
 */
export async function findGarbage(
  reader: BackendReader,
  isDead: (bucket: number) => boolean,
  isUnfinished: (run: number) => boolean,
): Promise<Garbage> {
  const garbage: Garbage = { indexes: [], ranges: [] }
  const liveRuns = new Set<number>()
  for await (const { keys, values } of scanBucket(reader, PACKED, withPrefix('m'))) {
    for (const [at, key] of keys.entries()) {
      if (isDead(bucketOf(key))) garbage.indexes.push(bucketOf(key))
      else for (const { id } of decodeManifest(key, values[at]!).runs) liveRuns.add(id)
    }
  }
  for (let gte = 'r'; ; ) {
    const [key] = (await reader.scan(PACKED, { gte, lt: 's', limit: 1, keysOnly: true })).keys
    if (key === undefined) return garbage
    const range = withPrefix(runPrefix(runOf(key)))
    if (!liveRuns.has(runOf(key)) && !isUnfinished(runOf(key))) garbage.ranges.push(range)
    gte = range.lt! > key ? range.lt! : `${key}\0`
  }
}

/** Counts the entries of a packed index. A damaged one counts as far as it can be read. */
export async function countEntries(reader: PackedReader, bucket: number): Promise<number> {
  let count = 0
  try {
    await (await reader.indexOf(bucket))?.walk({ reader: reader.reader, cache: undefined }, {}, (_, from, to) => {
      count += to - from
      return true
    })
  } catch (error) {
    if (!hasCode(error, 'CORRUPT')) throw error
  }
  return count
}
