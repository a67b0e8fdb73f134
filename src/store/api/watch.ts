import { invalidArgument } from '../../errors.js'
import { bind } from '../../query/bind.js'
import { Pacer } from '../../query/pacer.js'
import { ALWAYS } from '../../query/predicate.js'
import { catalogOf } from '../catalog/catalog.js'
import type { Address } from '../catalog/record.js'
import { type QuerySettings, takeSettings, toCondition } from '../documents/bound-query.js'
import { RootSession } from '../engine/root-session.js'
import { reading, type Session } from '../engine/session.js'
import type { View } from '../engine/view.js'
import type { Position } from '../features/change-feed.js'
import { concerns, readChanges, waitForChange } from '../features/change-feed.js'

export interface ChangeEvent<T> {
  type: 'insert' | 'update' | 'delete'
  id: string
  before: T | undefined
  after: T | undefined
  /** Present when an update has changed the id, as it does where ids are hashes. */
  previousId?: string
}

/** Follows the log from the moment of the call. It holds nothing between steps, so a slow reader costs no memory. */
export function watch<T>(
  session: Session,
  address: Address,
  query: unknown,
  given: QuerySettings,
): AsyncGenerator<ChangeEvent<T>, void, undefined> {
  const left = new AbortController()
  const start = startOf(session, address, query, given)
  start.catch(() => {})
  const events = follow<T>(session as RootSession, address, start, given?.signal, left.signal)
  const finish = events.return.bind(events)
  // A generator would not hear of `return` until the next change had come.
  events.return = (value) => {
    left.abort()
    return finish(value)
  }
  return events
}

async function startOf(session: Session, address: Address, query: unknown, given: QuerySettings): Promise<Position> {
  const { params } = takeSettings(given, ['params', 'signal'], 'watch')
  const condition = toCondition(query, session.context.limits)
  if (!(session instanceof RootSession))
    throw invalidArgument('watch follows commits, so it cannot run in a transaction or a snapshot.')
  const locate = async (view: View): Promise<Position> => {
    const state = await catalogOf(session.context).load(view, address)
    const bucket = state.record.extras?.changes
    if (bucket === undefined) throw invalidArgument(`${address} logs no changes. Give it { changes: true }.`)
    return {
      bucket,
      last: await view.count(bucket),
      predicate: condition ? bind(condition, state.fields, params, state.context.limits) : ALWAYS,
    }
  }
  session.check()
  // In its turn among the writes, so that each later one is seen.
  return session.readOnly ? reading(session, locate) : session.write(locate, address.key)
}

async function* follow<T>(
  session: RootSession,
  address: Address,
  start: Promise<Position>,
  signal: AbortSignal | undefined,
  left: AbortSignal,
): AsyncGenerator<ChangeEvent<T>, void, undefined> {
  let { bucket, last, predicate } = await start
  const pacer = new Pacer(signal, session)
  const stop = signal ? AbortSignal.any([signal, left]) : left
  while (!left.aborted) {
    await pacer.pause()
    const changes = await reading(session, (view) => readChanges(view, session.context, address, bucket, last))
    last += changes.length
    for (const { before, after } of changes) {
      if (!concerns(predicate, { before, after })) continue
      const event: ChangeEvent<T> = {
        type: !before ? 'insert' : after ? 'update' : 'delete',
        id: (after ?? before)!.id,
        before: before?.doc as T,
        after: after?.doc as T,
      }
      yield before && before.id !== event.id ? { ...event, previousId: before.id } : event
      pacer.check()
    }
    if (changes.length === 0) last = await waitForChange(session, address, { bucket, last, predicate }, stop)
  }
}
