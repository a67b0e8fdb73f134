import type { Key, ScanOptions } from '../backends/backend.js'
import { toKey } from '../backends/keys.js'
import type { Index } from '../index/entries.js'
import type { Fields } from '../index/field.js'
import type { EntryBatch, KeyBatch, Table } from '../query/table.js'
import type { CollectionState } from './catalog/state.js'
import type { View } from './engine/view.js'
import { DocumentRecord } from './record.js'

const BATCH_BYTES = 4 << 20
const BATCH_DOCUMENTS = 256

/** One collection as one view has it. */
export class ViewTable implements Table {
  readonly fields: Fields
  readonly indexes: readonly Index[]

  constructor(
    readonly view: View,
    readonly state: CollectionState,
  ) {
    this.fields = state.fields
    this.indexes = state.indexes
  }

  get name(): string {
    return this.state.address.name
  }

  get batchSize(): number {
    return Math.min(Math.ceil(BATCH_BYTES / this.state.typicalBytes), BATCH_DOCUMENTS)
  }

  async documents(keys: readonly Key[]): Promise<(DocumentRecord | undefined)[]> {
    return this.#decode(keys, await this.view.get(this.state.record.bucket, keys))
  }

  async scanDocuments(options: ScanOptions): Promise<KeyBatch & { documents: DocumentRecord[] }> {
    const { keys, values, done } = await this.view.scan(this.state.record.bucket, options)
    return { keys, done, documents: options.keysOnly ? [] : (this.#decode(keys, values) as DocumentRecord[]) }
  }

  #decode(keys: readonly Key[], values: readonly (Uint8Array | undefined)[]): (DocumentRecord | undefined)[] {
    let bytes = 0
    let found = 0
    const records = values.map((stored, at) => {
      if (!stored) return undefined
      bytes += stored.length
      found++
      return DocumentRecord.read(this.state, keys[at]!, stored)
    })
    if (found > 0) this.state.typicalBytes = bytes / found
    return records
  }

  async entries(index: Index, keys: readonly Key[]): Promise<(Key | undefined)[]> {
    return (await this.view.get(index.bucket, keys)).map((value) => value && toKey(value))
  }

  scanEntries(index: Index, options: ScanOptions): Promise<EntryBatch> {
    return this.scanKeys(index.bucket, options, index.unique || index.ranked >= 0)
  }

  async scanKeys(bucket: number, options: ScanOptions, withValues: boolean): Promise<EntryBatch> {
    const { keys, values, done } = await this.view.scan(bucket, { ...options, keysOnly: !withValues })
    return { keys, done, values: withValues ? values.map(toKey) : undefined }
  }

  async count(index?: Index): Promise<number> {
    return this.view.count((index ?? this.state.record).bucket)
  }

  forEstimates(): Table {
    return new ViewTable(this.view.unrecorded, this.state)
  }
}
