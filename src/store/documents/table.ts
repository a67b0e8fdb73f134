import type { Awaitable, Key, ScanOptions, ScanResult } from '../../backends/backend.js'
import { andThen, fromKey, toKey } from '../../backends/keys.js'
import type { Index } from '../../index/entries.js'
import type { Fields } from '../../index/field.js'
import type { ScanFilter } from '../../query/scan-filter.js'
import type { DocumentBatch, EntryBatch, Table } from '../../query/table.js'
import type { Cache } from '../cache/cache.js'
import { cachedScan, type PageSlice } from '../cache/cached-scan.js'
import type { Span } from '../cache/point-cache.js'
import type { CollectionState } from '../catalog/state.js'
import type { View } from '../engine/view.js'
import { DocumentRecord } from './record.js'

const BATCH_BYTES = 4 << 20
const BATCH_DOCUMENTS = 256
/** The number of index entries to read on a cache miss, as long as the index leaves room in the cache for documents. */
const READ_AHEAD = 256

export type RecordBatch = DocumentBatch<DocumentRecord>

/** Reads one collection's documents and indexes in one view. Cached data is returned synchronously. */
export class ViewTable implements Table {
  readonly fields: Fields
  readonly indexes: readonly Index[]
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
    const { state } = this
    const open = (key: Key, stored: Uint8Array): Buffer => DocumentRecord.open(state, key, stored)
    return andThen(this.#get(state.record.bucket, keys, open, DocumentRecord.shrink), (spans) => {
      let bytes = 0
      const records = spans.map((span, at) => {
        if (span) bytes += span.end - span.start
        return span && new DocumentRecord(state, keys[at]!, span.bytes, span.start, span.end, span.keyAt)
      })
      if (bytes > 0) state.typicalBytes = bytes / keys.length
      return records
    })
  }

  entries(index: Index, keys: readonly Key[]): Awaitable<(Key | undefined)[]> {
    const spans = this.#get(index.bucket, keys, (_, stored) => fromKey(toKey(stored)))
    return andThen(spans, (found) => found.map((span) => span?.bytes.toString('latin1', span.start, span.end)))
  }

  /**
   * Reads values through the point cache. The cache holds the result of `open`, so a checksum is verified only once.
   */
  #get(
    bucket: number,
    keys: readonly Key[],
    open: (key: Key, stored: Uint8Array) => Buffer,
    shrink?: (bytes: Buffer) => Buffer,
  ): Awaitable<(Span | undefined)[]> {
    const { view } = this
    const points = view.cacheFor(bucket)?.points
    const spans = points ? points.get(bucket, keys) : keys.map(() => undefined)
    if (!spans.includes(undefined)) return spans
    return andThen(
      view.get(
        bucket,
        keys.filter((_, at) => !spans[at]),
      ),
      (values) => {
        const target = view.cacheFor(bucket)?.pointsFor(bucket)
        for (let at = 0, next = 0; at < keys.length; at++) {
          const stored = spans[at] ? undefined : values[next++]
          if (!stored) continue
          const bytes = open(keys[at]!, stored)
          const cached = target?.set(bucket, keys[at]!, shrink ? shrink(bytes) : bytes)
          spans[at] = cached ?? { bytes, start: 0, end: bytes.length, keyAt: -1 }
        }
        return spans
      },
    )
  }

  /**
   * Reads the next batch of documents. Only a scan with a filter is cached, since that kind reads much, returns little,
   * and tends to be repeated.
   */
  async scanDocuments(options: ScanOptions, filter?: ScanFilter): Promise<RecordBatch> {
    const { state, view } = this
    const { bucket } = state.record
    const cache = filter && !this.#cacheIsFull && view.cacheFor(bucket)
    if (cache) return this.#filterSlice(await this.#scanCached(cache, options), options, filter)
    const { keys, values, done } = await view.scan(bucket, options)
    const batch = { keys, done, last: keys.at(-1), examined: keys.length, documents: [] }
    if (options.keysOnly) return batch
    const read = keys.map((key, at) => DocumentRecord.read(state, key, values[at]!))
    const documents = filter ? read.filter((record) => record.passes(filter)) : read
    return { ...batch, documents, keys: filter ? documents.map(({ key }) => key) : keys }
  }

  #scanCached(cache: Cache, options: ScanOptions): Awaitable<PageSlice> {
    const { state, view } = this
    const { bucket } = state.record
    const read = async (scan: ScanOptions): Promise<ScanResult> => {
      const { keys, values, done } = await view.scan(bucket, scan)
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
        pages: cache.pagesOf(bucket, false),
        isCurrent,
        read,
        ahead: 0,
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
    const { view } = this
    const options = { gte, lt, limit, reverse, keysOnly: !withValues }
    const cache = view.cacheFor(bucket)
    if (!cache)
      return andThen(view.scan(bucket, options), ({ keys, values, done }) => ({
        keys,
        done,
        values: withValues ? values.map(toKey) : undefined,
      }))
    const pages = cache.pagesOf(bucket, true)
    const selective = pages.bytes >= cache.budget.limit / 3
    const slice = cachedScan(
      {
        pages,
        ahead: selective ? 0 : READ_AHEAD,
        selective,
        isCurrent: () => view.cacheFor(bucket) === cache,
        read: (scan) => view.scan(bucket, scan),
      },
      options,
    )
    return andThen(slice, (found) => entriesOf(found, withValues, reverse))
  }

  count(index?: Index): Awaitable<number> {
    return this.view.count((index ?? this.state.record).bucket)
  }

  forEstimates(): Table {
    return new ViewTable(this.view.unrecorded, this.state)
  }
}

function entriesOf(
  { page: { data, offsets }, from, to, done }: PageSlice,
  withValues: boolean,
  reverse = false,
): EntryBatch {
  const origin = offsets[2 * from]!
  const text = data.toString('latin1', origin, offsets[2 * to])
  const keys: Key[] = []
  const values: Key[] | undefined = withValues ? [] : undefined
  for (let step = from; step < to; step++) {
    const at = 2 * (reverse ? to - 1 - (step - from) : step)
    keys.push(text.slice(offsets[at]! - origin, offsets[at + 1]! - origin))
    values?.push(text.slice(offsets[at + 1]! - origin, offsets[at + 2]! - origin))
  }
  return { keys, values, done }
}
