// The bucket of a collection's attachments, all sealed:
//
//   "m" id                    the list of the document's files
//   "b" blinded SHA-256       a content: its upload, its size, and how many lists name it
//   "u" upload (16)           that the upload is in use: 0 once it is a content, and until then the time of its last step
//   "c" upload (16) n (4)     the nth chunk
//
// Chunks whose upload has no "u" are dead for good, and vacuum removes them.

import { createHash } from 'node:crypto'
import type { Key } from '../../backends/backend.js'
import { numberKey, scanBucket, withPrefix } from '../../backends/keys.js'
import { StoredList } from '../../document/stored-list.js'
import { corrupt, hasCode, quote } from '../../errors.js'
import { countKeys } from '../../index/entries.js'
import { type Problems, RESTORE } from '../catalog/problems.js'
import type { CollectionState } from '../catalog/state.js'
import type { Draft } from '../engine/draft.js'
import type { Job } from '../engine/job.js'
import type { View } from '../engine/view.js'
import type { Change } from '../write/apply.js'
import { Shelf } from './feature-bucket.js'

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
export const contentKey = ({ state }: Shelf, hash: string): Key => `b${state.context.seal.blind(hash)}`
export const uploadKey = (upload: string): Key => `u${fromHex(upload)}`
export const chunkKey = (upload: string, n: number): Key => `c${fromHex(upload)}${numberKey(n, 4)}`

/** Counts that more lists, or with -1 fewer, name these files. A content that none names is given up. */
export async function hold(draft: Draft, shelf: Shelf, files: readonly Attachment[], change: 1 | -1): Promise<void> {
  const counts = [...countKeys(files.map(({ hash }) => contentKey(shelf, hash)))]
  const contents = await shelf.getMany<Content>(
    draft,
    counts.map(([key]) => key),
  )
  for (const [at, [key, count]] of counts.entries()) {
    const content = contents[at]
    if (!content) continue
    const holders = content.holders + change * count
    if (holders > 0) shelf.put(draft, key, { ...content, holders })
    else for (const dead of [key, uploadKey(content.upload)]) shelf.delete(draft, dead)
  }
}

export async function filesOf(view: View, state: CollectionState, ids: readonly Key[]): Promise<Attachment[][]> {
  const lists = await Shelf.of(state, 'attachments')?.getMany<Attachment[]>(view, ids.map(listKey))
  return ids.map((_, at) => lists?.[at] ?? [])
}

export async function setFiles(draft: Draft, shelf: Shelf, id: Key, files: readonly Attachment[]): Promise<void> {
  const earlier = (await shelf.get<Attachment[]>(draft, listKey(id))) ?? []
  await hold(draft, shelf, files, 1)
  await hold(draft, shelf, earlier, -1)
  if (files.length > 0) shelf.put(draft, listKey(id), files)
  else if (earlier.length > 0) shelf.delete(draft, listKey(id))
}

/** Finds a name in a document's list, which is sorted by name. `at` is where the file is, or where it would go. */
export async function findFile(
  view: View,
  shelf: Shelf,
  id: Key,
  name: string,
): Promise<{ list: StoredList<Attachment>; at: number; file: Attachment | undefined }> {
  const list = new StoredList<Attachment>((await shelf.getBytes(view, [listKey(id)]))[0])
  const at = list.search((other) => other.name < name)
  const found = list.at(at)
  return { list, at, file: found?.name === name ? found : undefined }
}

/** Puts one file into a document's list, or without `file` takes it out. Returns whether one of that name was there. */
export async function setFile(draft: Draft, shelf: Shelf, id: Key, name: string, file?: Attachment): Promise<boolean> {
  const { list, at, file: earlier } = await findFile(draft, shelf, id, name)
  if (!file && !earlier) return false
  if (file) await hold(draft, shelf, [file], 1)
  if (earlier) await hold(draft, shelf, [earlier], -1)
  if (file || list.length > 1) shelf.putBytes(draft, listKey(id), list.spliced(at, earlier ? 1 : 0, file ? [file] : []))
  else shelf.delete(draft, listKey(id))
  return earlier !== undefined
}

