// Imports the files that were edited, added or removed while the database was closed. If a file cannot be imported,
// `open` fails with an error that names it, and the file stays as it is.

import { parseJson } from '../../document/json-reader.js'
import { toDocument } from '../../document/validate.js'
import { hasCode, messageOf, SheafError } from '../../errors.js'
import { type IndexDefinition, sameDefinition } from '../../index/definition.js'
import { type CollectionOptions, dropCollection, prepareCreation } from '../admin/collections.js'
import { SETTINGS_OFF } from '../admin/settings.js'
import { Collection } from '../api/collection.js'
import { catalogOf } from '../catalog/catalog.js'
import { defineIndex } from '../catalog/index-condition.js'
import type { Address } from '../catalog/record.js'
import type { CollectionState } from '../catalog/state.js'
import type { Change } from '../documents/change.js'
import { claimId, idIn, newIds } from '../documents/ids.js'
import { type Prepared, prepare } from '../documents/prepare.js'
import { DocumentRecord } from '../documents/record.js'
import { ViewTable } from '../documents/table.js'
import type { Context } from '../engine/context.js'
import type { Draft } from '../engine/draft.js'
import { NotReady, reading, type Session } from '../engine/session.js'
import { transact } from '../engine/transaction.js'
import { filesOf } from '../features/attachment-store.js'
import { applyChanges } from '../write/apply.js'
import { checkNewVersions } from '../write/documents.js'
import { definitionText, type FileCodec, fileText } from './codec.js'
import { DEFINITION_FILE, fileOf, folderOf, parsePath } from './names.js'

interface Edit {
  readonly path: string
  /** The id that the name of the file gives. */
  readonly id: string
  /** The document in the file, or undefined if the file was removed. */
  readonly doc: Prepared | undefined
}

interface FolderEdits {
  readonly address: Address
  readonly documents: Edit[]
  definition?: { path: string; content: (CollectionOptions & { indexes?: IndexDefinition[] }) | undefined }
}

/** Runs `work`, and rethrows its failure as an error that names the edited file. */
async function withFileName<T>(path: string, work: () => T | Promise<T>): Promise<T> {
  try {
    return await work()
  } catch (cause) {
    if (cause instanceof NotReady) throw cause
    const code = cause instanceof SheafError ? cause.code : 'INVALID_DOCUMENT'
    throw new SheafError(
      code,
      `${path} was edited, and cannot be taken in: ${messageOf(cause)} Mend or remove it, then open again.`,
      { cause },
    )
  }
}

/** Applies edited files to the database. `edits` holds the bytes of each by path, or undefined for a removed file. */
export async function importEdits(
  session: Session,
  codec: FileCodec,
  edits: Map<string, Uint8Array | undefined>,
): Promise<void> {
  const { context } = session
  const folders = new Map<string, FolderEdits>()
  for (const path of [...edits.keys()].sort()) {
    await withFileName(path, () => {
      const { address, id } = parsePath(path) ?? fail('it lies in a folder inside a collection.')
      const bytes = edits.get(path)
      const value =
        bytes && parseJson(new TextDecoder(bytes[0] === 0xff ? 'utf-16le' : 'utf-8', { fatal: true }).decode(bytes))
      const folder = folders.get(address.key) ?? folders.set(address.key, { address, documents: [] }).get(address.key)!
      if (id === undefined) folder.definition = { path, content: bytes && toDocument(value) }
      else folder.documents.push({ path, id, doc: bytes && prepare(value, context.limits) })
    })
  }
  for (const folder of folders.values()) {
    // Each folder takes one commit, so that a failure changes none of its files, and so that documents may be edited
    // together with the rules that they must meet.
    await transact(session, async (tx) => {
      await relaxDefinition(tx, folder)
      const imported = await tx.write((draft) => applyDocumentEdits(draft, context, folder))
      await applyDefinition(tx, folder)
      await tx.write((draft) => rewriteFiles(draft, context, codec, folder, imported))
    })
  }
  if (edits.size > 0) context.logger.info?.(`Took in ${edits.size} edited ${edits.size === 1 ? 'file' : 'files'}.`)
}

function fail(reason: string): never {
  throw new SheafError('INVALID_DOCUMENT', reason)
}

/**
 * Creates the collection of a new folder. If the definition was edited, this removes the schema and any index that has
 * changed, so that the old rules do not refuse the edited documents.
 */
async function relaxDefinition(session: Session, { address, definition, documents }: FolderEdits): Promise<void> {
  const { context } = session
  const load = (): Promise<CollectionState> => reading(session, (view) => catalogOf(context).load(view, address))
  if (!definition?.content) {
    const id = documents.every((edit) => /^[\da-f]{64}$/.test(edit.id)) ? 'hash' : 'manual'
    if (!(await load()).exists) await session.write(prepareCreation(context, address, { id }))
    return
  }
  const { indexes = [], ...options } = definition.content
  await withFileName(definition.path, async () => {
    await session.write(prepareCreation(context, address, { ...options, schema: null, expires: undefined }))
    const [collection, state] = [new Collection(session, address), await load()]
    for (const { name } of await collection.indexes()) {
      const wanted = indexes.find((index) => index.name === name)
      const stored = state.finished.find((index) => index.name === name)!
      if (!wanted || !sameDefinition(stored, defineIndex(wanted, state)))
        await collection.dropIndex(name, { forget: wanted !== undefined })
    }
  })
}

