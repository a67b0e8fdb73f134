// The calls that store and delete documents. Each checks and copies its arguments at once, then joins the write queue.

import { scanBatches } from '../../backends/keys.js'
import { checkOptions, invalidArgument, kindOf, SheafError } from '../../errors.js'
import { Pacer } from '../../query/pacer.js'
import { clearCollection } from '../admin/collections.js'
import { type CollectionSettings, prepareConfiguration, SETTINGS } from '../admin/settings.js'
import { catalogOf } from '../catalog/catalog.js'
import { EXPIRY_INDEX, expiryField } from '../catalog/expiry-index.js'
import type { Address } from '../catalog/record.js'
import type { CollectionState } from '../catalog/state.js'
import { BoundQuery, copySettings, type QuerySettings, requireCondition } from '../documents/bound-query.js'
import { expansionsOf } from '../documents/expansions.js'
import { warnOfStoredSeconds } from '../documents/expiry-in-seconds.js'
import { type Id, toId } from '../documents/ids.js'
import type { IfRef } from '../documents/lookup.js'
import { type Prepared, prepare } from '../documents/prepare.js'
import type { DocumentRecord } from '../documents/record.js'
import { ViewTable } from '../documents/table.js'
import { type Draft, transactionTooLarge } from '../engine/draft.js'
import { Job } from '../engine/job.js'
import type { Session } from '../engine/session.js'
import { FEATURES } from '../features/list.js'
import { buildIndexes, type Definer } from '../maintenance/build-index.js'
import { applyChanges } from '../write/apply.js'
import { insert, put, remove } from '../write/documents.js'
import { HandleRules } from './handle-options.js'
import { WINDOW_OPTIONS } from './reads.js'
import type { WriteOptions } from './types.js'

const DELETES_AT_A_TIME = 500

export interface Matching {
  readonly pacer: Pacer
  matches(draft: Draft, state: CollectionState): Promise<DocumentRecord[]>
}

/** Implements the writing methods of one collection. `Collection` documents what each of them does. */
export class Writes {
  constructor(
    readonly session: Session,
    readonly address: Address,
    readonly rules = HandleRules.NONE,
  ) {}

  /**
   * Queues work that gets a draft and the collection's state in it. With `ensure`, a missing collection is created
   * first. `rehearse` allows a trial run, which reads ahead for the work on a shared backend.
   */
  write<R>(
    how: 'load' | 'ensure',
    work: (draft: Draft, state: CollectionState) => Promise<R>,
    rehearse = false,
  ): Promise<R> {
    const { session, address } = this
    session.check()
    const whole = async (draft: Draft): Promise<R> => work(draft, await catalogOf(session.context)[how](draft, address))
    return session.write(
      rehearse && !session.context.exclusive ? Object.assign(whole, { rehearse }) : whole,
      address.key,
    )
  }

