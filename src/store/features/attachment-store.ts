// The bucket of a collection's attachments, all sealed:
//
//   "m" id                    the list of the document's files
//   "b" blinded SHA-256       a content: its upload, its size, and how many lists name it
//   "u" upload (16)           that the upload is in use: 0 once it is a content, and until then the time of its last step
//   "c" upload (16) n (4)     the nth chunk
//
// Chunks whose upload has no "u" are dead for good, and vacuum removes them.

import type { Key } from '../../backends/backend.js'
import { numberKey } from '../../backends/keys.js'
import { StoredList } from '../../document/stored-list.js'
import { corrupt, quote } from '../../errors.js'
import { countKeys } from '../../index/entries.js'
import type { CollectionState } from '../catalog/state.js'
import type { Draft } from '../engine/draft.js'
import type { View } from '../engine/view.js'
import { FeatureBucket } from './feature-bucket.js'

export interface Attachment {
  name: string
  /** The media type. */
  type: string
  size: number
  /** The SHA-256 of the content, in hex. */
  hash: string
}

export interface Content {
  /** In hex. */
  readonly upload: string
  readonly size: number
  readonly holders: number
}

export const CHUNK_BYTES = 256 << 10

const fromHex = (hex: string): Key => Buffer.from(hex, 'hex').toString('latin1')
export const listKey = (id: Key): Key => `m${id}`
export const contentKey = ({ state }: FeatureBucket, hash: string): Key => `b${state.context.seal.blind(hash)}`
export const uploadKey = (upload: string): Key => `u${fromHex(upload)}`
export const chunkKey = (upload: string, n: number): Key => `c${fromHex(upload)}${numberKey(n, 4)}`

/** Counts that more lists, or with -1 fewer, name these files. A content that none names is given up. */
export async function hold(
  draft: Draft,
  store: FeatureBucket,
  files: readonly Attachment[],
  change: 1 | -1,
): Promise<void> {
  const counts = [...countKeys(files.map(({ hash }) => contentKey(store, hash)))]
  const contents = await store.getMany<Content>(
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

export async function filesOf(view: View, state: CollectionState, ids: readonly Key[]): Promise<Attachment[][]> {
  const lists = await FeatureBucket.of(state, 'attachments')?.getMany<Attachment[]>(view, ids.map(listKey))
  return ids.map((_, at) => lists?.[at] ?? [])
}

export async function setFiles(
  draft: Draft,
  store: FeatureBucket,
  id: Key,
  files: readonly Attachment[],
): Promise<void> {
  const earlier = (await store.get<Attachment[]>(draft, listKey(id))) ?? []
  await hold(draft, store, files, 1)
  await hold(draft, store, earlier, -1)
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
  if (file) await hold(draft, store, [file], 1)
  if (earlier) await hold(draft, store, [earlier], -1)
  if (file || list.length > 1) store.putBytes(draft, listKey(id), list.spliced(at, earlier ? 1 : 0, file ? [file] : []))
  else store.delete(draft, listKey(id))
  return earlier !== undefined
}

export async function* chunksOf(
  view: View,
  store: FeatureBucket,
  { name, hash }: Pick<Attachment, 'name' | 'hash'>,
): AsyncGenerator<Buffer> {
  const content = await store.get<Content>(view, contentKey(store, hash))
  for (let n = 0; !content || n * CHUNK_BYTES < content.size; n++) {
    const [chunk] = content ? await store.getBytes(view, [chunkKey(content.upload, n)]) : []
    if (!chunk) throw corrupt(`Part of the attachment ${quote(name)} in ${store.state.address} is missing`)
    // The backend may hand out its own bytes, and the reader may change what it gets.
    yield Buffer.from(chunk)
  }
}
