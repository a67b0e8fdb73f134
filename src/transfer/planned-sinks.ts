// Opens the collections of an import as their files describe them, and gives them their indexes at the end.

import { hasCode, invalidArgument, quote } from '../errors.js'
import { type Collection, type CollectionInfo, type CollectionOptions, reference } from '../mod.js'
import type { ImportPlan } from './import-plan.js'
import type { Sinks } from './import-records.js'
import type { SourceRecord } from './read/record.js'
import { type Incoming, ownIdOf, type Sink, type SinkOptions } from './sink.js'

/** A database, a tenant or a server, as an import uses it. */
export interface ImportTarget {
  collections(): Promise<CollectionInfo[]>
  collection(
    name: string,
  ): Pick<Collection, 'addIndex'> & { readonly attachments: Pick<Collection['attachments'], 'put'> }
  sink(name: string, options: SinkOptions): Promise<Sink>
}

interface Options {
  readonly replace?: boolean
  readonly signal?: AbortSignal
  readonly onNotice?: (message: string) => void
}

/** Returns true if the record has an id other than its document's reference. */
function givesOwnId(record: Incoming | undefined): boolean {
  return record?.id !== undefined && (!/^[0-9a-f]{64}$/.test(record.id) || record.id !== reference(record.doc))
}

export class PlannedSinks implements Sinks {
  readonly #opened = new Map<string, Sink>()

  constructor(
    readonly db: ImportTarget,
    readonly plan: ImportPlan,
    readonly create: CollectionOptions,
    readonly options: Options,
  ) {}

  /** Passes records on. If the user has asked for ids from the content, those that another database gave are dropped. */
  async *withKeptIds(batches: AsyncIterable<SourceRecord[]>): AsyncGenerator<SourceRecord[]> {
    const { id } = this.create
    if (id !== 'hash' && typeof id !== 'object') return yield* batches
    for await (const records of batches)
      yield records.map((record) =>
        'value' in record && this.plan.of(record.collection!).defaults.id ? { ...record, id: undefined } : record,
      )
  }

  nameOf(collection: string | undefined): string {
    return this.plan.target ?? collection!
  }

  async open(name: string, first?: Incoming): Promise<Sink> {
    const known = this.#opened.get(name)
    if (known) return known
    const { defaults } = this.plan.of(name)
    const existing = defaults.type && (await this.db.collections()).find((info) => info.name === name)
    if (existing && existing.type !== defaults.type)
      throw invalidArgument(
        `RDF needs a JSON-LD collection, and ${quote(name)} is not one. Import into a new collection.`,
      )
    const sink = await this.db.sink(name, {
      create: this.create,
      defaults,
      givesIds: givesOwnId(first),
      replace: this.options.replace,
    })
    const store: Sink['store'] = async (batch) => {
      const stored = await sink.store(batch)
      for (const record of batch) if (record.attachments?.length) await this.#attach(name, record)
      return stored
    }
    return this.#opened.set(name, { generatesIds: sink.generatesIds, store }).get(name)!
  }

  async #attach(collection: string, { id: given, doc, attachments = [] }: Incoming): Promise<void> {
    const id = given ?? ownIdOf(this.create.id!)({ doc })!
    const { signal } = this.options
    for (const { name, type, bytes } of attachments)
      await this.#carry(`The attachment ${quote(name)} of ${quote(id)}`, () =>
        this.db.collection(collection).attachments.put(id, name, bytes, { type, signal }),
      )
  }

  /** Stores something that goes with the documents. If it is refused, a note says why, and the import goes on. */
  async #carry(what: string, store: () => Promise<unknown>): Promise<boolean> {
    try {
      await store()
      return true
    } catch (error) {
      if (
        !hasCode(error, 'INVALID_ARGUMENT', 'INVALID_QUERY', 'CONFLICT', 'UNAUTHORIZED', 'FORBIDDEN', 'LIMIT_EXCEEDED')
      )
        throw error
      this.options.onNotice?.(`${what} is left behind. ${error.message}`)
      return false
    }
  }

  async finish(): Promise<void> {
    const { signal, onNotice } = this.options
    for (const [name, { indexes }] of this.plan.collections) {
      await this.open(name)
      for (const index of indexes) {
        const what = `The ${index.unique ? 'unique ' : ''}index ${quote(index.name)} of ${quote(name)}`
        if (await this.#carry(what, () => this.db.collection(name).addIndex(index, { signal })))
          onNotice?.(`${what} is carried over.`)
      }
    }
    if (this.plan.target === undefined)
      onNotice?.(`The collections are ${[...this.#opened.keys()].slice(0, 50).map(quote).join(', ') || 'none'}.`)
  }
}
