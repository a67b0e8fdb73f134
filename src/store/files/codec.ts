import type { BackendReader, Batch, FileChanges, ReadableCodec } from '../../backends/backend.js'
import { scanBucket } from '../../backends/keys.js'
import { stringifyJson } from '../../document/json-writer.js'
import { toPublicDefinition } from '../../index/definition.js'
import { optionsOf } from '../admin/collections.js'
import { catalogOf } from '../catalog/catalog.js'
import { ALL_COLLECTIONS } from '../catalog/record.js'
import type { CollectionState } from '../catalog/state.js'
import { DocumentRecord } from '../documents/record.js'
import { CATALOG } from '../engine/buckets.js'
import type { Context } from '../engine/context.js'
import { Draft } from '../engine/draft.js'
import { readHeader } from '../engine/header.js'
import { CommittedView } from '../engine/view.js'
import { DEFINITION, fileOf, folderOf } from './names.js'

export function fileText(value: unknown): string {
  return `${stringifyJson(value, 2)}\n`
}

export function definitionText(state: CollectionState): string {
  const indexes = state.finished.filter(({ name }) => !name.startsWith('%')).sort((a, b) => (a.name < b.name ? -1 : 1))
  return fileText({ ...optionsOf(state), indexes: indexes.map(toPublicDefinition) })
}

/** Tells a backend of readable files what each commit does to them. */
export class FileCodec implements ReadableCodec {
  /** For the next commit: changes to files that it takes in, where it makes none of its own. */
  readonly extra: FileChanges = new Map()
  /** As of the last commit, unless that changed the catalog. */
  #known: Map<string, CollectionState> | undefined

  constructor(readonly context: Context) {}

  async filesOf(reader: BackendReader, batch: Batch): Promise<FileChanges> {
    const files: FileChanges = new Map(this.extra)
    this.extra.clear()
    const draft = new Draft(new CommittedView(reader, true))
    for (const [bucket, writes] of batch)
      writes.forEach((value, key) => void (bucket === CATALOG && draft.set(bucket, key, value)))
    const before = this.#known ?? (await this.#collections(reader))
    const after = batch.has(CATALOG) ? await this.#collections(draft) : before
    this.#known = batch.has(CATALOG) ? undefined : before

    for (const [folder, old] of before) {
      if (!after.has(folder)) files.set(folder + DEFINITION, undefined)
      if (after.get(folder)?.record.bucket === old.record.bucket) continue
      for await (const { keys } of scanBucket(reader, old.record.bucket, { keysOnly: true })) {
        for (const key of keys) files.set(folder + fileOf(old.ids.toId(key)), undefined)
      }
    }
    for (const [folder, state] of after) {
      const old = before.get(folder)
      const { bucket } = state.record
      const render = (stored: Uint8Array | undefined, key: string): void =>
        void files.set(
          folder + fileOf(state.ids.toId(key)),
          stored && fileText(DocumentRecord.read(state, key, stored).doc),
        )
      if (old !== state && (!old || definitionText(old) !== definitionText(state)))
        files.set(folder + DEFINITION, definitionText(state))
      if (old?.record.bucket !== bucket) {
        for await (const { keys, values } of scanBucket(reader, bucket))
          for (const [at, key] of keys.entries()) render(values[at], key)
      }
      batch.get(bucket)?.forEach(render)
    }
    return files
  }

  /** By folder. A restore has none until its last commit, so that it leaves no file if it fails, and an encrypted database has none at all. */
  async #collections(reader: BackendReader): Promise<Map<string, CollectionState>> {
    const states = new Map<string, CollectionState>()
    const header = await readHeader(reader)
    if (!header || header.restoring !== undefined || header.encryption) return states
    for await (const state of catalogOf(this.context).list(reader, ALL_COLLECTIONS))
      states.set(folderOf(state.address), state)
    return states
  }
}
