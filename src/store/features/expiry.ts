// A document whose time has passed stays in storage until vacuum, or until a write needs its id or one of its unique keys.
// Meanwhile every read leaves it out.

import type { Key } from '../../backends/backend.js'
import { toKey } from '../../backends/keys.js'
import type { FieldDefinition } from '../../index/definition.js'
import { holds } from '../../query/evaluate.js'
import { Execution } from '../../query/execution.js'
import { Pacer } from '../../query/pacer.js'
import type { Predicate } from '../../query/predicate.js'
import { Run } from '../../query/run.js'
import type { CollectionState } from '../catalog/state.js'
import type { Draft } from '../engine/draft.js'
import type { View } from '../engine/view.js'
import type { DocumentRecord } from '../record.js'
import { ViewTable } from '../table.js'
import { applyChanges, type Change } from '../write/apply.js'

/** The reserved name of the index of expiry times. */
export const EXPIRY_INDEX = '%expires'

export function expiryField(path: string): FieldDefinition {
  return { name: EXPIRY_INDEX, paths: [path], transform: ['date'] }
}

/** Holds for the documents that have expired by now. */
export function expired({ expiry }: CollectionState): Predicate {
  return { kind: 'match', field: expiry!, tests: [{ kind: 'span', high: Date.now(), strict: false }] }
}

export function isExpired(record: DocumentRecord): boolean {
  return record.state.expiry !== undefined && holds(expired(record.state), record)
}

function findExpired(view: View, state: CollectionState, want: number, documents: boolean): Execution {
  const run = new Run(new ViewTable(view, state), new Pacer(undefined), Infinity)
  return new Execution(run, { predicate: expired(state), want, documents, index: state.expiryIndex })
}

/** The number of documents that can be seen. */
export async function liveCount(view: View, state: CollectionState): Promise<number> {
  let count = await view.count(state.record.bucket)
  if (state.expiry) await findExpired(view, state, Infinity, false).each(() => count--)
  return count
}

export async function* expiredKeys(view: View, state: CollectionState): AsyncGenerator<Key[]> {
  const execution = findExpired(view, state, Infinity, false)
  for (let rows = await execution.next(); rows; rows = await execution.next()) yield rows.map(({ id }) => id)
}

/** Deletes those of these documents that have expired, and gives their number. */
export async function evict(draft: Draft, state: CollectionState, keys: readonly Key[]): Promise<number> {
  if (!state.expiry) return 0
  const records = await new ViewTable(draft, state).documents([...new Set(keys)])
  const changes = records.flatMap((before) => (before && isExpired(before) ? [{ before }] : []))
  await applyChanges(draft, state, changes)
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
