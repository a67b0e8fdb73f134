// Deletes expired documents in the course of other writes.

import type { Key } from '../../backends/backend.js'
import { toKey } from '../../backends/keys.js'
import type { CollectionState } from '../catalog/state.js'
import type { Change } from '../documents/change.js'
import { isExpired } from '../documents/expiry.js'
import type { DocumentRecord } from '../documents/record.js'
import { ViewTable } from '../documents/table.js'
import type { Draft } from '../engine/draft.js'
import { storeChanges } from './store-changes.js'

/** Deletes the expired documents among `keys`, except those for which `spare` returns true. Returns their number. */
export async function evict(
  draft: Draft,
  state: CollectionState,
  keys: readonly Key[],
  spare?: (record: DocumentRecord) => boolean,
): Promise<number> {
  if (!state.expiry) return 0
  const records = await new ViewTable(draft, state).documents([...new Set(keys)])
  const changes = records.flatMap((before) => (before && isExpired(before) && !spare?.(before) ? [{ before }] : []))
  await storeChanges(draft, state, changes)
  return changes.length
}

/** Deletes the expired documents that hold a unique key which these changes need. */
export async function freeUniqueKeys(
  draft: Draft,
  state: CollectionState,
  changes: readonly Change[],
  indexes = state.maintained,
): Promise<void> {
  const own = new Set(changes.map(({ before }) => before?.key))
  for (const { indexer } of indexes) {
    if (!indexer.unique) continue
    const keys = changes.flatMap(({ after }) =>
      after ? indexer.entriesOf(after, after.key, state.context.limits.indexEntries).keys : [],
    )
    const holders = (await draft.get(indexer.bucket, keys)).flatMap((value) => (value?.length ? toKey(value) : []))
    if (holders.length > 0)
      await evict(
        draft,
        state,
        holders.filter((key) => !own.has(key)),
      )
  }
}
