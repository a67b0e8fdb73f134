// The layout of a collection's history bucket. Every value is sealed, and `id` is a string in the tuple encoding.
//
//   id "h"                    the number of the last version
//   id "v" number (6)         a version: its time, its reference, the hash of its bytes, and, once replaced, its files
//   id "c" blinded hash       the document's bytes, kept once however many versions have them
//   id "f" blinded hash of a name, number (6)    a content that the attachment of that name has had: see file-versions.ts
//
// A document that is older than the history has no keys until it changes. Until then it counts as its own version 1.

import { option } from '../../advice.js'
import type { Key } from '../../backends/backend.js'
import { keyNumber, numberKey, scanBucket } from '../../backends/keys.js'
import { decodeValue } from '../../document/codec.js'
import { corrupt, invalidArgument, quote, SheafError } from '../../errors.js'
import { decodeKey, encodeKey, endOfValue } from '../../index/key-encoding.js'
import type { CollectionState } from '../catalog/state.js'
import type { Draft } from '../engine/draft.js'
import type { Job } from '../engine/job.js'
import type { View } from '../engine/view.js'
import { type Attachment, adjustRefCounts } from './attachment-store.js'
import { FeatureBucket } from './feature-bucket.js'

/** A version as it is stored. A deletion has neither `ref` nor `content`. */
export interface StoredVersion {
  readonly time: number
  readonly ref?: string
  /** The SHA-256 of the document's stored bytes. Unlike `ref`, it depends on the order of the keys. */
  readonly content?: string
  readonly files?: Attachment[]
}

export const headKey = (id: string): Key => `${encodeKey(id)}h`
export const versionKey = (id: string, version: number): Key => `${encodeKey(id)}v${numberKey(version, 6)}`
export const bytesKey = ({ state }: FeatureBucket, id: string, content: string): Key =>
  `${encodeKey(id)}c${state.context.seal.blind(content)}`
export const idOfKey = (key: Key): string => decodeKey(key.slice(0, endOfValue(key, 0))) as string

/** Returns the history bucket of a collection. Throws INVALID_ARGUMENT if it keeps no history. */
export function historyOf(state: CollectionState): FeatureBucket {
  const store = FeatureBucket.of(state, 'history')
  if (store) return store
  throw invalidArgument(
    `${state.address} keeps no history. Configure it with ${option({ history: true })}, which needs a keyed collection.`,
  )
}

/** Returns the stored versions of a document with their numbers, oldest first. */
export async function versionsOf(view: View, store: FeatureBucket, id: string): Promise<[number, StoredVersion][]> {
  const versions: [number, StoredVersion][] = []
  for await (const [key, version] of store.list<StoredVersion>(view, `${encodeKey(id)}v`))
    versions.push([keyNumber(key.slice(-6)), version])
  return versions
}

/** Returns the version of a document whose bytes have the hash `content`. Throws CORRUPT if they are missing. */
export async function documentAt(view: View, store: FeatureBucket, id: string, content: string): Promise<object> {
  const [bytes] = await store.getBytes(view, [bytesKey(store, id, content)])
  if (bytes) return decodeValue(bytes) as object
  throw corrupt(`An old version of ${quote(id)} in ${store.state.address} is missing`)
}

export function versionNotFound(id: string, version: number): SheafError {
  return new SheafError('NOT_FOUND', `The document ${quote(id)} has no version ${version}. It may have been pruned.`)
}

/**
 * Returns the attachments of an earlier version, or undefined for the current one, whose files are the document's own.
 * Throws NOT_FOUND if there is no such version.
 */
export async function filesAtVersion(
  view: View,
  state: CollectionState,
  id: string,
  version: number,
): Promise<Attachment[] | undefined> {
  const store = historyOf(state)
  if (version === ((await store.get<number>(view, headKey(id))) ?? 1)) return undefined
  const stored = await store.get<StoredVersion>(view, versionKey(id, version))
  if (!stored) throw versionNotFound(id, version)
  return stored.files ?? []
}

/** Yields every stored version of every document. */
export async function* allVersions(
  view: View,
  store: FeatureBucket,
  job: Job,
): AsyncGenerator<[id: string, number: number, version: StoredVersion]> {
  for await (const { keys, values } of scanBucket(view, store.bucket)) {
    for (const [at, key] of keys.entries()) {
      if (key[endOfValue(key, 0)] === 'v')
        yield [
          idOfKey(key),
          keyNumber(key.slice(-6)),
          decodeValue(store.open(key, values[at]!)) as unknown as StoredVersion,
        ]
    }
    await job.pause()
  }
}

/** Yields the files that the history counts as holding their contents: those of old versions, and each name's own versions. */
export async function* filesHeldBy(view: View, store: FeatureBucket, job: Job): AsyncGenerator<Attachment[]> {
  for await (const { keys, values } of scanBucket(view, store.bucket)) {
    for (const [at, key] of keys.entries()) {
      const kind = key[endOfValue(key, 0)]
      if (kind !== 'v' && kind !== 'f') continue
      const value: unknown = decodeValue(store.open(key, values[at]!))
      yield kind === 'f' ? [value as Attachment] : ((value as StoredVersion).files ?? [])
    }
    await job.pause()
  }
}

/** Removes the versions of one document that are past `keep` or older than `cutoff`, and returns their number. */
export async function pruneDocument(
  draft: Draft,
  store: FeatureBucket,
  id: string,
  keep: number,
  cutoff: number,
): Promise<number> {
  const versions = await versionsOf(draft, store, id)
  const isPruned = ([, { time, ref }]: [number, StoredVersion], at: number): boolean =>
    at < versions.length - keep || (time < cutoff && (at < versions.length - 1 || ref === undefined))
  const gone = versions.filter(isPruned)
  const kept = versions.filter((version, at) => !isPruned(version, at))
  const needed = new Set(kept.map(([, { content }]) => content))
  for (const [number, { content, files }] of gone) {
    store.delete(draft, versionKey(id, number))
    if (content && !needed.has(content)) store.delete(draft, bytesKey(store, id, content))
    if (files) await adjustRefCounts(draft, FeatureBucket.of(store.state, 'attachments')!, files, -1)
  }
  if (kept.length === 0) store.delete(draft, headKey(id))
  return gone.length
}
