import { types } from 'node:util'
import { invalidArgument } from '../../errors.js'
import type { Address } from '../catalog/record.js'
import type { Draft } from '../engine/draft.js'
import type { Session } from '../engine/session.js'
import { transact } from '../engine/transaction.js'
import type { DocumentRecord } from '../record.js'
import { type Prepared, prepare } from './prepare.js'

type Revise = (record: DocumentRecord) => Promise<Prepared>

const MUST_WAIT = Symbol('the callback gave a promise')

/** As `(doc) => doc.meta = {}` does, which would otherwise replace the whole document with that part. */
const ONLY_A_PART =
  'The function returned a part of its argument. Return the whole new version, or nothing. To keep only that part, return a copy of it.'

function holds(doc: object, part: unknown): boolean {
  if (typeof part !== 'object' || part === null) return false
  const objects = new Set<object>([doc])
  for (const object of objects)
    for (const value of Object.values(object)) if (typeof value === 'object' && value !== null) objects.add(value)
  return objects.has(part)
}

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
  // The work may run again, after a conflict or once a new version is expanded. The function is asked again only about a
  // document that has changed, so that its own writes neither repeat nor keep the work from committing.
  const revisions = new Map<string, { from: string; to: Prepared | Promise<Prepared> }>()
  const reviseOnce = (record: DocumentRecord): Prepared | Promise<Prepared> => {
    const known = revisions.get(record.id)
    if (known?.from === record.ref) return known.to
    const doc = record.copy()
    const finish = (result: unknown): Prepared => {
      if (result !== doc && holds(doc, result)) throw invalidArgument(ONLY_A_PART)
      return prepare(result === undefined ? doc : result, session.context.limits)
    }
    const result = update(doc as never)
    const to =
      typeof (result as PromiseLike<unknown> | undefined)?.then === 'function'
        ? Promise.resolve(result).then(finish)
        : finish(result)
    revisions.set(record.id, { from: record.ref, to })
    return to
  }
  const reviser =
    (mayWait: boolean): Revise =>
    async (record) => {
      const revision = reviseOnce(record)
      if (mayWait || !(revision instanceof Promise)) return revision
      revision.catch(() => {})
      throw MUST_WAIT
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