/** Files follow a document to its new id, and go with it when it is deleted. */
export async function moveAttachments(draft: Draft, shelf: Shelf, changes: readonly Change[]): Promise<void> {
  const moving = changes.filter(({ before, after }) => before && before.key !== after?.key)
  const lists = await filesOf(
    draft,
    shelf.state,
    moving.map(({ before }) => before!.key),
  )
  for (const [at, { before }] of moving.entries()) if (lists[at]!.length > 0) shelf.delete(draft, listKey(before!.key))
  for (const [at, { after }] of moving.entries()) {
    if (!after) await hold(draft, shelf, lists[at]!, -1)
    else if (lists[at]!.length > 0) shelf.put(draft, listKey(after.key), lists[at])
  }
}

export async function* chunksOf(
  view: View,
  shelf: Shelf,
  { name, hash }: Pick<Attachment, 'name' | 'hash'>,
): AsyncGenerator<Buffer> {
  const content = await shelf.get<Content>(view, contentKey(shelf, hash))
  for (let n = 0; !content || n * CHUNK_BYTES < content.size; n++) {
    const [chunk] = content ? await shelf.getBytes(view, [chunkKey(content.upload, n)]) : []
    if (!chunk) throw corrupt(`Part of the attachment ${quote(name)} in ${shelf.state.address} is missing`)
    // The backend may hand out its own bytes, and the reader may change what it gets.
    yield Buffer.from(chunk)
  }
}

/** `older` gives the lists that history holds. */
export async function verifyAttachments(
  view: View,
  shelf: Shelf,
  older: AsyncIterable<Attachment[]>,
  problems: Problems,
  job: Job,
): Promise<void> {
  const named = new Map<Key, { file: Attachment; holders: number }>()
  const note = (files: Attachment[]): void => {
    for (const file of files)
      named.set(contentKey(shelf, file.hash), {
        file,
        holders: (named.get(contentKey(shelf, file.hash))?.holders ?? 0) + 1,
      })
  }
  for await (const [key, files] of shelf.list<Attachment[]>(view, 'm')) {
    const id = shelf.state.ids.toId(key.slice(1))
    if (!(await view.get(shelf.state.record.bucket, [key.slice(1)]))[0])
      problems.add(`The document ${quote(id)} is gone, but has attachments.`, RESTORE, { id })
    note(files)
    await job.pause()
  }
  for await (const files of older) note(files)
  for await (const [key, { holders, upload }] of shelf.list<Content>(view, 'b')) {
    if ((await shelf.get(view, uploadKey(upload))) !== 0)
      problems.add('An attachment is not marked as in use, so vacuum would remove it.', RESTORE)
    if (holders !== named.get(key)?.holders) problems.add('An attachment is counted wrongly.', RESTORE)
  }
  for (const { file } of named.values()) {
    const sum = createHash('sha256')
    try {
      for await (const chunk of chunksOf(view, shelf, file)) {
        sum.update(chunk)
        await job.pause()
      }
    } catch (error) {
      if (!hasCode(error, 'CORRUPT')) throw error
    }
    if (sum.digest('hex') !== file.hash)
      problems.add(`The attachment ${quote(file.name)} is damaged.`, 'Attach it again, or restore a backup.')
  }
}

/** The prefixes of the chunks that are dead. */
export async function deadChunks(view: View, shelf: Shelf): Promise<Key[]> {
  const dead: Key[] = []
  for (let range = withPrefix('c'); ; ) {
    const { value } = await scanBucket(view, shelf.bucket, { ...range, limit: 1, keysOnly: true }).next()
    if (!value) return dead
    const prefix: Key = value.keys[0].slice(0, 17)
    if (!(await view.get(shelf.bucket, [`u${prefix.slice(1)}`]))[0]) dead.push(prefix)
    range = { gte: withPrefix(prefix).lt, lt: range.lt }
  }
}
