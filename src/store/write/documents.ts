// Turns each kind of write (insert, put, replace and remove) into changes for the write path.

import type { Key } from '../../backends/backend.js'
import { quote, SheafError } from '../../errors.js'
import { isPromise } from '../../is-promise.js'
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

/** An insert of more documents than this is written speculatively, while their keys are looked up. */
const SPECULATIVE_INSERT_KEYS = 256

/**
 * Checks new versions before they are stored. Throws SCHEMA_VIOLATION if one does not fit the schema, and `NotReady`
 * while JSON-LD documents are still being expanded.
 */
export async function checkNewVersions(state: CollectionState, docs: readonly Prepared[]): Promise<void> {
  const schema = schemaOf(state.record)
  if (schema) await new Pacer(undefined).map(docs, ({ doc }) => checkSchema(schema, doc))
  if (state.record.type === 'jsonld') expansionsOf(state.context).require(state, docs)
}

/**
 * Inserts documents, and returns their ids. Where ids are hashes, content that is already stored is skipped. In a keyed
 * collection, throws CONFLICT if an id is taken.
 */
export async function insert(draft: Draft, state: CollectionState, docs: readonly Prepared[]): Promise<string[]> {
  await checkNewVersions(state, docs)
  const { bucket } = state.record
  const ids = await newIds(draft, state, docs)
  const pacer = new Pacer(undefined)
  const keys = await pacer.map(ids, (id) => state.ids.toKey(id)!)
  if (state.expiry) await evict(draft, state, keys)
  const lookup = draft.get(bucket, keys)
  const creation = (at: number): Change => ({ after: DocumentRecord.create(state, keys[at]!, docs[at]!) })
  // Inserted documents are nearly always new. So while the backend looks up their keys, they are written to a
  // speculative draft, which is dropped if any of them exists.
  if (
    state.context.exclusive &&
    isPromise(lookup) &&
    keys.length > SPECULATIVE_INSERT_KEYS &&
    new Set(keys).size === keys.length
  ) {
    const speculative = new Draft(draft, draft.limit)
    const [found, written] = await Promise.allSettled([
      lookup,
      applyChanges(
        speculative,
        state,
        keys.map((_, at) => creation(at)),
      ),
    ])
    if (found.status === 'fulfilled' && written.status === 'fulfilled' && !found.value.some(Boolean)) {
      draft.absorb(speculative)
      return ids
    }
  }
  const stored = await lookup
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
    // This throws if the stored copy is damaged. Skipping the insert and reporting success would lose the document.
    else if (stored[at]) DocumentRecord.read(state, key, stored[at]!)
    taken.add(key)
    if (pacer.isDue()) await pacer.pause()
  }
  await applyChanges(draft, state, changes)
  return ids
}

/** Creates or replaces documents by id. Of several with one id, the last is stored. `ifRef` applies to each. */
export async function put(
  draft: Draft,
  state: CollectionState,
  pairs: readonly (readonly [id: string, doc: Prepared])[],
  ifRef?: IfRef,
): Promise<void> {
  await checkNewVersions(
    state,
    pairs.map(([, doc]) => doc),
  )
  const pacer = new Pacer(undefined)
  const docs = new Map<Key, Prepared>()
  for (const [id, doc] of pairs) {
    docs.set(await claimId(draft, state, id, doc), doc)
    if (pacer.isDue()) await pacer.pause()
  }
  const keys = [...docs.keys()]
  // The clock is read only once, here. A document that expires just afterwards is still replaced.
  if (state.expiry) await evict(draft, state, keys)
  const table = new ViewTable(draft, state)
  const changes: Change[] = []
  while (keys.length > 0) {
    const batch = keys.splice(0, table.batchSize)
    for (const [at, before] of (await table.documents(batch)).entries()) {
      const [key, doc] = [batch[at]!, docs.get(batch[at]!)!]
      checkRef(state.ids.toId(key), before, ifRef)
      if (before && isUnchanged(before, doc)) continue
      if (before && docs.size > 1) draft.charge(before.size)
      changes.push({ before, after: DocumentRecord.create(state, key, doc, before) })
    }
    await pacer.pause()
  }
  await applyChanges(draft, state, changes)
}

/** In a keyed collection, another order of the keys is a change. */
function isUnchanged(before: DocumentRecord, doc: Prepared): boolean {
  return before.state.keyed ? doc.body.equals(before.body) : doc.ref === before.ref
}

/** Replaces stored documents, and returns their ids after the change. An unchanged document is not written. */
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
    if (isUnchanged(before, doc)) continue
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

/** Throws CONFLICT if an update would give a document the content, and so the hash id, of another document. */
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
