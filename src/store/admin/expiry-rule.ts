// What `configure` checks and does when the path of the expiry time changes.

import { invalidArgument, quote } from '../../errors.js'
import type { CollectionState } from '../catalog/state.js'
import { expiredKeys } from '../documents/expiry.js'
import { secondsIn } from '../documents/expiry-in-seconds.js'
import type { Draft } from '../engine/draft.js'
import { evict } from '../write/evict.js'

/** Returns whether a path holds a time that has always passed, so that every document would expire as it is stored. */
function expiresAtOnce({ record }: CollectionState, path: string | undefined): boolean {
  return path === '%created' || path === '%updated' || (path === '%id' && record.id === 'sequence')
}

/** Returns the canonical spelling of a path for `expires`. Throws INVALID_ARGUMENT if the path cannot serve. */
export function toExpiryPath(state: CollectionState, text: string): string {
  const { name, accessors } = state.fields.raw(text)
  if (expiresAtOnce(state, name)) {
    throw invalidArgument(
      `expires is the path of the time at which a document expires, and ${name} is always in the past, so every document would be lost. ` +
        'Store that time in each document, as in { until: Date.now() + 3_600_000 }, and give its path.',
    )
  }
  if (accessors[0]!.mayRepeat && name !== state.record.expires)
    throw invalidArgument(
      `expires must lead to one time in a document, and ${quote(text)} can select the same place many times.`,
    )
  return name
}

/**
 * Deletes the expired documents, which a change of the rule would otherwise bring back. It spares those that expired by
 * mistake, through a path that is always in the past or a time in seconds, since changing the rule is how their owner
 * gets them back.
 */
export async function evictBeforeChange(draft: Draft, state: CollectionState): Promise<void> {
  if (expiresAtOnce(state, state.record.expires)) return
  for await (const keys of expiredKeys(draft.parent, state))
    await evict(draft, state, keys, (record) => secondsIn(record) !== undefined)
}
