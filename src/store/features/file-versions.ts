// With history on, each content that an attachment's name has had is kept in the history bucket, and holds that content
// until it is pruned. Version 0.1 would miscount those holders, so a database of format 1 keeps none.

import { hash } from 'node:crypto'
import type { Key } from '../../backends/backend.js'
import { keyNumber, numberKey, scanBucket, withPrefix } from '../../backends/keys.js'
import { encodeKey } from '../../index/key-encoding.js'
import type { DocumentRecord } from '../documents/record.js'
import type { Draft } from '../engine/draft.js'
import { readHeader } from '../engine/header.js'
import type { View } from '../engine/view.js'
import { type Attachment, adjustRefCounts, filesOf, findFile, setFile } from './attachment-store.js'
import { FeatureBucket } from './feature-bucket.js'

export interface FileVersion extends Attachment {
  readonly time: number
}

function prefixOf({ state }: FeatureBucket, id: string, name: string): Key {
  return `${encodeKey(id)}f${state.context.seal.blind(hash('sha256', JSON.stringify(name)))}`
}

const isSame = (a: Attachment | undefined, b: Attachment): boolean => a?.hash === b.hash && a.type === b.type

/** Puts a file on a document, or without `file` takes it off, and keeps its versions. Returns whether one was there. */
export async function replaceFile(
  draft: Draft,
  store: FeatureBucket,
  record: DocumentRecord,
  name: string,
  file?: Attachment,
): Promise<boolean> {
  if (FeatureBucket.of(store.state, 'history')) {
    const { file: earlier } = await findFile(draft, store, record.key, name)
    await keepVersions(draft, record, earlier ? [earlier] : [], file ? [file] : [])
  }
  return setFile(draft, store, record.key, name, file)
}

/**
 * Records the files that a document is about to get, after any of its current ones that are older than the history. Those
 * count as attached when the document was created. Call it before the current ones give up their contents.
 */
export async function keepVersions(
  draft: Draft,
  record: DocumentRecord,
  current: readonly Attachment[],
  next: readonly Attachment[],
): Promise<void> {
  const [history, files] = [FeatureBucket.of(record.state, 'history'), FeatureBucket.of(record.state, 'attachments')!]
  if (!history || current.length + next.length === 0 || (await readHeader(draft))?.format === 1) return
  const versions = [
    ...current.map((file) => ({ ...file, time: record.createdMs })),
    ...next.map((file) => ({ ...file, time: Date.now() })),
  ]
  for (const version of versions) {
    const prefix = prefixOf(history, record.id, version.name)
    const { value } = await scanBucket(draft, history.bucket, {
      ...withPrefix(prefix),
      reverse: true,
      limit: 1,
      keysOnly: true,
    }).next()
    const lastKey: Key | undefined = value?.keys[0]
    const last = lastKey === undefined ? undefined : await history.get<FileVersion>(draft, lastKey)
    if (isSame(last, version)) continue
    const number = lastKey === undefined ? 1 : keyNumber(lastKey.slice(-6)) + 1
    history.put(draft, prefix + numberKey(number, 6), { ...version, time: Math.max(version.time, last?.time ?? 0) })
    await adjustRefCounts(draft, files, [version], 1)
  }
}

/** Returns the contents that a name has had, oldest first. `current` is the document's file of that name, if it has one. */
export async function versionsOfFile(
  view: View,
  history: FeatureBucket,
  id: string,
  name: string,
  current: FileVersion | undefined,
): Promise<FileVersion[]> {
  const versions: FileVersion[] = []
  for await (const [, version] of history.list<FileVersion>(view, prefixOf(history, id, name))) versions.push(version)
  return current && !isSame(versions.at(-1), current) ? [...versions, current] : versions
}

/**
 * Removes the versions of a document's files that are past `keep` for their name, or older than `cutoff`. The current content
 * always stays. As with documents, the removal of a file counts as its last version.
 */
export async function pruneFiles(
  draft: Draft,
  history: FeatureBucket,
  id: string,
  keep: number,
  cutoff: number,
): Promise<void> {
  const files = FeatureBucket.of(history.state, 'attachments')
  if (!files) return
  const byName = new Map<string, [Key, FileVersion][]>()
  for await (const entry of history.list<FileVersion>(draft, `${encodeKey(id)}f`))
    (byName.get(entry[1].name) ?? byName.set(entry[1].name, []).get(entry[1].name)!).push(entry)
  const [current = []] = byName.size > 0 ? await filesOf(draft, history.state, [history.state.ids.toKey(id)!]) : []
  const attached = new Set(current.map(({ name }) => name))
  for (const [name, versions] of byName) {
    const former = attached.has(name) ? versions.slice(0, -1) : versions
    const gone = former.filter(([, { time }], at) => at < former.length + 1 - keep || time < cutoff)
    for (const [key] of gone) history.delete(draft, key)
    await adjustRefCounts(
      draft,
      files,
      gone.map(([, version]) => version),
      -1,
    )
  }
}
