// Compares an index with its documents, in both directions. Looking up each entry would be slow, so the expected
// entries and the stored entries are first each summed into a digest, in one pass. Only a difference starts a search.

import type { Key } from '../../backends/backend.js'
import { scanBucket, toKey } from '../../backends/keys.js'
import { hasCode } from '../../errors.js'
import type { Entries, Indexer } from '../../index/entries.js'
import { type FieldFacts, NO_FACTS, withFacts } from '../../index/facts.js'
import type { CollectionState } from '../catalog/state.js'
import { DocumentRecord } from '../documents/record.js'
import type { Job } from '../engine/job.js'
import { scanAhead } from '../engine/read-ahead.js'
import type { View } from '../engine/view.js'

/**
 * A sum of 64-bit hashes, so that the order of entries does not matter. It detects accidents, not deliberate changes.
 */
class Digest {
  count = 0
  low = 0
  high = 0

  add(key: Key, value: Key): void {
    let [a, b] = [key.length, 0x9e3779b9]
    for (const text of [key, value]) {
      for (let at = 0; at < text.length; at++) {
        a = Math.imul(a ^ text.charCodeAt(at), 0x85ebca6b)
        b = Math.imul(b ^ (a >>> 15), 0xc2b2ae35)
        a ^= b >>> 13
      }
    }
    this.count++
    this.low = (this.low + a) | 0
    this.high = (this.high + b) | 0
  }
}

/** A summary of the entries that one index should hold, computed from the documents. */
export class ExpectedIndex {
  readonly #digest = new Digest()
  facts: FieldFacts = NO_FACTS
  weight = 0

  constructor(readonly indexer: Indexer) {}

  static forEachIndexOf({ maintained }: CollectionState): ExpectedIndex[] {
    return maintained
      .filter(({ record }) => record.building === undefined)
      .map(({ indexer }) => new ExpectedIndex(indexer))
  }

  add(record: DocumentRecord): void {
    const { keys, values, facts, weight = 0 } = this.indexer.entriesOf(record, record.key, Infinity)
    for (const [at, key] of keys.entries()) this.#digest.add(key, values?.[at] ?? '')
    if (facts) this.facts = withFacts(this.facts, facts)
    this.weight += weight
  }

  /** Scans the index, and returns whether its entries are the expected ones. */
  async matchesStored(view: View, job: Job): Promise<boolean> {
    const found = new Digest()
    for await (const { keys, values } of scanBucket(view, this.indexer.bucket, { limit: 1000 })) {
      for (const [at, key] of keys.entries()) found.add(key, toKey(values[at]!))
      await job.pause()
    }
    return found.count === this.#digest.count && found.low === this.#digest.low && found.high === this.#digest.high
  }
}

/** Yields each document of a collection. For a damaged one, it yields the key and the error instead. */
export async function* eachRecord(
  view: View,
  state: CollectionState,
  job: Job,
): AsyncGenerator<DocumentRecord | { key: Key; error: Error }> {
  for await (const { keys, values } of scanAhead(view, state.record.bucket)) {
    for (const [at, key] of keys.entries()) {
      yield tryRead(state, key, values[at]!)
      const pause = job.pause()
      if (pause) await pause
    }
    job.report(keys.length)
  }
}

function tryRead(state: CollectionState, key: Key, stored: Uint8Array): DocumentRecord | { key: Key; error: Error } {
  try {
    return DocumentRecord.read(state, key, stored)
  } catch (error) {
    if (hasCode(error, 'CORRUPT')) return { key, error }
    throw error
  }
}

export async function lacksEntries(view: View, indexer: Indexer, record: DocumentRecord): Promise<boolean> {
  const { keys, values } = indexer.entriesOf(record, record.key, Infinity)
  const stored = await view.get(indexer.bucket, keys)
  return stored.some((value, at) => !value || toKey(value) !== (values?.[at] ?? ''))
}

/**
 * Returns the keys of those entries that no document produces. Entries of a damaged document may still be right, so
 * they do not count as strays.
 */
export async function straysAmong(
  view: View,
  state: CollectionState,
  indexer: Indexer,
  keys: readonly Key[],
  values: readonly (Uint8Array | undefined)[],
): Promise<Key[]> {
  const strays: Key[] = []
  const expected = new Map<Key, Entries | undefined>()
  for (const [at, key] of keys.entries()) {
    if (!values[at]) continue
    const id = ownerOf(indexer, key, toKey(values[at]))
    if (!expected.has(id)) {
      const [stored] = await view.get(state.record.bucket, [id])
      const record = stored && tryRead(state, id, stored)
      expected.set(
        id,
        !record ? { keys: [] } : record instanceof DocumentRecord ? indexer.entriesOf(record, id, Infinity) : undefined,
      )
    }
    if (expected.get(id)?.keys.includes(key) === false) strays.push(key)
  }
  return strays
}

/**
 * Returns the key of the document that an entry belongs to. If the entry is too damaged to tell, returns the empty key,
 * which no document has.
 */
export function ownerOf(indexer: Indexer, key: Key, value: Key): Key {
  try {
    return indexer.idOf(key, value)
  } catch (error) {
    if (hasCode(error, 'CORRUPT')) return ''
    throw error
  }
}

/** The number of entries to check in one batch. It is small, since each entry costs a document read. */
export const AUDIT_BATCH_ENTRIES = 50