  #prepare(doc: unknown): Prepared {
    return prepare(doc, this.session.context.limits)
  }

  /** Queues a write of documents that are known in advance. */
  #store<R>(docs: readonly Prepared[], work: (draft: Draft, state: CollectionState) => Promise<R>): Promise<R> {
    const { session, rules } = this
    const state = catalogOf(session.context).lastKnown(this.address)
    // JSON-LD documents start to expand now, so that the write need not wait for that when its turn comes.
    if (state?.record.type === 'jsonld') expansionsOf(session.context).begin(state, docs)
    const checked: typeof work = async (draft, state) => {
      rules.validator!.require(docs)
      return work(draft, state)
    }
    return this.write(docs.length > 0 ? 'ensure' : 'load', rules.validator ? checked : work, docs.length === 1)
  }

  /** Prepares the documents of a list. An error names the position of its document. */
  #prepareEach<T>(method: string, items: Iterable<T>, what: string, docOf: (item: T) => unknown): Prepared[] {
    if (typeof items !== 'object' || typeof items?.[Symbol.iterator] !== 'function')
      throw invalidArgument(`${method} takes a list of ${what}, not ${kindOf(items)}.`)
    const { transactionBytes } = this.session.context.limits
    const prepared: Prepared[] = []
    let bytes = 0
    for (const item of items) {
      try {
        prepared.push(this.#prepare(docOf(item)))
      } catch (error) {
        if (error instanceof SheafError) error.message = `Document ${prepared.length} of the list: ${error.message}`
        throw error
      }
      bytes += prepared.at(-1)!.plain.length
      if (bytes > transactionBytes) throw transactionTooLarge(transactionBytes)
    }
    return prepared
  }

  async insert(doc: unknown): Promise<string> {
    const prepared = [this.#prepare(doc)]
    return (await this.#store(prepared, (draft, state) => insert(draft, state, prepared)))[0]!
  }

  async insertMany(docs: Iterable<unknown>): Promise<string[]> {
    const prepared = this.#prepareEach('insertMany', docs, 'documents', (doc) => doc)
    return this.#store(prepared, (draft, state) => insert(draft, state, prepared))
  }

  async put(given: Id, doc: unknown, options: WriteOptions): Promise<string> {
    const { id, ifRef } = toTarget('put', given, options)
    const prepared = this.#prepare(doc)
    await this.#store([prepared], (draft, state) => put(draft, state, [[id, prepared]], ifRef))
    return id
  }

  async putMany(pairs: Iterable<unknown>): Promise<string[]> {
    const ids: string[] = []
    const docs = this.#prepareEach('putMany', pairs, '[id, document] pairs', (pair) => {
      if (!Array.isArray(pair) || pair.length !== 2)
        throw invalidArgument(`putMany takes [id, document] pairs, not ${kindOf(pair)}.`)
      ids.push(toId(pair[0]))
      return pair[1]
    })
    await this.#store(docs, (draft, state) =>
      put(
        draft,
        state,
        docs.map((doc, at) => [ids[at]!, doc]),
      ),
    )
    return ids
  }

  async delete(given: Id, options: WriteOptions): Promise<boolean> {
    const { id, ifRef } = toTarget('delete', given, options)
    return this.write('load', (draft, state) => remove(draft, state, id, ifRef), true)
  }

  async deleteWhere(query: unknown, settings: QuerySettings): Promise<number> {
    const { pacer, matches } = this.prepareMatching('deleteWhere', query, settings)
    return this.write('load', async (draft, state) => deleteAll(draft, state, await matches(draft, state), pacer))
  }

  /**
   * Checks a query, and returns a function that finds its matches in a draft. All matches are found before any is
   * changed, so that a changed document cannot match a second time.
   */
  prepareMatching(method: string, query: unknown, options: QuerySettings): Matching {
    const settings = copySettings(options, WINDOW_OPTIONS, method)
    const condition = requireCondition(query, this.session.context.limits, method)
    const pacer = new Pacer(settings.signal)
    const matches = async (draft: Draft, state: CollectionState): Promise<DocumentRecord[]> => {
      const records: DocumentRecord[] = []
      await new BoundQuery(draft, state, condition, settings, pacer).executeUndecoded().each(({ doc }) => {
        draft.charge(doc!.size)
        records.push((doc as DocumentRecord).undecoded())
      })
      return records
    }
    return { pacer, matches }
  }

  async configure(settings: CollectionSettings): Promise<void> {
    checkOptions(settings, SETTINGS, 'configure')
    return this.finishConfiguring(this.write('ensure', prepareConfiguration(settings)), settings)
  }

  /**
   * Waits for a change of settings. If it sets `expires`, this then builds the expiry index, and warns of stored times
   * that look like seconds. An encrypted database gets no such index, and scans instead.
   */
  finishConfiguring(change: Promise<void>, { expires }: CollectionSettings): Promise<void> {
    const { session, address } = this
    const define: Definer = ({ record, expiryIndex }) =>
      record.expires === undefined || expiryIndex
        ? []
        : [{ name: EXPIRY_INDEX, unique: false, fields: [expiryField(record.expires)] }]
    if (expires === undefined || expires === null) return change
    const follow = async (): Promise<void> => {
      if (!session.context.seal.encrypts) await buildIndexes(session, address, define, new Job({}, 'configure'))
      const view = await session.acquire()
      try {
        await warnOfStoredSeconds(view, await catalogOf(session.context).load(view, address))
      } finally {
        view.release()
      }
    }
    return session.track(change.then(follow))
  }

  /**
   * Deletes every document. History and the change log must record each deletion, so with either of them the documents
   * are deleted one by one. Otherwise the collection just moves to new buckets.
   */
  async clear(): Promise<void> {
    return this.write('load', async (draft, state) => {
      if (!FEATURES.some((feature) => feature.recordsDeletions && feature.isOn(state)))
        return clearCollection(draft, state)
      const table = new ViewTable(draft.parent, state)
      const pacer = new Pacer(undefined)
      for await (const { documents } of scanBatches((scan) => table.scanDocuments(scan)))
        await deleteAll(draft, state, documents, pacer)
    })
  }
}

async function deleteAll(
  draft: Draft,
  state: CollectionState,
  records: DocumentRecord[],
  pacer: Pacer,
): Promise<number> {
  for (let at = 0; at < records.length; at += DELETES_AT_A_TIME) {
    await applyChanges(
      draft,
      state,
      records.slice(at, at + DELETES_AT_A_TIME).map((before) => ({ before })),
    )
    await pacer.pause()
  }
  return records.length
}

/** Checks the id and the options of a write to one document. */
export function toTarget(method: string, given: unknown, options: WriteOptions): { id: string; ifRef: IfRef } {
  const id = toId(given)
  checkOptions(options, ['ifRef'], method)
  const { ifRef } = options
  if (ifRef === undefined || ifRef === null || typeof ifRef === 'string') return { id, ifRef }
  throw invalidArgument(`ifRef must be a reference or null, not ${kindOf(ifRef)}.`)
}
