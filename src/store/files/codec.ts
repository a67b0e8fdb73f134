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
import { DEFINITION_FILE, fileOf, folderOf } from './names.js'

/** Returns the text of the file that holds a value. */
export function fileText(value: unknown): string {
  return `${stringifyJson(value, 2)}\n`
}

/** Returns the text of a collection's definition file: its options and its indexes. */
export function definitionText(state: CollectionState): string {
  const indexes = state.finished.filter(({ name }) => !name.startsWith('%')).sort((a, b) => (a.name < b.name ? -1 : 1))
  return fileText({ ...optionsOf(state), indexes: indexes.map(toPublicDefinition) })
}

/** Tells a backend of readable files what each commit does to them. */
export class FileCodec implements ReadableCodec {
  /**
   * Changes to files that the next commit makes in addition to its own. Where both change a file, the commit's own
   * wins.
   */
  readonly pendingFiles: FileChanges = new Map()
  /** The collections by folder as of the last commit, or undefined if that commit changed the catalog. */
  #cachedCollections: Map<string, CollectionState> | undefined

  constructor(readonly context: Context) {}

  async filesOf(reader: BackendReader, batch: Batch): Promise<FileChanges> {
    const files: FileChanges = new Map(this.pendingFiles)
    this.pendingFiles.clear()
    const draft = new Draft(new CommittedView(reader, true))
    for (const [bucket, writes] of batch)
      writes.forEach((value, key) => void (bucket === CATALOG && draft.set(bucket, key, value)))
    const before = this.#cachedCollections ?? (await this.#collections(reader))
    const after = batch.has(CATALOG) ? await this.#collections(draft) : before
    this.#cachedCollections = batch.has(CATALOG) ? undefined : before

    for (const [folder, old] of before) {
      if (!after.has(folder)) files.set(folder + DEFINITION_FILE, undefined)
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
        files.set(folder + DEFINITION_FILE, definitionText(state))
      if (old?.record.bucket !== bucket) {
        for await (const { keys, values } of scanBucket(reader, bucket))
          for (const [at, key] of keys.entries()) render(values[at], key)
      }
      batch.get(bucket)?.forEach(render)
    }
    return files
  }

  /**
   * Returns the collections that have files, by folder. An encrypted database has none. Nor has a restore until its
   * last commit, so that it leaves no files if it fails.
   */
  async #collections(reader: BackendReader): Promise<Map<string, CollectionState>> {
    const states = new Map<string, CollectionState>()
    const header = await readHeader(reader)
    if (!header || header.restoring !== undefined || header.encryption) return states
    for await (const state of catalogOf(this.context).list(reader, ALL_COLLECTIONS))
      states.set(folderOf(state.address), state)
    return states
  }
}
