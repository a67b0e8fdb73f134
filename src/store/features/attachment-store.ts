// The layout of a collection's attachments bucket. Every value is sealed.
//
//   "m" id                    the list of the document's files
//   "b" blinded SHA-256       a content: its upload, its size, and how many lists name it
//   "u" upload (16)           marks the upload as in use: the time of its last step, or 0 once it is finished
//   "c" upload (16) n (4)     the nth chunk
//
// Chunks whose upload has no "u" key can never be used again, and vacuum removes them.

import type { Key } from '../../backends/backend.js'
import { numberKey } from '../../backends/keys.js'
import { StoredList } from '../../document/stored-list.js'
import { corrupt, quote } from '../../errors.js'
import { countKeys } from '../../index/entries.js'
import type { CollectionState } from '../catalog/state.js'
import type { Draft } from '../engine/draft.js'
import type { View } from '../engine/view.js'
import { FeatureBucket } from './feature-bucket.js'

/** The description of a file that is attached to a document. */
export interface Attachment {
  /** The name of the file, which is unique within its document. */
  name: string
  /** The media type, such as "image/png". */
  type: string
  /** The size in bytes. */
  size: number
  /** The SHA-256 of the content, in hex. */
  hash: string
}

/** The record of one distinct content, which all the files with its hash share. */
export interface StoredContent {
  /** The id of the upload that holds the chunks, in hex. */
  readonly upload: string
  readonly size: number
  /** The reference count: how many files of documents and of old versions have this content. */
  readonly holders: number
}

export const CHUNK_BYTES = 256 << 10

const fromHex = (hex: string): Key => Buffer.from(hex, 'hex').toString('latin1')
export const listKey = (id: Key): Key => `m${id}`
export const contentKey = ({ state }: FeatureBucket, hash: string): Key => `b${state.context.seal.blind(hash)}`
export const uploadKey = (upload: string): Key => `u${fromHex(upload)}`
export const chunkKey = (upload: string, n: number): Key => `c${fromHex(upload)}${numberKey(n, 4)}`

/**
 * Adds `change` to the reference count of each file's content. A content whose count reaches 0 is deleted, which leaves
 * its chunks to vacuum.
 */
export async function adjustRefCounts(
  draft: Draft,
  store: FeatureBucket,
  files: readonly Attachment[],
  change: 1 | -1,
): Promise<void> {
  const counts = [...countKeys(files.map(({ hash }) => contentKey(store, hash)))]
  const contents = await store.getMany<StoredContent>(
    draft,
    counts.map(([key]) => key),
  )
  for (const [at, [key, count]] of counts.entries()) {
    const content = contents[at]
    if (!content) continue
    const holders = content.holders + change * count
    if (holders > 0) store.put(draft, key, { ...content, holders })
    else for (const dead of [key, uploadKey(content.upload)]) store.delete(draft, dead)
  }
}

/** Returns the list of attachments of each document, in the order of `ids`. */
export async function filesOf(view: View, state: CollectionState, ids: readonly Key[]): Promise<Attachment[][]> {
  const lists = await FeatureBucket.of(state, 'attachments')?.getMany<Attachment[]>(view, ids.map(listKey))
  return ids.map((_, at) => lists?.[at] ?? [])
}

/** Replaces a document's whole list of attachments, and adjusts the reference counts. */
export async function setFiles(
  draft: Draft,
  store: FeatureBucket,
  id: Key,
  files: readonly Attachment[],
): Promise<void> {
  const earlier = (await store.get<Attachment[]>(draft, listKey(id))) ?? []
  await adjustRefCounts(draft, store, files, 1)
  await adjustRefCounts(draft, store, earlier, -1)
  if (files.length > 0) store.put(draft, listKey(id), files)
  else if (earlier.length > 0) store.delete(draft, listKey(id))
}

/** Finds a name in a document's list, which is sorted by name. `at` is where the file is, or where it would go. */
export async function findFile(
  view: View,
  store: FeatureBucket,
  id: Key,
  name: string,
): Promise<{ list: StoredList<Attachment>; at: number; file: Attachment | undefined }> {
  const list = new StoredList<Attachment>((await store.getBytes(view, [listKey(id)]))[0])
  const at = list.search((other) => other.name < name)
  const found = list.at(at)
  return { list, at, file: found?.name === name ? found : undefined }
}

/** Puts one file into a document's list, or without `file` takes it out. Returns whether one of that name was there. */
export async function setFile(
  draft: Draft,
  store: FeatureBucket,
  id: Key,
  name: string,
  file?: Attachment,
): Promise<boolean> {
  const { list, at, file: earlier } = await findFile(draft, store, id, name)
  if (!file && !earlier) return false
  if (file) await adjustRefCounts(draft, store, [file], 1)
  if (earlier) await adjustRefCounts(draft, store, [earlier], -1)
  if (file || list.length > 1) store.putBytes(draft, listKey(id), list.spliced(at, earlier ? 1 : 0, file ? [file] : []))
  else store.delete(draft, listKey(id))
  return earlier !== undefined
}

/** Yields the content of a file, chunk by chunk. Throws CORRUPT if any of it is missing. */
export async function* chunksOf(
  view: View,
  store: FeatureBucket,
  { name, hash }: Pick<Attachment, 'name' | 'hash'>,
): AsyncGenerator<Buffer> {
  const content = await store.get<StoredContent>(view, contentKey(store, hash))
  for (let n = 0; !content || n * CHUNK_BYTES < content.size; n++) {
    const [chunk] = content ? await store.getBytes(view, [chunkKey(content.upload, n)]) : []
    if (!chunk) throw corrupt(`Part of the attachment ${quote(name)} in ${store.state.address} is missing`)
    // The chunk is copied, since the backend may hand out its own buffer and the reader may change it.
    yield Buffer.from(chunk)
  }
}
