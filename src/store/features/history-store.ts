// The bucket of a collection's history, all sealed. With the id as a string in the tuple encoding:
//
//   id "h"                    the number of the last version
//   id "v" number (6)         a version: its time, its reference, the hash of its bytes, and once it is over its files
//   id "c" blinded hash       the document's bytes, kept once however many versions have them
//
// A document that is older than the history has no keys until it changes. Until then it counts as its own version 1.

import { hash } from 'node:crypto'
import type { Key } from '../../backends/backend.js'
import { keyNumber, numberKey, scanBucket } from '../../backends/keys.js'
import { referenceOf } from '../../document/canonical.js'
import { decodeValue } from '../../document/codec.js'
import { corrupt, hasCode, invalidArgument, quote, SheafError } from '../../errors.js'
import { decodeKey, encodeKey, endOfValue } from '../../index/key-encoding.js'
import type { Pacer } from '../../query/pacer.js'
import { type Problems, RESTORE } from '../catalog/problems.js'
import type { CollectionState } from '../catalog/state.js'
import type { DocumentRecord } from '../documents/record.js'
import { ViewTable } from '../documents/table.js'
import type { Draft } from '../engine/draft.js'
import type { Job } from '../engine/job.js'
import type { View } from '../engine/view.js'
import type { Change } from '../write/apply.js'
import { type Attachment, filesOf, hold } from './attachment-store.js'
import { Shelf } from './feature-bucket.js'

/** Without `ref`, a deletion. */
export interface StoredVersion {
  readonly time: number
  readonly ref?: string
  readonly content?: string
  readonly files?: Attachment[]
}

export const headKey = (id: string): Key => `${encodeKey(id)}h`
export const versionKey = (id: string, version: number): Key => `${encodeKey(id)}v${numberKey(version, 6)}`
export const bytesKey = ({ state }: Shelf, id: string, content: string): Key =>
  `${encodeKey(id)}c${state.context.seal.blind(content)}`
export const idOfKey = (key: Key): string => decodeKey(key.slice(0, endOfValue(key, 0))) as string

export function historyOf(state: CollectionState): Shelf {
  const shelf = Shelf.of(state, 'history')
  if (shelf) return shelf
  throw invalidArgument(`${state.address} keeps no history. Give it { history: true }, which needs a keyed collection.`)
}

export async function recordVersions(
  draft: Draft,
  shelf: Shelf,
  changes: readonly Change[],
  pacer: Pacer,
): Promise<void> {
  const ids = changes.map(({ before, after }) => (after ?? before)!.id)
  const heads = await shelf.getMany<number>(draft, await pacer.map(ids, headKey))
  const lists = await filesOf(
    draft,
    shelf.state,
    changes.map(({ before, after }) => (before ?? after)!.key),
  )
  function versionOf(record: DocumentRecord): StoredVersion {
    const content = hash('sha256', record.body)
    shelf.putBytes(draft, bytesKey(shelf, record.id, content), record.body)
    return { time: record.updatedMs, ref: record.ref, content }
  }
  for (const [at, { before, after }] of changes.entries()) {
    const [id, files] = [ids[at]!, lists[at]!]
    const last = heads[at] ?? (before ? 1 : 0)
    if (before && (heads[at] === undefined || files.length > 0)) {
      shelf.put(draft, versionKey(id, last), { ...versionOf(before), files: files.length > 0 ? files : undefined })
      if (files.length > 0) await hold(draft, Shelf.of(shelf.state, 'attachments')!, files, 1)
    }
    shelf.put(
      draft,
      versionKey(id, last + 1),
      after ? versionOf(after) : { time: Math.max(Date.now(), before!.updatedMs) },
    )
    shelf.put(draft, headKey(id), last + 1)
    if (pacer.isDue()) await pacer.pause()
  }
}

export async function versionsOf(view: View, shelf: Shelf, id: string): Promise<[number, StoredVersion][]> {
  const versions: [number, StoredVersion][] = []
  for await (const [key, version] of shelf.list<StoredVersion>(view, `${encodeKey(id)}v`))
    versions.push([keyNumber(key.slice(-6)), version])
  return versions
}

export async function documentAt(view: View, shelf: Shelf, id: string, content: string): Promise<object> {
  const [bytes] = await shelf.getBytes(view, [bytesKey(shelf, id, content)])
  if (bytes) return decodeValue(bytes) as object
  throw corrupt(`An old version of ${quote(id)} in ${shelf.state.address} is missing`)
}

export function noVersion(id: string, version: number): SheafError {
  return new SheafError('NOT_FOUND', `The document ${quote(id)} has no version ${version}. It may have been pruned.`)
}

/** Undefined for the current version, whose files are the document's. */
export async function filesAtVersion(
  view: View,
  state: CollectionState,
  id: string,
  version: number,
): Promise<Attachment[] | undefined> {
  const shelf = historyOf(state)
  if (version === ((await shelf.get<number>(view, headKey(id))) ?? 1)) return undefined
  const stored = await shelf.get<StoredVersion>(view, versionKey(id, version))
  if (!stored) throw noVersion(id, version)
  return stored.files ?? []
}

/** Every version of every document. */
export async function* allVersions(
  view: View,
  shelf: Shelf,
  job: Job,
): AsyncGenerator<[id: string, number: number, version: StoredVersion]> {
  for await (const { keys, values } of scanBucket(view, shelf.bucket)) {
    for (const [at, key] of keys.entries()) {
      if (key[endOfValue(key, 0)] === 'v')
        yield [
          idOfKey(key),
          keyNumber(key.slice(-6)),
          decodeValue(shelf.open(key, values[at]!)) as unknown as StoredVersion,
        ]
    }
    await job.pause()
  }
}

export async function verifyHistory(view: View, shelf: Shelf, problems: Problems, job: Job): Promise<void> {
  const { state } = shelf
  for await (const [id, number, { ref, content }] of allVersions(view, shelf, job)) {
    const add = (fault: string): void => problems.add(`Version ${number} of ${quote(id)} ${fault}.`, RESTORE, { id })
    try {
      if (content && referenceOf((await documentAt(view, shelf, id, content)) as never) !== ref)
        add('does not match its reference')
      const head = await shelf.get<number>(view, headKey(id))
      if (!(number <= head!)) add('is past the last one')
      if (number === head && (await new ViewTable(view, state).documents([state.ids.toKey(id)!]))[0]?.ref !== ref)
        add('is the last, but is not the document')
    } catch (error) {
      if (!hasCode(error, 'CORRUPT')) throw error
      add('is damaged')
    }
    await job.pause()
  }
  for await (const { keys } of scanBucket(view, shelf.bucket, { keysOnly: true })) {
    for (const key of keys) {
      const id = idOfKey(key)
      if (key === headKey(id) && !(await shelf.get(view, versionKey(id, (await shelf.get<number>(view, key))!))))
        problems.add(`The last version of ${quote(id)} is gone.`, RESTORE, { id })
    }
    await job.pause()
  }
}
