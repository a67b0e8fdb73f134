// An expired document stays in storage until vacuum runs, or until a write needs its id or one of its unique keys.
// Until then, every read leaves it out.

import type { Key } from '../../backends/backend.js'
import { holds } from '../../query/evaluate.js'
import { Execution } from '../../query/execution.js'
import { Pacer } from '../../query/pacer.js'
import type { Predicate } from '../../query/predicate.js'
import { Run } from '../../query/run.js'
import type { CollectionState } from '../catalog/state.js'
import type { View } from '../engine/view.js'
import type { DocumentRecord } from './record.js'
import { ViewTable } from './table.js'

/** Returns a predicate that matches the documents that have expired by now. */
export function expired({ expiry }: CollectionState): Predicate {
  return { kind: 'match', field: expiry!, tests: [{ kind: 'span', high: Date.now(), strict: false }] }
}

export function isExpired(record: DocumentRecord): boolean {
  return record.state.expiry !== undefined && holds(expired(record.state), record)
}

function findExpired(view: View, state: CollectionState, want: number, documents: boolean): Execution {
  const run = new Run(new ViewTable(view, state), new Pacer(undefined))
  return new Execution(run, { predicate: expired(state), want, documents, index: state.expiryIndex })
}

/** Returns the number of documents that have not expired. */
export async function liveCount(view: View, state: CollectionState): Promise<number> {
  let count = await view.count(state.record.bucket)
  if (state.expiry) await findExpired(view, state, Infinity, false).each(() => count--)
  return count
}

export async function* expiredKeys(view: View, state: CollectionState): AsyncGenerator<Key[]> {
  const execution = findExpired(view, state, Infinity, false)
  for (let rows = await execution.next(); rows; rows = await execution.next()) yield rows.map(({ id }) => id)
}
