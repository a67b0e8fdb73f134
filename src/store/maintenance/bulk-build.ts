// Fills packed indexes from a snapshot, without passing each entry through the write queue. The entries are sorted in
// bounded memory, and become the oldest runs of their index. Writes since the build began are in newer runs, so they win:
// an entry that such a write deleted stays hidden, and one that it left alone comes from the snapshot.

import { scanAhead } from '../engine/read-ahead.js'
import { Index, type Indexer } from '../../index/entries.js'
import { projectionFor } from '../../index/field.js'
import type { CollectionState } from '../catalog/state.js'
import { DocumentRecord } from '../documents/record.js'
import type { Job } from '../engine/job.js'
import type { RunTasks } from '../engine/run-tasks.js'
import type { View } from '../engine/view.js'
import { EntrySorter } from '../packed/entry-sorter.js'
import { sourceOf } from '../packed/merge.js'

/** What the commit that finishes an index must still record. */
export interface Filled {
  readonly bucket: number
  /** The amount to add to the index's counter. */
  weight: number
  /** The fields in which some document has several values. */
  readonly multiple: Set<number>
}

/** Adds the entries of every document in the view to these indexes, none of which may be unique. */
export async function fillFromSnapshot(
  tasks: RunTasks,
  view: View,
  state: CollectionState,
  indexers: readonly Indexer[],
  job: Job,
): Promise<Filled[]> {
  const { indexEntries } = state.context.limits
  const projection = indexers.every((indexer) => indexer instanceof Index)
    ? projectionFor(indexers.flatMap(({ fields }) => fields))
    : undefined
  const sorters = indexers.map(() => new EntrySorter())
  const filled: Filled[] = []
  // The counter already has the writes between the start of the build and the snapshot, which would count twice.
  for (const { bucket } of indexers) filled.push({ bucket, weight: -(await view.count(bucket)), multiple: new Set() })

  function add(record: DocumentRecord): void {
    const subject = record.part(projection)
    for (let at = 0; at < indexers.length; at++) {
      const { keys, values, multiple, weight = 0 } = indexers[at]!.entriesOf(subject, record.key, indexEntries, '')
      sorters[at]!.add(record.key, keys, values)
      filled[at]!.weight += weight
      if (multiple) for (const field of multiple) filled[at]!.multiple.add(field)
    }
  }

  async function store(): Promise<void> {
    for (const [at, { bucket }] of indexers.entries())
      await tasks.addOldest(bucket, sorters[at]!.take().map(sourceOf), () => job.check())
  }

  for await (const { keys, values } of scanAhead(view, state.record.bucket)) {
    for (let at = 0; at < keys.length; at++) {
      add(DocumentRecord.read(state, keys[at]!, values[at]!))
      if (at % 16 !== 0) continue
      if (sorters.reduce((sum, { bytes }) => sum + bytes, 0) > tasks.storage.packingSizes.sortBytes) await store()
      const pause = job.pause()
      if (pause) await pause
    }
    await job.advance(keys.length)
  }
  await store()
  return filled
}
