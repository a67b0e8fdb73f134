import { types } from 'node:util'
import type { Awaitable } from '../../backends/backend.js'
import type { DocumentLimits } from '../../document/validate.js'
import { invalidArgument } from '../../errors.js'
import { isPromise } from '../../is-promise.js'
import type { Address } from '../catalog/record.js'
import type { Reviver } from '../documents/dates.js'
import { type Prepared, prepare } from '../documents/prepare.js'
import type { DocumentRecord } from '../documents/record.js'
import type { Draft } from '../engine/draft.js'
import type { Session } from '../engine/session.js'
import { transact } from '../engine/transaction.js'
import { refuseUpdateOperators } from './update-operators.js'

/** Makes the new version of a stored document, or for `upsert` of none. */
export type Revise<R = DocumentRecord> = (record: R) => Awaitable<Prepared>

const MUST_WAIT = Symbol('the callback gave a promise')

const RETURNED_PART_MESSAGE =
  'The function returned a part of its argument. Return the whole new version, or nothing. To keep only that part, return a copy of it.'

/** Returns the objects and arrays inside a document. A function may have made cycles among them. */
function partsOf(doc: object = {}): Set<unknown> {
  const parts = new Set<object>([doc])
  for (const part of parts) {
    if (ArrayBuffer.isView(part)) continue
    for (const value of Object.values(part)) if (typeof value === 'object' && value !== null) parts.add(value)
  }
  parts.delete(doc)
  return parts
}

/**
 * Calls a user's function on a copy of a document, and prepares the new version. A short arrow function often returns
 * something by accident: `(doc) => doc.lines.pop()` a former part, and `(doc) => doc.meta = {}` a new one. Either would
 * replace the whole document, so both are refused.
 */
function callUpdater(
  update: (doc: never) => unknown,
  record: DocumentRecord | undefined,
  limits: DocumentLimits,
  revive: Reviver | undefined,
): Awaitable<Prepared> {
  const doc = record && (revive ? revive(record.copy()) : record.copy())
  const formerParts = partsOf(doc)
  const finish = (result: unknown): Prepared => {
    const isOther = result !== doc && typeof result === 'object' && result !== null
    if (isOther && (formerParts.has(result) || partsOf(doc).has(result))) throw invalidArgument(RETURNED_PART_MESSAGE)
    if (!doc && result === undefined)
      throw invalidArgument('No document matches, so the function of upsert must return the new one.')
    const prepared = prepare(result === undefined ? doc : result, limits)
    if (isOther) refuseUpdateOperators(prepared.doc, record)
    return prepared
  }
  const result = update(doc as never)
  return isPromise(result) ? Promise.resolve(result).then(finish) : finish(result)
}

/**
 * Remembers the new version that `revise` makes of each stored version. Work that waits for an expansion or a validation
 * runs again, and must then find the same object.
 */
export function oncePerVersion<R extends DocumentRecord | undefined, P extends Awaitable<Prepared>>(
  revise: (record: R) => P,
): (record: R) => P {
  const revisions = new Map<string | undefined, { from: string | undefined; to: P }>()
  return (record) => {
    const known = revisions.get(record?.id)
    if (known && known.from === record?.ref) return known.to
    const to = revise(record)
    revisions.set(record?.id, { from: record?.ref, to })
    return to
  }
}

/**
 * Runs work that calls a user's function for each new version. A synchronous function runs in the write queue, where
 * nothing can conflict. One that returns a promise could be waiting for that queue, so it runs in a transaction
 * instead.
 */
export function withUpdater<T>(
  session: Session,
  address: Address,
  update: (doc: never) => unknown,
  revive: Reviver | undefined,
  work: (draft: Draft, revise: Revise<DocumentRecord | undefined>) => Promise<T>,
): Promise<T> {
  session.check()
  // The work may run again, after a conflict or once a new version is expanded. The function is called again only for a
  // document that has changed, so that its own writes are not repeated and cannot keep the work from committing.
  const reviseOnce = oncePerVersion((record: DocumentRecord | undefined) =>
    callUpdater(update, record, session.context.limits, revive),
  )
  const reviser =
    (mayWait: boolean): Revise<DocumentRecord | undefined> =>
    async (record) => {
      const revision = reviseOnce(record)
      if (mayWait || !isPromise(revision)) return revision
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
