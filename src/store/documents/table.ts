import type { Awaitable, Key, KeyRange, ScanOptions, ScanResult } from '../../backends/backend.js'
import { andThen, toKey } from '../../backends/keys.js'
import type { BlockVisitor } from '../../index/block.js'
import type { Index } from '../../index/entries.js'
import type { Fields } from '../../index/field.js'
import type { ScanFilter } from '../../query/scan-filter.js'
import type { DocumentBatch, EntryBatch, Table } from '../../query/table.js'
import type { Cache } from '../cache/cache.js'
import { cachedScan, type PageSlice } from '../cache/cached-scan.js'
import type { Span } from '../cache/point-cache.js'
import type { CollectionState } from '../catalog/state.js'
import { ReadAhead } from '../engine/read-ahead.js'
import type { View } from '../engine/view.js'
import { MergeWalk } from '../packed/merge.js'
import { LooseSource } from '../packed/sources.js'
import { DocumentRecord } from './record.js'

const BATCH_BYTES = 4 << 20
const BATCH_DOCUMENTS = 256

export type RecordBatch = DocumentBatch<DocumentRecord>

/** Reads one collection's documents and indexes in one view. Cached data is returned synchronously. */
export class ViewTable implements Table {
  readonly fields: Fields
  readonly indexes: readonly Index[]
  #readAhead: ReadAhead | undefined
  #scanStart: number | undefined
  /** Whether a scan has filled the cache, so that the rest of the scan bypasses it. */
  #cacheIsFull = false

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

  documents(keys: readonly Key[]): Awaitable<(DocumentRecord | undefined)[]> {
    const { state, view } = this
    const { bucket } = state.record
    const spans = view.cacheFor(bucket)?.points.get(bucket, keys)
    const records = keys.map((key, at) => spans?.[at] && this.#recordIn(key, spans[at]))
    if (!records.includes(undefined)) return this.#measured(records)
    const missing = keys.filter((_, at) => !records[at])
    return andThen(view.get(bucket, missing), (values) => {
      const points = view.cacheFor(bucket)?.pointsFor(bucket)
      for (let at = 0, next = 0; at < keys.length; at++) {
        const stored = records[at] ? undefined : values[next++]
        if (!stored) continue
        const key = keys[at]!
        const payload = DocumentRecord.open(state, key, stored)
        // A document is cached when it is read a second time. Most that are read once are not read again soon.
        const cached = points?.missedBefore(bucket, key) && points.set(bucket, key, DocumentRecord.shrink(payload))
        records[at] = cached ? this.#recordIn(key, cached) : new DocumentRecord(state, key, payload)
      }
      return this.#measured(records)
    })
  }

  #recordIn(key: Key, { bytes, start, end, keyAt }: Span): DocumentRecord {
    return new DocumentRecord(this.state, key, bytes, start, end, keyAt)
  }

  /** Notes the mean size of the records, and returns them. */
  #measured(records: (DocumentRecord | undefined)[]): (DocumentRecord | undefined)[] {
    let bytes = 0
    for (const record of records) bytes += record?.size ?? 0
    if (bytes > 0) this.state.typicalBytes = bytes / records.length
    return records
  }

  entries(index: Index, keys: readonly Key[]): Awaitable<(Key | undefined)[]> {
    const { view } = this
    const finding = andThen(view.requireIndex(index.bucket), () => view.get(index.bucket, keys))
    return andThen(finding, (values) => values.map((value) => value && toKey(value)))
  }

  /**
   * Reads the next batch of documents. Only a scan with a filter is cached, since that kind reads much, returns little,
   * and tends to be repeated.
   */
  async scanDocuments(options: ScanOptions, filter?: ScanFilter): Promise<RecordBatch> {
    const { state, view } = this
    const { bucket } = state.record
    const cache = filter && !options.keysOnly && !this.#cacheIsFull && view.cacheFor(bucket)
    if (cache) return this.#filterSlice(await this.#scanCached(cache, options), options, filter)
    const { keys, values, done } = await this.#scan(options)
    const batch = { keys, done, last: keys.at(-1), examined: keys.length, documents: [] }
    if (options.keysOnly) return batch
    const documents: DocumentRecord[] = []
    for (let at = 0; at < keys.length; at++) {
      const payload = DocumentRecord.open(state, keys[at]!, values[at]!)
      if (!filter || DocumentRecord.passes(payload, 0, payload.length, filter))
        documents.push(new DocumentRecord(state, keys[at]!, payload))
    }
    return { ...batch, documents, keys: filter ? documents.map(({ key }) => key) : keys }
  }

  #scan(options: ScanOptions): Awaitable<ScanResult> {
    const { view, state } = this
    if (!view.committed?.exclusive) return view.scan(state.record.bucket, options)
    this.#readAhead ??= new ReadAhead(view.committed, state.record.bucket)
    return this.#readAhead.scan(options)
  }

  #scanCached(cache: Cache, options: ScanOptions): Awaitable<PageSlice> {
    const { state, view } = this
    const { bucket } = state.record
    const read = async (scan: ScanOptions): Promise<ScanResult> => {
      const { keys, values, done } = await this.#scan(scan)
      return {
        keys,
        done,
        values: values.map((stored, at) =>
          Buffer.from(DocumentRecord.shrink(DocumentRecord.open(state, keys[at]!, stored))),
        ),
      }
    }
    this.#scanStart ??= cache.budget.now()
    const isCurrent = (): boolean => view.cacheFor(bucket) === cache
    return cachedScan(
      {
        pages: cache.pagesOf(bucket),
        isCurrent,
        read,
        since: this.#scanStart,
        onFull: () => {
          this.#cacheIsFull = true
        },
      },
      options,
    )
  }

  #filterSlice({ page, from, to, done }: PageSlice, { reverse }: ScanOptions, filter: ScanFilter): RecordBatch {
    const { data, offsets } = page
    const documents: DocumentRecord[] = []
    for (let at = from; at < to; at++) {
      const [start, end] = [offsets[2 * at + 1]!, offsets[2 * at + 2]!]
      if (DocumentRecord.passes(data, start, end, filter))
        documents.push(new DocumentRecord(this.state, page.keyAt(at), data, start, end))
    }
    if (reverse) documents.reverse()
    const last = to > from ? page.keyAt(reverse ? from : to - 1) : undefined
    return { keys: documents.map(({ key }) => key), documents, done, last, examined: to - from }
  }

  scanEntries(index: Index, options: ScanOptions): Awaitable<EntryBatch> {
    return this.scanKeys(index.bucket, options, index.unique || index.ranked >= 0)
  }

  scanKeys(bucket: number, { gte, lt, limit, reverse }: ScanOptions, withValues: boolean): Awaitable<EntryBatch> {
    const options = { gte, lt, limit, reverse, keysOnly: !withValues }
    const { view } = this
    const scanning = andThen(view.requireIndex(bucket), () => view.scan(bucket, options))
    return andThen(scanning, ({ keys, values, done }) => ({
      keys,
      done,
      values: withValues ? values.map(toKey) : undefined,
    }))
  }

  async visitEntries({ bucket }: Index, range: KeyRange, visit: BlockVisitor): Promise<void> {
    const packed = this.view.committed?.packed
    await this.view.requireIndex(bucket)
    await (packed?.walk(bucket, range, visit) ??
      new MergeWalk([new LooseSource(this.view, bucket, range)], range).run(visit))
  }

  count(index?: Index): Awaitable<number> {
    return this.view.count((index ?? this.state.record).bucket)
  }

  forEstimates(): Table {
    return new ViewTable(this.view.unrecorded, this.state)
  }
}
