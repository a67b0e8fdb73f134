// Reads one document by its id, as a caller sees it. An expired document counts as absent.

import type { Awaitable } from '../../backends/backend.js'
import { andThen } from '../../backends/keys.js'
import { quote, SheafError } from '../../errors.js'
import type { CollectionState } from '../catalog/state.js'
import type { View } from '../engine/view.js'
import { isExpired } from './expiry.js'
import type { DocumentRecord } from './record.js'
import { ViewTable } from './table.js'

/**
 * The reference that the stored document must have. Null means that there must be none, and undefined skips the check.
 */
export type IfRef = string | null | undefined

export function findRecord(view: View, state: CollectionState, id: string): Awaitable<DocumentRecord | undefined> {
  const key = state.ids.toKey(id)
  return key === undefined
    ? undefined
    : andThen(new ViewTable(view, state).documents([key]), ([record]) =>
        record && isExpired(record) ? undefined : record,
      )
}

export async function requireRecord(
  view: View,
  state: CollectionState,
  id: string,
  ifRef?: IfRef,
): Promise<DocumentRecord> {
  const record = await findRecord(view, state, id)
  if (!record) throw new SheafError('NOT_FOUND', `There is no document ${quote(id)} in ${state.address}.`)
  checkRef(id, record, ifRef)
  return record
}

export function checkRef(id: string, current: DocumentRecord | undefined, ifRef: IfRef): void {
  if (ifRef === undefined || ifRef === (current?.ref ?? null)) return
  const state =
    ifRef === null ? 'exists already' : current ? `has changed: its reference is now ${current.ref}` : 'does not exist'
  throw new SheafError('CONFLICT', `The document ${quote(id)} ${state}. Read it again, then retry.`)
}
