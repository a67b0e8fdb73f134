// What `configure` checks and does when the rule of expiry changes.

import { checkOptions, invalidArgument, quote } from '../../errors.js'
import type { CollectionState } from '../catalog/state.js'
import { expiredKeys, expiresAtOnce } from '../documents/expiry.js'
import { secondsIn } from '../documents/expiry-in-seconds.js'
import type { Draft } from '../engine/draft.js'
import { evict } from '../write/evict.js'

export interface ExpiryRule {
  readonly path: string
  readonly after: number
}

/** Checks the setting `expires`. Undefined and null are returned as they are. */
export function toExpiryRule(given: unknown): ExpiryRule | null | undefined {
  if (given === undefined || given === null) return given
  if (typeof given === 'string') return { path: given, after: 0 }
  const { path, after } = given as ExpiryRule
  if (typeof path !== 'string' || !Number.isSafeInteger(after) || after < 0)
    throw invalidArgument(
      `expires must be a path, or a path and whole milliseconds, as in { path: '%updated', after: 3_600_000 }.`,
    )
  checkOptions(given, ['path', 'after'], 'expires')
  return { path, after }
}

/** Returns the canonical spelling of a rule's path. Throws INVALID_ARGUMENT if the path cannot serve. */
export function toExpiryPath(state: CollectionState, { path: text, after }: ExpiryRule): string {
  const { name, accessors } = state.fields.raw(text)
  if (expiresAtOnce({ ...state.record, expires: name, expiresAfter: after })) {
    throw invalidArgument(
      `expires is the path of the time at which a document expires, and ${name} is always in the past, so every document would be lost. ` +
        `To let documents expire by their age, give { path: '%updated', after: 3_600_000 }, in milliseconds.`,
    )
  }
  if (name === '%id' && after > 0)
    throw invalidArgument(`An id is not a time. To let documents expire by their age, give '%created' as the path.`)
  if (!state.keyed && (name === '%created' || name === '%updated'))
    throw invalidArgument(
      `Documents have ${name} only in a keyed collection. Create the collection with an id such as 'ulid'.`,
    )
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
  if (expiresAtOnce(state.record)) return
  for await (const keys of expiredKeys(draft.parent, state))
    await evict(draft, state, keys, (record) => secondsIn(record) !== undefined)
}
