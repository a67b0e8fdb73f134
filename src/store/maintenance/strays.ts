// Removes index entries that no document makes. Finding them takes a pass over every document, so that is done only for an
// index that could have some.

import type { Key } from '../../backends/backend.js'
import { scanBucket } from '../../backends/keys.js'
import { Index } from '../../index/entries.js'
import { catalogOf } from '../catalog/catalog.js'
import type { Address } from '../catalog/record.js'
import type { CollectionState, MaintainedIndex } from '../catalog/state.js'
import { DocumentRecord } from '../documents/record.js'
import type { Job } from '../engine/job.js'
import { scanAhead } from '../engine/read-ahead.js'
import { reading, type Session } from '../engine/session.js'
import type { View } from '../engine/view.js'
import { countEntries } from '../packed/garbage.js'
import { AUDIT_BATCH_ENTRIES, ExpectedIndex, eachRecord, straysAmong } from './audit-index.js'

/** Removes the stray entries of a collection's indexes, and returns their number. */
export function removeStrays(session: Session, address: Address, job: Job): Promise<number> {
  return reading(session, async (view) => {
    const state = await catalogOf(session.context).load(view, address)
    const indexes = state.maintained.filter(({ record }) => record.building === undefined)
    if (indexes.length === 0) return 0
    const documents = await view.count(state.record.bucket)
    job.begin(`checking the indexes of ${address.name}`, documents)
    const suspects = await suspectsAmong(view, state, indexes, documents, job)
    const expectedIndexes = suspects.map(({ indexer }) => new ExpectedIndex(indexer))
    if (expectedIndexes.length === 0) return 0
    for await (const record of eachRecord(view, state, job)) {
      if (record instanceof DocumentRecord) for (const expected of expectedIndexes) expected.add(record)
    }
    let removed = 0
    for (const expected of expectedIndexes) {
      if (await expected.matchesStored(view, job)) continue
      const { indexer } = expected
      for await (const { keys, values } of scanBucket(view, indexer.bucket, { limit: AUDIT_BATCH_ENTRIES })) {
        const strays = await straysAmong(view, state, indexer, keys, values)
        if (strays.length > 0) removed += await removeIfStray(session, address, indexer.bucket, strays)
        await job.pause()
      }
    }
    return removed
  })
}

/**
 * Returns the indexes that could have stray entries. An entry is written and deleted in the same commit as its document, so
 * a stray needs a key that was damaged where it had no checksum, a user's function whose results have changed, or a lost
 * document. Where each document has one entry, a count shows any other cause too.
 */
async function suspectsAmong(
  view: View,
  state: CollectionState,
  indexes: MaintainedIndex[],
  documents: number,
  job: Job,
): Promise<MaintainedIndex[]> {
  const packed = view.committed?.packed
  if (!packed) return indexes
  const suspects: MaintainedIndex[] = []
  for (const index of indexes) {
    const { indexer, record } = index
    const isFromFormat1 = record.objects === undefined
    const usesOwnFunctions = Object.keys(record.versions).some(
      (id) => id.includes(':') && !state.context.functions.isBuiltIn(id),
    )
    const hasOneEach = indexer instanceof Index && record.multiple.length === 0 && !record.where
    if (isFromFormat1 || usesOwnFunctions || (hasOneEach && (await countEntries(packed, record.bucket)) !== documents))
      suspects.push(index)
    await job.pause()
  }
  if (suspects.length === indexes.length) return indexes
  let found = 0
  for await (const { keys } of scanAhead(view, state.record.bucket, true)) {
    found += keys.length
    await job.pause()
  }
  return found === documents ? suspects : indexes
}

function removeIfStray(session: Session, address: Address, bucket: number, keys: Key[]): Promise<number> {
  return session.write(async (draft) => {
    const state = await catalogOf(session.context).load(draft, address)
    const indexer = state.maintained.find((index) => index.indexer.bucket === bucket)?.indexer
    const strays = indexer ? await straysAmong(draft, state, indexer, keys, await draft.get(bucket, keys)) : []
    for (const key of strays) draft.set(bucket, key, undefined)
    return strays.length
  })
}
