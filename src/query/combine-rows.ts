// The stages that filter, fetch and combine rows.

import type { Key } from '../backends/backend.js'
import type { Position } from './order.js'
import { load } from './read-rows.js'
import { MAX_BATCH_KEYS, ROW_BYTES, type Row, type Rows, type Run, withReadAhead } from './run.js'

type Comparator = (a: Position, b: Position) => number

/** Keeps the rows that pass a test. The test may also set fields of the row. */
export class Filter implements Rows {
  #rejected = 0

  constructor(
    readonly source: Rows,
    readonly test: (row: Row) => boolean,
  ) {}

  async next(wanted: number): Promise<Row[] | undefined> {
    const rows = await this.source.next(withReadAhead(wanted, this.#rejected, MAX_BATCH_KEYS))
    if (!rows) return undefined
    const kept = rows.filter(this.test)
    this.#rejected += rows.length - kept.length
    return kept
  }
}

export function distinct(run: Run, source: Rows): Rows {
  const seen = new Set<Key>()
  return new Filter(source, ({ id }) => {
    if (seen.has(id)) return false
    run.hold(ROW_BYTES + id.length)
    seen.add(id)
    return true
  })
}

/** Loads the document of each row. It reads no more documents than the number of rows that it is asked for. */
export class Fetch implements Rows {
  #waiting: Row[] = []

  constructor(
    readonly run: Run,
    readonly source: Rows,
  ) {}

  async next(wanted: number): Promise<Row[] | undefined> {
    if (this.#waiting.length === 0) {
      const more = await this.source.next(wanted)
      if (!more) return undefined
      this.#waiting = more
    }
    const rows = this.#waiting.splice(0, Math.min(wanted, this.run.maxDocuments))
    await load(this.run, rows)
    return rows
  }
}

export class Concatenation implements Rows {
  #at = 0

  constructor(readonly parts: readonly Rows[]) {}

  async next(wanted: number): Promise<Row[] | undefined> {
    const rows = await this.parts[this.#at]?.next(wanted)
    return rows ?? (++this.#at < this.parts.length ? [] : undefined)
  }
}

/** Keeps the rows of `source` whose ids appear in every one of `others`. */
export function intersection(run: Run, source: Rows, others: readonly Rows[]): Rows {
  const unread = [...others]
  let common: Set<Key> | undefined
  let found = new Set<Key>()
  const filtered = new Filter(source, (row) => common!.has(row.id))
  return {
    async next(wanted) {
      if (unread.length === 0) return filtered.next(wanted)
      const rows = await unread[0]!.next(MAX_BATCH_KEYS)
      for (const { id } of rows ?? []) if (common?.has(id) ?? true) found.add(id)
      if (rows) run.hold(common ? 0 : rows.length * ROW_BYTES)
      else [common, found] = [found, new Set()]
      if (!rows) unread.shift()
      return []
    },
  }
}

/** Merges ordered sources into one, and drops a row that equals the one before it. */
export class Merge implements Rows {
  /** The sources that have not ended. Each one's rows are buffered in reverse, so that the next row is last. */
  #sources: { source: Rows; rows: Row[]; taken: number }[]
  #last: Row | undefined

  constructor(
    sources: readonly Rows[],
    readonly compare: Comparator,
  ) {
    this.#sources = sources.map((source) => ({ source, rows: [], taken: 0 }))
  }

  async next(wanted: number): Promise<Row[] | undefined> {
    const share = Math.ceil(Math.min(wanted, MAX_BATCH_KEYS) / this.#sources.length)
    for (const part of this.#sources.filter(({ rows }) => rows.length === 0)) {
      const rows = await part.source.next(Math.min(Math.max(share, part.taken), wanted, MAX_BATCH_KEYS))
      if (rows) part.rows = rows.reverse()
      else this.#sources = this.#sources.filter((other) => other !== part)
    }
    if (this.#sources.length === 0) return undefined
    const merged: Row[] = []
    let ready = this.#sources.every(({ rows }) => rows.length > 0)
    while (ready && merged.length < wanted) {
      const least = this.#sources.reduce((a, b) => (this.compare(b.rows.at(-1)!, a.rows.at(-1)!) < 0 ? b : a))
      const row = least.rows.pop()!
      least.taken++
      if (!this.#last || this.compare(this.#last, row) !== 0) merged.push(row)
      this.#last = row
      ready = least.rows.length > 0
    }
    return merged
  }
}
