// What each kind of write means, as changes for the write path.

import type { Key } from '../../backends/backend.js'
import { quote, SheafError } from '../../errors.js'
import { Pacer } from '../../query/pacer.js'
import type { CollectionState } from '../catalog/state.js'
import type { Change } from '../documents/change.js'
import { expansionsOf } from '../documents/expansions.js'
import { claimId, idIn, newIds } from '../documents/ids.js'
import type { IfRef } from '../documents/lookup.js'
import { checkRef, findRecord } from '../documents/lookup.js'
import type { Prepared } from '../documents/prepare.js'
import { DocumentRecord } from '../documents/record.js'
import { checkSchema, schemaOf } from '../documents/schema.js'
import { ViewTable } from '../documents/table.js'
import { Draft } from '../engine/draft.js'
import { applyChanges } from './apply.js'
import { evict } from './evict.js'

const MANY = 256

/** What must hold of new versions before they can be stored. */
export async function checkNewVersions(state: CollectionState, docs: readonly Prepared[]): Promise<void> {
  const schema = schemaOf(state.record)
  if (schema) await new Pacer(undefined).map(docs, ({ doc }) => checkSchema(schema, doc))
  if (state.record.type === 'jsonld') expansionsOf(state.context).require(state, docs)
}

/** Where ids are hashes, content that is stored already is passed over. */
export async function insert(draft: Draft, state: CollectionState, docs: readonly Prepared[]): Promise<string[]> {
  await checkNewVersions(state, docs)
  const { bucket } = state.record
  const ids = await newIds(draft, state, docs)
  const pacer = new Pacer(undefined)
  const keys = await pacer.map(ids, (id) => state.ids.toKey(id)!)
  if (state.expiry) await evict(draft, state, keys)
  const finding = draft.get(bucket, keys)
  const creation = (at: number): Change => ({ after: DocumentRecord.create(state, keys[at]!, docs[at]!) })
  // Documents are nearly always new. So while the backend looks for them, they are written to a draft that may be dropped.
  if (
    state.context.exclusive &&
    finding instanceof Promise &&
    keys.length > MANY &&
    new Set(keys).size === keys.length
  ) {
    const guess = new Draft(draft, draft.limit)
    const [found, written] = await Promise.allSettled([
      finding,
      applyChanges(
        guess,
        state,
        keys.map((_, at) => creation(at)),
      ),
    ])
    if (found.status === 'fulfilled' && written.status === 'fulfilled' && !found.value.some(Boolean)) {
      draft.absorb(guess)
      return ids
    }
  }
  const stored = await finding
  const taken = new Set<Key>()
  const changes: Change[] = []
  for (let at = 0; at < keys.length; at++) {
    const key = keys[at]!
    if (!stored[at] && !taken.has(key)) changes.push(creation(at))
    else if (state.keyed)
      throw new SheafError(
        'CONFLICT',
        `The id ${quote(ids[at]!)} is taken in ${state.address}. Use put to replace that document.`,
      )
    // Acknowledging a copy of a damaged document would lose it.
    else if (stored[at]) DocumentRecord.read(state, key, stored[at]!)
    taken.add(key)
    if (pacer.isDue()) await pacer.pause()
  }
  await applyChanges(draft, state, changes)
  return ids
}

export async function put(
  draft: Draft,
  state: CollectionState,
  id: string,
  doc: Prepared,
  ifRef: IfRef,
): Promise<string> {
  await checkNewVersions(state, [doc])
  const key = await claimId(draft, state, id, doc)
  // One reading of the clock decides whether there is a document: were it to expire just after, it is still replaced.
  if (state.expiry) await evict(draft, state, [key])
  const [before] = await new ViewTable(draft, state).documents([key])
  checkRef(id, before, ifRef)
  if (before) await replace(draft, state, [[before, doc]])
  else await applyChanges(draft, state, [{ after: DocumentRecord.create(state, key, doc) }])
  return id
}

/** Replaces stored documents, and gives their ids afterwards. One that stays the same is not written. */
export async function replace(
  draft: Draft,
  state: CollectionState,
  pairs: readonly (readonly [DocumentRecord, Prepared])[],
): Promise<string[]> {
  await checkNewVersions(
    state,
    pairs.map(([, doc]) => doc),
  )
  const kind = state.record.id
  const changes: Required<Change>[] = []
  const pacer = new Pacer(undefined)
  for (const [before, doc] of pairs) {
    if (pacer.isDue()) await pacer.pause()
    if (state.keyed ? doc.body.equals(before.body) : doc.ref === before.ref) continue
    if (typeof kind === 'object' && idIn(doc.doc, kind.path) !== before.id) {
      const message = `An update cannot change ${kind.path}, which is the id of ${quote(before.id)}. Delete it and insert anew.`
      throw new SheafError('INVALID_DOCUMENT', message, { path: kind.path })
    }
    changes.push({
      before,
      after: DocumentRecord.create(state, state.keyed ? before.key : state.ids.toKey(doc.ref)!, doc, before),
    })
  }
  if (!state.keyed) await checkNewContent(draft, state, changes)
  await applyChanges(draft, state, changes)
  return pairs.map(([before, doc]) => (state.keyed ? before.id : doc.ref))
}

/** Two documents must not merge into one. */
async function checkNewContent(draft: Draft, state: CollectionState, changes: Required<Change>[]): Promise<void> {
  const vacated = new Set(changes.map(({ before }) => before.key))
  const keys = changes.map(({ after }) => after.key)
  if (state.expiry)
    await evict(
      draft,
      state,
      keys.filter((key) => !vacated.has(key)),
    )
  const stored = await draft.get(state.record.bucket, keys)
  const taken = new Set<Key>()
  for (const [at, { before, after }] of changes.entries()) {
    if (taken.has(after.key) || (stored[at] && !vacated.has(after.key))) {
      const message = `The update would give ${before.id} the content of another document (${after.id}). Delete it instead.`
      throw new SheafError('CONFLICT', message)
    }
    taken.add(after.key)
  }
}

export async function remove(draft: Draft, state: CollectionState, id: string, ifRef: IfRef): Promise<boolean> {
  const before = await findRecord(draft, state, id)
  checkRef(id, before, ifRef)
  if (!before) return false
  await applyChanges(draft, state, [{ before }])
  return true
}
