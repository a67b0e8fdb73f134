import type { Key } from '../../backends/backend.js'
import { fromKey, NO_BYTES, toKey } from '../../backends/keys.js'
import { hasCode, quote, SheafError } from '../../errors.js'
import type { Entries, Indexer } from '../../index/entries.js'
import { decodeKey, splitKey } from '../../index/key-encoding.js'
import { Pacer } from '../../query/pacer.js'
import { showValue } from '../../query/predicate.js'
import { catalogOf } from '../catalog/catalog.js'
import type { CollectionState, Maintained } from '../catalog/state.js'
import type { Change } from '../documents/change.js'
import type { Draft } from '../engine/draft.js'

const NONE: Entries = { keys: [] }

/** Brings one index in line with changes to documents. A build passes each document as unchanged. */
export async function updateIndex(
  draft: Draft,
  state: CollectionState,
  index: Maintained,
  changes: readonly Change[],
  pacer = new Pacer(undefined),
): Promise<void> {
  const { indexer, record } = index
  const { bucket } = indexer
  const { indexEntries } = state.context.limits
  const building = record.building !== undefined
  const after = await pacer.map(changes, ({ after }) =>
    after ? indexer.entriesOf(after, after.key, indexEntries) : NONE,
  )
  // What is stored must be removable even if the limit has been lowered since.
  const before = building
    ? await builtSoFar(draft, indexer, changes, after, indexEntries, pacer)
    : await pacer.map(changes, ({ before }) => (before ? indexer.entriesOf(before, before.key, Infinity) : NONE))

  // Deletions come first, since one document may take over a key that another gives up.
  for (let at = 0; at < changes.length; at++) {
    if (before[at] !== NONE) after[at] = dropStale(draft, bucket, before[at]!, after[at]!)
    if (pacer.isDue()) await pacer.pause()
  }
  const claims: [key: Key, id: Key][] = []
  let multiple: Set<number> | undefined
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
    if (entries.multiple)
      for (const field of entries.multiple)
        if (!record.multiple.includes(field)) multiple = (multiple ?? new Set()).add(field)
    if (pacer.isDue()) await pacer.pause()
  }
  draft.add(bucket, growth)
  if (claims.length > 0) await claimKeys(draft, state, index, claims, pacer)
  if (multiple) await noteMultiple(draft, state, bucket, multiple)
}

/** Deletes the entries that a document no longer has, and gives its new ones without those that are stored already. */
function dropStale(draft: Draft, bucket: number, before: Entries, after: Entries): Entries {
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
  return { keys, values, multiple: after.multiple, weight: after.weight }
}

/** A document is in an unfinished index either whole or not at all, so its first entry tells which. */
async function builtSoFar(
  draft: Draft,
  indexer: Indexer,
  changes: readonly Change[],
  after: Entries[],
  limit: number,
  pacer: Pacer,
): Promise<Entries[]> {
  const candidates = await pacer.map(changes, (change, at) => {
    if (!change.before) return NONE
    if (change.before === change.after) return after[at]!
    try {
      return indexer.entriesOf(change.before, change.before.key, limit)
    } catch (error) {
      // The build cannot have taken this document, and will now not meet it.
      if (hasCode(error, 'LIMIT_EXCEEDED', 'INVALID_ARGUMENT')) return NONE
      throw error
    }
  })
  const stored = await draft.get(
    indexer.bucket,
    candidates.flatMap(({ keys }) => keys[0] ?? []),
  )
  let next = 0
  return candidates.map((entries) => {
    const value = entries.keys.length > 0 ? stored[next++] : undefined
    return value && toKey(value) === (entries.values?.[0] ?? '') ? entries : NONE
  })
}

async function claimKeys(
  draft: Draft,
  state: CollectionState,
  { indexer, record }: Maintained,
  claims: [Key, Key][],
  pacer: Pacer,
): Promise<void> {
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

/** Recorded in the same commit as the first such document, so that no snapshot plans on a false belief. */
async function noteMultiple(
  draft: Draft,
  { context, address }: CollectionState,
  bucket: number,
  fields: Set<number>,
): Promise<void> {
  const { record } = await catalogOf(context).load(draft, address)
  const indexes = record.indexes.map((index) =>
    index.bucket === bucket
      ? { ...index, multiple: [...new Set([...index.multiple, ...fields])].sort((a, b) => a - b) }
      : index,
  )
  catalogOf(context).save(draft, address, { ...record, indexes })
}
