// Takes in the files that were edited, added or removed while the database was closed. A file that cannot be taken in stops
// `open` with its name, and stays as it is.

import { parseJson } from '../../document/json-reader.js'
import { toDocument } from '../../document/validate.js'
import { messageOf, SheafError } from '../../errors.js'
import { type IndexDefinition, sameDefinition, toStoredDefinition } from '../../index/definition.js'
import { type CollectionOptions, creation, dropCollection } from '../admin/collections.js'
import { SETTINGS_OFF } from '../admin/settings.js'
import { Collection } from '../api/collection.js'
import { catalogOf } from '../catalog/catalog.js'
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
import { admit } from '../write/documents.js'
import { definitionText, type FileCodec, fileText } from './codec.js'
import { DEFINITION, fileOf, folderOf, parsePath } from './names.js'

interface Edit {
  readonly path: string
  /** The id that the name of the file gives. */
  readonly id: string
  /** Undefined for a file that is gone. */
  readonly doc: Prepared | undefined
}

interface FolderEdits {
  readonly address: Address
  readonly documents: Edit[]
  definition?: { path: string; content: (CollectionOptions & { indexes?: IndexDefinition[] }) | undefined }
}

async function about<T>(path: string, work: () => T | Promise<T>): Promise<T> {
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

export async function importEdits(
  session: Session,
  codec: FileCodec,
  edits: Map<string, Uint8Array | undefined>,
): Promise<void> {
  const { context } = session
  const folders = new Map<string, FolderEdits>()
  for (const path of [...edits.keys()].sort()) {
    await about(path, () => {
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
    // One commit, so that a failure changes no file, and documents may be edited together with the rules that they must meet.
    await transact(session, async (tx) => {
      await loosen(tx, folder)
      const taken = await tx.write((draft) => takeIn(draft, context, folder))
      await define(tx, folder)
      await tx.write((draft) => settle(draft, context, codec, folder, taken))
    })
  }
  if (edits.size > 0) context.logger.info?.(`Took in ${edits.size} edited ${edits.size === 1 ? 'file' : 'files'}.`)
}

function fail(reason: string): never {
  throw new SheafError('INVALID_DOCUMENT', reason)
}

/** Makes the collection for a new folder, and lifts the rules that an edited definition may have changed. */
async function loosen(session: Session, { address, definition, documents }: FolderEdits): Promise<void> {
  const { context } = session
  const load = (): Promise<CollectionState> => reading(session, (view) => catalogOf(context).load(view, address))
  if (!definition?.content) {
    const id = documents.every((edit) => /^[\da-f]{64}$/.test(edit.id)) ? 'hash' : 'manual'
    if (!(await load()).exists) await session.write(creation(context, address, { id }))
    return
  }
  const { indexes = [], ...options } = definition.content
  await about(definition.path, async () => {
    await session.write(creation(context, address, { ...options, schema: null, expires: undefined }))
    const [collection, state] = [new Collection(session, address), await load()]
    for (const { name } of await collection.indexes()) {
      const wanted = indexes.find((index) => index.name === name)
      const stored = state.finished.find((index) => index.name === name)!
      if (!wanted || !sameDefinition(stored, toStoredDefinition(wanted, state.fields)))
        await collection.dropIndex(name, { forget: wanted !== undefined })
    }
  })
}

/** Makes the collection match its edited definition. */
async function define(session: Session, { address, definition }: FolderEdits): Promise<void> {
  if (!definition?.content) return
  const { indexes = [], ...options } = definition.content
  await about(definition.path, async () => {
    await session.write(creation(session.context, address, { ...SETTINGS_OFF, ...options }))
    const collection = new Collection(session, address)
    await collection.configure({ expires: options.expires })
    for (const index of indexes) await collection.addIndex(index)
  })
}

/** Gives the documents that the edited files hold. */
async function takeIn(draft: Draft, context: Context, { address, documents }: FolderEdits): Promise<DocumentRecord[]> {
  const state = await catalogOf(context).load(draft, address)
  const folder = folderOf(address)
  // Expired or not, since a file may be edited to bring its document back.
  const stored = async (id: string): Promise<DocumentRecord | undefined> =>
    (await new ViewTable(draft, state).documents([state.ids.toKey(id) ?? '']))[0]
  const before = new Map<string, DocumentRecord>()
  const after = new Map<string, { path: string; record: DocumentRecord }>()
  for (const { path, id } of documents) {
    const record = path === folder + fileOf(id) ? await stored(id) : undefined
    if (record) before.set(id, record)
  }
  // Those that need a new id come last, so that they cannot take the id of another file.
  const hasId = ({ id }: Edit): number => Number(state.ids.toKey(id) !== undefined)
  for (const { path, id: named, doc } of documents.toSorted((a, b) => hasId(b) - hasId(a))) {
    if (!doc) continue
    await about(path, async () => {
      await admit(state, [doc])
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
    return { before: [before.get(old), before.delete(old)][0] as DocumentRecord | undefined, after: record }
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
  // A file that was only laid out anew makes no new version.
  const real = changes.filter(({ before, after }) => before?.key !== after!.key || !before.body.equals(after!.body))
  await about(`A file in ${folder}`, () => applyChanges(draft, state, [...real, ...removed]))
  return Array.from(after.values(), ({ record }) => record)
}

/** Drops a collection whose files are all gone, and has the commit rewrite the edited files in its own layout. */
async function settle(
  draft: Draft,
  context: Context,
  codec: FileCodec,
  { address, documents, definition }: FolderEdits,
  taken: DocumentRecord[],
): Promise<void> {
  const [state, folder] = [await catalogOf(context).load(draft, address), folderOf(address)]
  const { bucket, extras } = state.record
  const gone = definition && !definition.content && (await draft.count(bucket)) === 0
  if (gone && (extras?.history ?? extras?.attachments) !== undefined) {
    const advice = 'Put it back, then rename or drop the collection through Sheaf.'
    throw new SheafError(
      'CONFLICT',
      `The folder ${folder} is gone, and its history and attachments would be lost with it. ${advice}`,
    )
  }
  // Saved even if unchanged, so that there is a commit.
  if (gone) await dropCollection(context, draft, address)
  else catalogOf(context).save(draft, address, state.record)
  for (const { path } of [...documents, ...(definition ? [definition] : [])]) codec.extra.set(path, undefined)
  const stored = await draft.get(
    bucket,
    taken.map(({ key }) => key),
  )
  for (const [at, { id, doc }] of taken.entries()) if (stored[at]) codec.extra.set(folder + fileOf(id), fileText(doc))
  if (!gone) codec.extra.set(folder + DEFINITION, definitionText(state))
}
