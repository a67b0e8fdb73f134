// On a shared backend, each read must first see its collection's record, which would cost a round trip of its own. That record
// seldom changes. So the read starts from the last one known, and its first request goes out beside the one for the record. No
// answer is handed over until the record is confirmed.

import type { Awaitable } from '../../backends/backend.js'
import { Backoff, ReadRestart } from '../../backends/retry.js'
import { catalogOf } from '../catalog/catalog.js'
import type { Address } from '../catalog/record.js'
import type { CollectionState } from '../catalog/state.js'
import type { RootSession } from '../engine/root-session.js'
import { reading } from '../engine/session.js'
import { CommittedView, type View } from '../engine/view.js'

type Read<R> = (view: View, state: CollectionState) => Awaitable<R>

const OUTDATED = new Error('The record of the collection has changed.')

/** Runs `read` in a snapshot of a shared backend. It runs again if the server ends that snapshot for a conflict. */
export async function readShared<R>(session: RootSession, address: Address, read: Read<R>): Promise<R> {
  for (let backoff: Backoff | undefined; ; ) {
    try {
      return await reading(session, (view) => readAhead(view, session, address, read))
    } catch (error) {
      backoff ??= new Backoff(100)
      if (!(error instanceof ReadRestart) || !(await backoff.wait())) throw error
    }
  }
}

async function readAhead<R>(view: View, { context }: RootSession, address: Address, read: Read<R>): Promise<R> {
  const catalog = catalogOf(context)
  const known = catalog.lastKnown(address)
  const loading = Promise.resolve(catalog.load(view, address))
  if (!known) return read(view, await loading)
  const confirmed = loading.then((state) => (state === known ? undefined : Promise.reject(OUTDATED)))
  confirmed.catch(() => {})
  const guarded = <T>(answer: Awaitable<T>): Promise<T> =>
    Promise.resolve(answer).then((value) => confirmed.then(() => value))
  const ahead = new CommittedView(
    { get: (...args) => guarded(view.get(...args)), scan: (...args) => guarded(view.scan(...args)) },
    false,
  )
  try {
    const result = await read(ahead, known)
    await confirmed
    return result
  } catch (error) {
    const state = await loading
    if (state === known) throw error
    return read(view, state)
  }
}
