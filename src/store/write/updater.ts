import { types } from 'node:util'
import type { Address } from '../catalog/record.js'
import type { Draft } from '../engine/draft.js'
import type { Session } from '../engine/session.js'
import { transact } from '../engine/transaction.js'
import type { DocumentRecord } from '../record.js'
import { type Prepared, prepare } from './prepare.js'

type Revise = (record: DocumentRecord) => Promise<Prepared>

const MUST_WAIT = Symbol('the callback gave a promise')

/**
 * Runs work that calls a user's function for each new version. A plain function runs in the write queue, where nothing
 * can conflict. One that waits could be waiting for that queue, so it runs in a transaction instead.
 */
export function withUpdater<T>(
  session: Session,
  address: Address,
  update: (doc: never) => unknown,
  work: (draft: Draft, revise: Revise) => Promise<T>,
): Promise<T> {
  session.check()
  const reviser =
    (mayWait: boolean): Revise =>
    async (record) => {
      const doc = record.copy()
      let result = update(doc as never)
      if (typeof (result as PromiseLike<unknown> | undefined)?.then === 'function') {
        if (!mayWait) {
          Promise.resolve(result).catch(() => {})
          throw MUST_WAIT
        }
        result = await result
      }
      return prepare(result === undefined ? doc : result, session.context.limits)
    }
  const inTransaction = (): Promise<T> =>
    transact(session, (inner) => inner.write((draft) => work(draft, reviser(true))))
  if (types.isAsyncFunction(update)) return inTransaction()
  return session.track(
    session
      .write((draft) => work(draft, reviser(false)), address.key)
      .catch((error) => (error === MUST_WAIT ? inTransaction() : Promise.reject(error))),
  )
}
