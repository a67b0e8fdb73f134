// The stages that read storage.

import type { Awaitable, Key, KeyRange } from '../backends/backend.js'
import { andThen, rangeAfter } from '../backends/keys.js'
import type { FieldValue } from '../document/value.js'
import { corrupt, quote } from '../errors.js'
import type { Index } from '../index/entries.js'
import type { Field } from '../index/field.js'
import { decodeKey, splitKey } from '../index/key-encoding.js'
import { positionOf } from './access-paths.js'
import { holds, type PartialSubject } from './evaluate.js'
import type { Scan, Seek, SeekRange } from './plan.js'
import { allOf, type Predicate } from './predicate.js'
import { type Row, type Rows, type Run, withReadAhead } from './run.js'
import type { ScanFilter } from './scan-filter.js'
import type { Table } from './table.js'

/** Supplies a document's values from its id and, if there is an index, from one of its index keys. */
class KeySubject implements PartialSubject {
  readonly root = undefined
  #parts: Key[] | undefined

  constructor(
    readonly table: Table,
    readonly row: Row,
    readonly index?: Index,
  ) {}

  get id(): string {
    return this.table.fields.ids.toId(this.row.id)
  }

  valuesOf(field: Field): FieldValue[] {
    if (field.fromId) return field.values(this)
    this.#parts ??= splitKey(this.row.key!, this.index!.fields.length)
    const value = decodeKey(this.#parts[positionOf(this.index!, field)]!)
    return value === undefined ? [] : [value]
  }
}

/** Reads a list of ranges in turn, and keeps the rows whose keys pass a filter. */
abstract class RangeRows<R extends KeyRange> implements Rows {
  /** The ranges that have not been started, in reverse, so that the next one is last. */
  protected readonly ranges: R[]
  #rest: KeyRange | undefined
  protected rejected = 0
  readonly #filter: Predicate | undefined

  constructor(
    readonly run: Run,
    ranges: readonly R[],
    readonly reverse: boolean,
    filter: readonly Predicate[],
    readonly index?: Index,
  ) {
    this.ranges = reverse ? ranges.slice() : ranges.toReversed()
    this.#filter = filter.length > 0 ? allOf(filter) : undefined
  }

  get ended(): boolean {
    return this.#rest === undefined && this.ranges.length === 0
  }

  /** Reads from a range into `rows`. Returns the key to continue after, or undefined if the range is finished. */
  protected abstract read(range: KeyRange, limit: number, rows: Row[]): Awaitable<Key | undefined>

  next(wanted: number): Awaitable<Row[] | undefined> {
    const range = this.#rest ?? this.ranges.pop()
    if (!range) return undefined
    const rows: Row[] = []
    return andThen(this.read(range, withReadAhead(wanted, this.rejected, this.run.maxRows), rows), (last) => {
      this.#rest = last === undefined ? undefined : rangeAfter(range, last, this.reverse)
      return this.keep(rows)
    })
  }

  protected keep(rows: Row[]): Row[] {
    const filter = this.#filter
    if (!filter) return rows
    const kept = rows.filter((row) => holds(filter, new KeySubject(this.run.table, row, this.index)))
    this.rejected += rows.length - kept.length
    return kept
  }
}

/** Yields one row for each index entry, so a document may appear more than once. */
export class SeekRows extends RangeRows<SeekRange> {
  declare readonly index: Index

  constructor(run: Run, seek: Seek, ranges = seek.ranges, reverse = false) {
    super(run, ranges, reverse, seek.filter, seek.index)
  }

  protected read({ gte, lt }: KeyRange, limit: number, rows: Row[]): Awaitable<Key | undefined> {
    return andThen(
      this.run.table.scanEntries(this.index, { gte, lt, limit, reverse: this.reverse }),
      ({ keys, values, done }) => {
        this.run.keysRead += keys.length
        for (let at = 0; at < keys.length; at++) rows.push(this.row(keys[at]!, values?.[at] ?? ''))
        return done ? undefined : keys.at(-1)
      },
    )
  }

  protected row(key: Key, value: Key): Row {
    return { id: this.index.idOf(key, value), key, value, doc: undefined, order: undefined }
  }
}

/** Reads a seek with point lookups, where each of its ranges is one complete key of a unique index. */
export class UniqueRows extends SeekRows {
  static serves({ index, constant }: Seek, ranges: readonly SeekRange[]): boolean {
    return (
      index.unique && constant.length === index.fields.length && ranges.every(({ prefix }) => index.isUniqueKey(prefix))
    )
  }

  override async next(wanted: number): Promise<Row[] | undefined> {
    if (this.ranges.length === 0) return undefined
    const keys = this.ranges
      .splice(-Math.min(wanted, this.run.maxRows))
      .map((range) => range.prefix)
      .reverse()
    const ids = await this.run.table.entries(this.index, keys)
    this.run.keysRead += keys.length
    const rows: Row[] = []
    for (let at = 0; at < keys.length; at++) if (ids[at] !== undefined) rows.push(this.row(keys[at]!, ids[at]!))
    return this.keep(rows)
  }
}

export class ScanRows extends RangeRows<KeyRange> {
  constructor(
    run: Run,
    scan: Scan,
    ranges: readonly KeyRange[],
    reverse: boolean,
    readonly keysOnly: boolean,
    readonly filter: ScanFilter | undefined,
  ) {
    super(run, ranges, reverse, scan.sought)
  }

  protected async read({ gte, lt }: KeyRange, limit: number, rows: Row[]): Promise<Key | undefined> {
    const batch = await this.run.table.scanDocuments(
      { gte, lt, limit, reverse: this.reverse, keysOnly: this.keysOnly },
      this.filter,
    )
    const { keys, documents } = batch
    this.run[this.keysOnly ? 'keysRead' : 'docsRead'] += batch.examined
    this.rejected += batch.examined - keys.length
    for (let at = 0; at < keys.length; at++) {
      rows.push({ id: keys[at]!, key: undefined, value: undefined, doc: documents[at], order: undefined })
    }
    return batch.done ? undefined : batch.last
  }
}

export class LookupRows implements Rows {
  #at = 0

  constructor(
    readonly run: Run,
    readonly keys: readonly Key[],
  ) {}

  async next(wanted: number): Promise<Row[] | undefined> {
    const keys = this.keys.slice(this.#at, this.#at + Math.min(wanted, this.run.maxDocuments))
    if (keys.length === 0) return undefined
    this.#at += keys.length
    const rows = (await this.run.table.documents(keys)).flatMap((doc) => (doc ? [{ id: doc.key, doc }] : []))
    this.run.docsRead += rows.length
    return rows
  }
}

/** Reads the document of each row that does not have it yet. Throws CORRUPT if one does not exist. */
export function load(run: Run, rows: readonly Row[]): Awaitable<void> {
  const lacking = rows.filter((row) => !row.doc)
  if (lacking.length === 0) return undefined
  return andThen(run.table.documents(lacking.map((row) => row.id)), (documents) => {
    run.docsRead += lacking.length
    for (let at = 0; at < lacking.length; at++)
      lacking[at]!.doc = documents[at] ?? throwIndexMismatch(run, lacking[at]!)
  })
}

export function throwIndexMismatch({ table }: Run, row: Row): never {
  throw corrupt(`An index of ${quote(table.name)} disagrees with the document ${quote(table.fields.ids.toId(row.id))}`)
}
