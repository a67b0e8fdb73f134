// An expired document stays in storage until a sweep or a vacuum removes it, or a write needs its id or one of its unique
// keys. Until then, every read leaves it out.

import type { Key } from '../../backends/backend.js'
import { holds } from '../../query/evaluate.js'
import { Execution } from '../../query/execution.js'
import { Pacer } from '../../query/pacer.js'
import type { Predicate } from '../../query/predicate.js'
import { Run } from '../../query/run.js'
import type { CollectionRecord } from '../catalog/record.js'
import type { CollectionState } from '../catalog/state.js'
import type { View } from '../engine/view.js'
import type { DocumentRecord } from './record.js'
import { ViewTable } from './table.js'

/** Returns a predicate that matches the documents that have expired by now. */
export function expired({ expiry, record }: CollectionState): Predicate {
  return {
    kind: 'match',
    field: expiry!,
    tests: [{ kind: 'span', high: Date.now() - (record.expiresAfter ?? 0), strict: false }],
  }
}

/** Returns whether the rule's time has always passed, so that every document expires as it is stored. Version 0.1 allowed that. */
export function expiresAtOnce({ expires, expiresAfter, id }: CollectionRecord): boolean {
  return expires === '%id' ? id === 'sequence' : !expiresAfter && (expires === '%created' || expires === '%updated')
}

export function isExpired(record: DocumentRecord): boolean {
  return record.state.expiry !== undefined && holds(expired(record.state), record)
}

function findExpired(
  view: View,
  state: CollectionState,
  predicate: Predicate,
  pacer = new Pacer(undefined),
): Execution {
  return new Execution(new Run(new ViewTable(view, state), pacer), {
    predicate,
    want: Infinity,
    documents: false,
    index: state.expiryIndex,
  })
}

/** Returns the number of documents that have not expired. */
export async function liveCount(view: View, state: CollectionState): Promise<number> {
  let count = await view.count(state.record.bucket)
  if (state.expiry) await findExpired(view, state, expired(state)).each(() => count--)
  return count
}

export async function* expiredKeys(
  view: View,
  state: CollectionState,
  predicate = expired(state),
  pacer?: Pacer,
): AsyncGenerator<Key[]> {
  const execution = findExpired(view, state, predicate, pacer)
  for (let rows = await execution.next(); rows; rows = await execution.next()) yield rows.map(({ id }) => id)
}
