import { setOwn } from '../../document/value.js'
import { quote } from '../../errors.js'
import type { StoredDocument } from '../../query/table.js'
import { catalogOf } from '../catalog/catalog.js'
import { Address } from '../catalog/record.js'
import type { BoundQuery } from '../documents/bound-query.js'
import type { Entry } from '../documents/entry.js'
import { BoundJoin, type Join } from '../documents/join.js'
import type { DocumentRecord } from '../documents/record.js'

/** The joins run once for this many results, or for fewer that take this many bytes. */
const BATCH_ENTRIES = 1024
const BATCH_BYTES = 8 << 20

/** Gathers the results of a query, and gives each its `joined`, a batch at a time. */
export class Joining {
  #records: DocumentRecord[] = []
  #entries: Entry<unknown>[] = []
  #bytes = 0

  private constructor(readonly joins: ReadonlyMap<string, BoundJoin>) {}

  /** Binds the query's joins in its own view, so that they read the same snapshot. */
  static async of({ view, state, run, settings }: BoundQuery): Promise<Joining> {
    const joins = new Map<string, BoundJoin>()
    for (const [name, join] of Object.entries(settings.join as Record<string, Join>)) {
      const other = await catalogOf(state.context).load(view, new Address(state.address.tenant, join.from))
      joins.set(name, new BoundJoin(run, view, other, join, settings.requireIndex))
    }
    return new Joining(joins)
  }

  get isFull(): boolean {
    return this.#entries.length >= BATCH_ENTRIES || this.#bytes >= BATCH_BYTES
  }

  add(record: StoredDocument, entry: Entry<unknown>): void {
    this.#records.push(record as DocumentRecord)
    this.#entries.push(entry)
    this.#bytes += record.size
  }

  /** Runs the joins for the entries that have been added, and returns those entries. */
  async flush<T>(): Promise<Entry<T>[]> {
    const [records, entries] = [this.#records, this.#entries.map((entry) => Object.assign(entry, { joined: {} }))]
    this.#records = []
    this.#entries = []
    this.#bytes = 0
    for (const [name, join] of this.joins) {
      for (const [at, docs] of (await join.docsFor(records)).entries()) setOwn(entries[at]!.joined, name, docs)
    }
    return entries as Entry<T>[]
  }

  release(): void {
    for (const join of this.joins.values()) join.release()
  }

  /** Returns a line for each join, for `explain`. */
  describe(): string[] {
    return Array.from(this.joins, ([name, join]) => `join ${quote(name)}: ${join.describe()}`)
  }
}
