import type { CollectionState } from '../catalog/state.js'
import type { Change } from '../documents/change.js'
import type { Draft } from '../engine/draft.js'
import { freeUniqueKeys } from './evict.js'
import { storeChanges } from './store-changes.js'

/**
 * Applies changes to documents, with their index entries and the data of every feature.
 * The changes take effect as a set, so two documents may swap unique keys. No key may occur twice as `before`, or twice
 * as `after`.
 */
export async function applyChanges(draft: Draft, state: CollectionState, changes: readonly Change[]): Promise<void> {
  if (state.expiry && changes.length > 0) await freeUniqueKeys(draft, state, changes)
  return storeChanges(draft, state, changes)
}
