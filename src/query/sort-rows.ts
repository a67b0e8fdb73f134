import type { Position } from './order.js'
import { MAX_BATCH_KEYS, ROW_BYTES, type Row, type Rows, type Run } from './run.js'

/** Sorting more than this many rows at once would hold up the event loop. */
const SLICE = 8192

/**
 * Sorts rows that arrive ordered by their first `presorted` sort keys, one such group at a time. It holds at most about
 * twice `keep` rows of a group.
 */
export class Sort implements Rows {
  #group: Row[] = []
  /** The last row kept, once `keep` rows are held. A row that sorts after it cannot be in the result. */
  #cutoff: Row | undefined
  /** The sorted rows that are ready to return, in reverse, so that the next one is last. */
  #ready: Row[] = []
  #read = 0
  #ended = false

  constructor(
    readonly run: Run,
    readonly source: Rows,
    readonly compare: (a: Position, b: Position) => number,
    readonly presorted: number,
    readonly keep: number,
  ) {}

  async next(wanted: number): Promise<Row[] | undefined> {
    if (this.#ready.length === 0) {
      if (this.#ended) return undefined
      await this.#take(
        this.presorted === 0 ? MAX_BATCH_KEYS : Math.min(Math.max(wanted + 1, this.#read), MAX_BATCH_KEYS),
      )
    }
    const rows = this.#ready.splice(-Math.min(wanted, MAX_BATCH_KEYS)).reverse()
    this.run.hold(-bytesOf(rows))
    return rows
  }

  async #take(count: number): Promise<void> {
    const rows = await this.source.next(count)
    const finished: Row[][] = []
    for (const row of rows ?? []) {
      if (this.#startsGroup(row)) finished.push(await this.#finish())
      this.#read++
      if (this.#cutoff && this.compare(row, this.#cutoff) > 0) continue
      row.doc = row.doc?.undecoded()
      this.run.hold(bytesOf([row]))
      if (this.#group.push(row) <= 2 * this.keep) continue
      this.#group = await this.#sorted()
      this.#cutoff = this.#group.at(-1)
    }
    this.#ended = !rows
    if (this.#ended) finished.push(await this.#finish())
    this.#ready = finished.flat().reverse()
  }

  #startsGroup({ order }: Row): boolean {
    const first = this.#group[0]
    for (let at = 0; first && at < this.presorted; at++) if (first.order![at] !== order![at]) return true
    return false
  }

  async #finish(): Promise<Row[]> {
    const rows = await this.#sorted()
    this.#group = []
    this.#cutoff = undefined
    this.#read = 0
    return rows
  }

  async #sorted(): Promise<Row[]> {
    const rows = await this.#sort(this.#group)
    if (rows.length > this.keep) this.run.hold(-bytesOf(rows.splice(this.keep)))
    return rows
  }

  /** Sorts rows. Above the size of a slice it uses a merge sort, so that it can pause. */
  async #sort(rows: Row[]): Promise<Row[]> {
    if (rows.length <= SLICE) return rows.sort(this.compare)
    const a = await this.#sort(rows.slice(0, rows.length >> 1))
    const b = await this.#sort(rows.slice(rows.length >> 1))
    const merged: Row[] = []
    for (let i = 0, j = 0; merged.length < rows.length; ) {
      if (merged.length % SLICE === 0) await this.run.pacer.pause()
      merged.push(j === b.length || (i < a.length && this.compare(a[i]!, b[j]!) <= 0) ? a[i++]! : b[j++]!)
    }
    return merged
  }
}

/** Estimates the memory that rows take. Their documents are not decoded. */
function bytesOf(rows: readonly Row[]): number {
  let bytes = 0
  for (const { id, key, doc, order } of rows) {
    bytes += ROW_BYTES + id.length + (key?.length ?? 0) + (doc?.size ?? 0)
    for (const part of order!) bytes += part.length
  }
  return bytes
}
