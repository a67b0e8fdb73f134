import type { Key } from '../../backends/backend.js'
import { fromKey, NO_BYTES, toKey } from '../../backends/keys.js'
import { hasCode, quote, SheafError } from '../../errors.js'
import type { Entries, Indexer } from '../../index/entries.js'
import { type FieldFacts, withFacts } from '../../index/facts.js'
import { decodeKey, splitKey } from '../../index/key-encoding.js'
import { Pacer } from '../../query/pacer.js'
import { showValue } from '../../query/predicate.js'
import { catalogOf } from '../catalog/catalog.js'
import type { CollectionState, MaintainedIndex } from '../catalog/state.js'
import type { Change } from '../documents/change.js'
import type { DocumentRecord } from '../documents/record.js'
import type { Draft } from '../engine/draft.js'

const NO_ENTRIES: Entries = { keys: [] }

/**
 * Updates one index for changes to documents. An index build passes each document as both `before` and `after`. Throws
 * UNIQUE_VIOLATION if two documents would share a key of a unique index.
 */
export async function updateIndex(
  draft: Draft,
  state: CollectionState,
  index: MaintainedIndex,
  changes: readonly Change[],
  pacer = new Pacer(undefined),
): Promise<void> {
  const { indexer, record } = index
  const { bucket } = indexer
  const { indexEntries } = state.context.limits
  const after = await pacer.map(changes, ({ after }) =>
    after ? indexer.entriesOf(after, after.key, indexEntries) : NO_ENTRIES,
  )
  // Old entries are computed without the limit, so that they can be removed even if it has since been lowered.
  let before = await pacer.map(changes, (change, at) => {
    if (!change.before) return NO_ENTRIES
    if (record.building === undefined) return indexer.entriesOf(change.before, change.before.key, Infinity)
    return change.before === change.after ? after[at]! : entriesIfIndexable(indexer, change.before, indexEntries)
  })
  if (record.building !== undefined && !record.inBulk) before = await builtSoFar(draft, indexer, before)

  // Deletions come first, since one document may take over a key that another gives up.
  for (let at = 0; at < changes.length; at++) {
    if (before[at] !== NO_ENTRIES) after[at] = dropStale(draft, bucket, before[at]!, after[at]!)
    if (pacer.isDue()) await pacer.pause()
  }
  const claims: [key: Key, id: Key][] = []
  let facts: FieldFacts = record
  let growth = 0
  for (let at = 0; at < changes.length; at++) {
    const entries = after[at]!
    for (let i = 0; i < entries.keys.length; i++) {
      const value = entries.values?.[i] ?? ''
      if (value === '') draft.set(bucket, entries.keys[i]!, NO_BYTES)
      else if (indexer.unique) claims.push([entries.keys[i]!, value])
      else draft.set(bucket, entries.keys[i]!, fromKey(value))
    }
    growth += (entries.weight ?? 0) - (before[at]!.weight ?? 0)
    if (entries.facts) facts = withFacts(facts, entries.facts)
    if (pacer.isDue()) await pacer.pause()
  }
  draft.add(bucket, growth)
  if (claims.length > 0) await claimKeys(draft, state, index, claims, pacer)
  if (facts !== record) await noteFacts(draft, state, bucket, facts)
}

/**
 * Deletes the entries that a document no longer has. Returns its new entries, without those that are already stored.
 */
function dropStale(draft: Draft, bucket: number, before: Entries, after: Entries): Entries {
  if (after === NO_ENTRIES) {
    for (const key of before.keys) draft.set(bucket, key, undefined)
    return after
  }
  if (before.keys.length === 1 && after.keys.length === 1 && before.keys[0] === after.keys[0] && !after.values)
    return { keys: [], facts: after.facts }
  const stale = new Map(before.keys.map((key, at) => [key, before.values?.[at] ?? '']))
  const keys: Key[] = []
  const values: Key[] = []
  for (const [at, key] of after.keys.entries()) {
    const value = after.values?.[at] ?? ''
    if (stale.get(key) === value) stale.delete(key)
    else {
      keys.push(key)
      values.push(value)
    }
  }
  for (const key of stale.keys()) draft.set(bucket, key, undefined)
  return { keys, values, facts: after.facts, weight: after.weight }
}

/** Returns the entries of an old version in an unfinished index. */
function entriesIfIndexable(indexer: Indexer, old: DocumentRecord, limit: number): Entries {
  try {
    return indexer.entriesOf(old, old.key, limit)
  } catch (error) {
    // The build cannot have indexed this version. It either never sees it, or fails on it.
    if (hasCode(error, 'LIMIT_EXCEEDED', 'INVALID_ARGUMENT')) return NO_ENTRIES
    throw error
  }
}

/**
 * Returns those of the old entries that an index which is built in steps already holds. It has either all of a
 * document's entries or none, so only the first is looked up.
 */
async function builtSoFar(draft: Draft, indexer: Indexer, candidates: Entries[]): Promise<Entries[]> {
  const stored = await draft.get(
    indexer.bucket,
    candidates.flatMap(({ keys }) => keys[0] ?? []),
  )
  let next = 0
  return candidates.map((entries) => {
    const value = entries.keys.length > 0 ? stored[next++] : undefined
    return value && toKey(value) === (entries.values?.[0] ?? '') ? entries : NO_ENTRIES
  })
}

/** Writes the entries of a unique index. Throws UNIQUE_VIOLATION if another document holds one of the keys. */
async function claimKeys(
  draft: Draft,
  state: CollectionState,
  { indexer, record }: MaintainedIndex,
  claims: [Key, Key][],
  pacer: Pacer,
): Promise<void> {
  await draft.requireIndex(indexer.bucket)
  const stored = await draft.get(
    indexer.bucket,
    claims.map(([key]) => key),
  )
  const claimed = new Map<Key, Key>()
  for (const [at, [key, id]] of claims.entries()) {
    const holder = claimed.get(key) ?? (stored[at] && toKey(stored[at]))
    if (holder !== undefined && holder !== id) {
      const ids = [holder, id].map(state.ids.toId)
      const values = splitKey(key, record.fields.length).map(
        (part, i) => `${record.fields[i]!.name} = ${showValue(decodeKey(part)!).slice(0, 100)}`,
      )
      const message = `The unique index ${quote(record.name)} of ${state.address} allows one document with ${values.join(', ')}, but ${ids.map(quote).join(' and ')} both have that. Change or delete one.`
      throw new SheafError('UNIQUE_VIOLATION', message, { ids })
    }
    claimed.set(key, id)
    draft.set(indexer.bucket, key, fromKey(id))
    if (pacer.isDue()) await pacer.pause()
  }
}

/** Records facts about an index's fields in the catalog, so that no snapshot's planner assumes too much. */
async function noteFacts(
  draft: Draft,
  { context, address }: CollectionState,
  bucket: number,
  facts: FieldFacts,
): Promise<void> {
  const { record } = await catalogOf(context).load(draft, address)
  const indexes = record.indexes.map((index) => (index.bucket === bucket ? withFacts(index, facts) : index))
  catalogOf(context).save(draft, address, { ...record, indexes })
}
