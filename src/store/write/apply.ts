import { limitExceeded, quote } from '../../errors.js'
import { Pacer } from '../../query/pacer.js'
import type { CollectionState } from '../catalog/state.js'
import { freeUniqueKeys, warnOfSeconds } from '../documents/expiry.js'
import type { DocumentRecord } from '../documents/record.js'
import type { Draft } from '../engine/draft.js'
import { moveAttachments } from '../features/attachment-store.js'
import { logChanges } from '../features/change-log.js'
import { Shelf } from '../features/feature-bucket.js'
import { recordVersions } from '../features/history-store.js'
import { updateIndex } from './update-index.js'

/** An insert, an update or a delete. Where ids are hashes, an update changes the key. */
export interface Change {
  readonly before?: DocumentRecord
  readonly after?: DocumentRecord
}

/**
 * The one write path: every change to a document goes through here, and so does all that is derived from it. The changes
 * take effect as a set, so two documents may swap unique keys. No key may occur twice as `before`, or twice as `after`.
 */
export async function applyChanges(draft: Draft, state: CollectionState, changes: readonly Change[]): Promise<void> {
  if (changes.length === 0) return
  state.checkWritable()
  if (state.expiry) await freeUniqueKeys(draft, state, changes)
  const { bucket, extras } = state.record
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
  for (const index of state.maintained) await updateIndex(draft, state, index, changes, pacer)
  for (const [extra, follow] of extras ? followers() : []) {
    const shelf = Shelf.of(state, extra)
    if (shelf) await follow(draft, shelf, changes, pacer)
  }
}

/** The features that hear of every change. History goes first, to see the attachments that a deletion takes away. */
function followers() {
  return [
    ['history', recordVersions],
    ['attachments', moveAttachments],
    ['changes', logChanges],
  ] as const
}