/** Makes the collection match its edited definition. */
async function applyDefinition(session: Session, { address, definition }: FolderEdits): Promise<void> {
  if (!definition?.content) return
  const { indexes = [], ...options } = definition.content
  await withFileName(definition.path, async () => {
    const configure = (honoursNullable: boolean): Promise<void> =>
      session.write(prepareCreation(session.context, address, { ...SETTINGS_OFF, ...options }, honoursNullable))
    // Version 0.1 may have written these files, and it let `nullable: true` admit null.
    await configure(false).catch((error) =>
      hasCode(error, 'SCHEMA_VIOLATION') ? configure(true) : Promise.reject(error),
    )
    const collection = new Collection(session, address)
    await collection.configure({ expires: options.expires })
    for (const index of indexes) await collection.addIndex(index)
  })
}

/** Applies the edited document files of one folder, and returns the documents that they now hold. */
async function applyDocumentEdits(
  draft: Draft,
  context: Context,
  { address, documents }: FolderEdits,
): Promise<DocumentRecord[]> {
  const state = await catalogOf(context).load(draft, address)
  const folder = folderOf(address)
  // This finds expired documents too, since a file may be edited to bring its document back.
  const stored = async (id: string): Promise<DocumentRecord | undefined> =>
    (await new ViewTable(draft, state).documents([state.ids.toKey(id) ?? '']))[0]
  const before = new Map<string, DocumentRecord>()
  const after = new Map<string, { path: string; record: DocumentRecord }>()
  for (const { path, id } of documents) {
    const record = path === folder + fileOf(id) ? await stored(id) : undefined
    if (record) before.set(id, record)
  }
  // Files that need a new id come last, so that they cannot take the id of another file.
  const hasId = ({ id }: Edit): number => Number(state.ids.toKey(id) !== undefined)
  for (const { path, id: named, doc } of documents.toSorted((a, b) => hasId(b) - hasId(a))) {
    if (!doc) continue
    await withFileName(path, async () => {
      await checkNewVersions(state, [doc])
      const kind = state.record.id
      const id =
        kind === 'hash'
          ? doc.ref
          : typeof kind === 'object'
            ? idIn(doc.doc, kind.path)
            : state.ids.toKey(named)
              ? named
              : (await newIds(draft, state, [doc]))[0]!
      const other = after.get(id)?.path ?? (!before.has(id) && (await stored(id)) ? folder + fileOf(id) : undefined)
      if (other && state.keyed) fail(`it has the same id as ${other}.`)
      if (!other)
        after.set(id, {
          path,
          record: DocumentRecord.create(state, await claimId(draft, state, id, doc), doc, before.get(id)),
        })
    })
  }
  const changes: Change[] = [...after].map(([id, { path, record }]) => {
    const old = state.keyed ? id : parsePath(path)!.id!
    const replaced = before.get(old)
    before.delete(old)
    return { before: replaced, after: record }
  })
  const removed = Array.from(before.values(), (record) => ({ before: record }))
  const attached =
    state.record.extras?.history === undefined
      ? await filesOf(
          draft,
          state,
          removed.map(({ before }) => before.key),
        )
      : []
  const orphan = removed.find((_, at) => attached[at]?.length)?.before
  if (orphan) {
    const advice = 'Put it back as it was, then delete the document through Sheaf.'
    throw new SheafError(
      'CONFLICT',
      `The document in ${folder}${fileOf(orphan.id)} is gone, and its attachments would be lost with it. ${advice}`,
    )
  }
  // A file that was only reformatted makes no new version.
  const real = changes.filter(({ before, after }) => before?.key !== after!.key || !before.body.equals(after!.body))
  await withFileName(`A file in ${folder}`, () => applyChanges(draft, state, [...real, ...removed]))
  return Array.from(after.values(), ({ record }) => record)
}

/** Makes the commit rewrite the edited files in Sheaf's own layout. Drops the collection if all its files are gone. */
async function rewriteFiles(
  draft: Draft,
  context: Context,
  codec: FileCodec,
  { address, documents, definition }: FolderEdits,
  imported: DocumentRecord[],
): Promise<void> {
  const state = await catalogOf(context).load(draft, address)
  const folder = folderOf(address)
  const { bucket, extras } = state.record
  const gone = definition && !definition.content && (await draft.count(bucket)) === 0
  if (gone && (extras?.history ?? extras?.attachments) !== undefined) {
    const advice = 'Put it back, then rename or drop the collection through Sheaf.'
    throw new SheafError(
      'CONFLICT',
      `The folder ${folder} is gone, and its history and attachments would be lost with it. ${advice}`,
    )
  }
  // The record is saved even if it is unchanged, so that there is a commit to rewrite the files.
  if (gone) await dropCollection(context, draft, address)
  else catalogOf(context).save(draft, address, state.record)
  for (const { path } of [...documents, ...(definition ? [definition] : [])]) codec.pendingFiles.set(path, undefined)
  const stored = await draft.get(
    bucket,
    imported.map(({ key }) => key),
  )
  for (const [at, { id, doc }] of imported.entries())
    if (stored[at]) codec.pendingFiles.set(folder + fileOf(id), fileText(doc))
  if (!gone) codec.pendingFiles.set(folder + DEFINITION_FILE, definitionText(state))
}
