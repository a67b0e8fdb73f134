// Fills packed indexes without passing each entry through the write queue. The entries are sorted in bounded memory, and
// become the oldest runs of their index. Writes since the build began are in newer runs, so they win: an entry that such a
// write deleted stays hidden, and one that it left alone is the same whenever the document is read.

import type { Block } from '../../index/block.js'
import { Index, type Indexer } from '../../index/entries.js'
import { type FieldFacts, NO_FACTS, withFacts } from '../../index/facts.js'
import { projectionFor } from '../../index/field.js'
import type { CollectionState } from '../catalog/state.js'
import { DocumentRecord } from '../documents/record.js'
import type { Job } from '../engine/job.js'
import { scanAhead } from '../engine/read-ahead.js'
import type { RunTasks } from '../engine/run-tasks.js'
import type { View } from '../engine/view.js'
import { EntrySorter } from '../packed/entry-sorter.js'
import { sourceOf } from '../packed/merge.js'

/** The build checks its memory and its time after each document of this size, and after every 16 of the others. */
const LARGE_DOCUMENT_BYTES = 2048

/** What the commit that finishes an index must still record. */
export interface Filled {
  readonly bucket: number
  /** The amount to add to the index's counter. */
  weight: number
  facts: FieldFacts
}

/**
 * Returns whether the documents must all be read in one state, which is so for an index that counts its tokens or quads.
 * Other builds read the latest state, since a long-held snapshot keeps old files, and LevelDB stalls reads while it deletes them.
 */
export function needsSnapshot(indexers: readonly Indexer[]): boolean {
  return indexers.some((indexer) => !(indexer instanceof Index) || indexer.ranked >= 0)
}

/** Adds the entries of every document in the view to these indexes, none of which may be unique. */
export async function fillInBulk(
  tasks: RunTasks,
  view: View,
  state: CollectionState,
  indexers: readonly Indexer[],
  job: Job,
): Promise<Filled[]> {
  const { indexEntries } = state.context.limits
  const projection = indexers.every((indexer) => indexer instanceof Index)
    ? projectionFor(indexers.flatMap(({ reads }) => reads))
    : undefined
  const sorters = indexers.map(() => new EntrySorter())
  const filled: Filled[] = []
  // The counter already has the writes between the start of the build and the snapshot, which would count twice.
  for (const { bucket } of indexers) filled.push({ bucket, weight: -(await view.count(bucket)), facts: NO_FACTS })

  /** Adds a document to one index. Returns true if that has made the sorter sort a chunk, which takes a while. */
  function add(record: DocumentRecord, at: number): boolean {
    const { keys, values, facts, weight = 0 } = indexers[at]!.entriesOf(record, record.key, indexEntries, '')
    let hasSorted = false
    for (let i = 0; i < keys.length; i++)
      if (sorters[at]!.add(keys[i]!, values?.[i] ?? '', record.key)) hasSorted = true
    filled[at]!.weight += weight
    if (facts) filled[at]!.facts = withFacts(filled[at]!.facts, facts)
    return hasSorted
  }

  /** The entries of one load of memory are stored while those of the next are gathered. */
  let storing: Promise<void> | undefined
  async function store(): Promise<void> {
    await storing
    const loads: Block[][] = []
    for (const sorter of sorters) {
      loads.push(sorter.take())
      await job.pause()
    }
    storing = (async () => {
      for (const { bucket } of indexers) await tasks.addOldest(bucket, loads.shift()!.map(sourceOf), () => job.check())
    })()
    storing.catch(() => {})
  }

  try {
    for await (const { keys, values } of scanAhead(view, state.record.bucket)) {
      for (let at = 0; at < keys.length; at++) {
        const record = DocumentRecord.read(state, keys[at]!, values[at]!)
        record.narrow(projection)
        for (let index = 0; index < indexers.length; index++) if (add(record, index)) await job.pause()
        if (at % 16 !== 0 && values[at]!.length < LARGE_DOCUMENT_BYTES) continue
        if (sorters.reduce((sum, { bytes }) => sum + bytes, 0) > tasks.storage.packingSizes.sortBytes) await store()
        const pause = job.pause()
        if (pause) await pause
      }
      await job.advance(keys.length)
    }
    await store()
    await storing
    return filled
  } finally {
    await storing?.catch(() => {})
  }
}
