import { limitExceeded, quote } from '../../errors.js'
import { Pacer } from '../../query/pacer.js'
import type { CollectionState } from '../catalog/state.js'
import type { Change } from '../documents/change.js'
import { warnOfSeconds } from '../documents/expiry-in-seconds.js'
import type { Draft } from '../engine/draft.js'
import { FEATURES } from '../features/list.js'
import { updateIndex } from './update-index.js'

/** Writes documents, their index entries and their feature data. Only `applyChanges` and `evict` call this. */
export async function storeChanges(draft: Draft, state: CollectionState, changes: readonly Change[]): Promise<void> {
  if (changes.length === 0) return
  state.checkWritable()
  const { bucket } = state.record
  const { idBytes } = state.context.limits
  const pacer = new Pacer(undefined)
  let growth = 0
  for (const { before, after } of changes) {
    if (before && before.key !== after?.key) draft.set(bucket, before.key, undefined)
    if (!before && state.keyed && after!.key.length > idBytes)
      throw limitExceeded(`The size of the id ${quote(after!.id)}`, 'idBytes', idBytes, 'Shorten it')
    growth += (after ? 1 : 0) - (before ? 1 : 0)
    if (pacer.isDue()) await pacer.pause()
  }
  for (const { after } of changes) {
    if (!after) continue
    draft.set(bucket, after.key, after.sealed())
    if (state.expiry) warnOfSeconds(after)
    if (pacer.isDue()) await pacer.pause()
  }
  draft.add(bucket, growth)
  for (const { before } of changes) before?.narrow(state.indexedMembers)
  for (const index of state.maintained) await updateIndex(draft, state, index, changes, pacer)
  for (const { before } of changes) before?.narrow(undefined)
  for (const feature of FEATURES) if (feature.isOn(state)) await feature.onChange?.(draft, state, changes, pacer)
}
