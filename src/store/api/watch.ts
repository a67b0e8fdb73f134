import { invalidArgument } from '../../errors.js'
import { bind } from '../../query/bind.js'
import { Pacer } from '../../query/pacer.js'
import { ALWAYS } from '../../query/predicate.js'
import { catalogOf } from '../catalog/catalog.js'
import type { Address } from '../catalog/record.js'
import { copySettings, type QuerySettings, toCondition } from '../documents/bound-query.js'
import { RootSession } from '../engine/root-session.js'
import { reading, type Session } from '../engine/session.js'
import type { View } from '../engine/view.js'
import type { WatchPosition } from '../features/change-feed.js'
import { matchesChange, readChanges, waitForChange } from '../features/change-feed.js'
import { changeLogOf, numberAt, positionOf } from '../features/change-position.js'
import type { Reads } from './reads.js'

/** One committed change to a document, as `watch` yields it. */
export interface ChangeEvent<T> {
  /** The kind of change. */
  type: 'insert' | 'update' | 'delete'
  /** The id of the document after the change, or of the deleted document. */
  id: string
  /** The document before the change, or undefined for an insert. */
  before: T | undefined
  /** The document after the change, or undefined for a delete. */
  after: T | undefined
  /** The former id. It is present only if an update changed the id, as it does where ids are hashes. */
  previousId?: string
  /** The place of the change in the log, as an opaque string. Give it as `since` to resume after this change. */
  position?: string
}

/** `watch` gives every event its position. The member is optional above only so that older code which makes events compiles. */
export type LoggedEvent<T> = ChangeEvent<T> & { position: string }

type WatchSettings = QuerySettings & { readonly since?: string; readonly onSkip?: (position: string) => void }

/**
 * Follows the change log from `since`, or from the moment of the call. It holds no view between steps and queues no events, so a slow
 * reader costs no more memory than a quick one.
 */
export function watch<T>(
  reads: Reads,
  query: unknown,
  given: WatchSettings,
): AsyncGenerator<LoggedEvent<T>, void, undefined> {
  const returned = new AbortController()
  const start = startOf(reads.session, reads.address, query, given)
  start.catch(() => {})
  const events = follow<T>(reads, start, given?.signal, returned.signal)
  const finish = events.return.bind(events)
  // A waiting generator would not act on `return` until the next change came, so the wait is aborted first.
  events.return = (value) => {
    returned.abort()
    return finish(value)
  }
  return events
}

/** Checks the arguments, and returns where the watcher starts. */
async function startOf(
  session: Session,
  address: Address,
  query: unknown,
  given: WatchSettings,
): Promise<WatchPosition> {
  const { params, since, onSkip } = copySettings(given, ['params', 'signal', 'since', 'onSkip'], 'watch')
  if (onSkip !== undefined && typeof onSkip !== 'function') throw invalidArgument('onSkip must be a function.')
  const condition = toCondition(query, session.context.limits)
  if (!(session instanceof RootSession))
    throw invalidArgument('watch follows commits, so it cannot run in a transaction or a snapshot.')
  const locate = async (view: View): Promise<WatchPosition> => {
    const state = await catalogOf(session.context).load(view, address)
    const store = changeLogOf(state)
    return {
      bucket: store.bucket,
      last: await (since === undefined ? view.count(store.bucket) : numberAt(view, store, since)),
      predicate: condition ? bind(condition, state.fields, params, state.context.limits) : ALWAYS,
      skipped: onSkip && ((number, { bytes }) => onSkip(positionOf(store.bucket, number, bytes))),
    }
  }
  session.check()
  // The position is read in the write queue, so that the watcher sees every write that is called after it.
  return session.readOnly ? reading(session, locate) : session.write(locate, address.key)
}

async function* follow<T>(
  reads: Reads,
  start: Promise<WatchPosition>,
  signal: AbortSignal | undefined,
  returned: AbortSignal,
): AsyncGenerator<LoggedEvent<T>, void, undefined> {
  const { address, rules } = reads
  const session = reads.session as RootSession
  let { bucket, last, predicate, skipped } = await start
  const pacer = new Pacer(signal, session)
  const stop = signal ? AbortSignal.any([signal, returned]) : returned
  while (!returned.aborted) {
    await pacer.pause()
    const changes = await reading(session, (view) => readChanges(view, session.context, address, bucket, last))
    for (const change of changes) {
      const { before, after, bytes } = change
      last++
      if (!matchesChange(predicate, change)) {
        if (change === changes.at(-1)) skipped?.(last, change)
        continue
      }
      const event: LoggedEvent<T> = {
        type: !before ? 'insert' : after ? 'update' : 'delete',
        id: (after ?? before)!.id,
        before: (before && rules.docOf(before)) as T,
        after: (after && rules.docOf(after)) as T,
        position: positionOf(bucket, last, bytes),
      }
      yield before && before.id !== event.id ? { ...event, previousId: before.id } : event
      pacer.check()
    }
    if (changes.length === 0) last = await waitForChange(session, address, { bucket, last, predicate, skipped }, stop)
  }
}
