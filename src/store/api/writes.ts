// The calls that write documents. Each checks and copies its arguments at once, then joins the write queue.

import { scanBatches } from '../../backends/keys.js'
import { mergePatch } from '../../document/merge-patch.js'
import { toDocument } from '../../document/validate.js'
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
import { checkId } from '../documents/ids.js'
import type { IfRef } from '../documents/lookup.js'
import { requireRecord } from '../documents/lookup.js'
import { type Prepared, prepare } from '../documents/prepare.js'
import type { DocumentRecord } from '../documents/record.js'
import { ViewTable } from '../documents/table.js'
import { type Draft, transactionTooLarge } from '../engine/draft.js'
import { Job } from '../engine/job.js'
import type { Session } from '../engine/session.js'
import { FEATURES } from '../features/list.js'
import { buildIndexes, type Definer } from '../maintenance/build-index.js'
import { applyChanges } from '../write/apply.js'
import { insert, put, remove, replace } from '../write/documents.js'
import { refuseUpdateOperators } from '../write/update-operators.js'
import type { Revise } from '../write/updater.js'
import { withUpdater } from '../write/updater.js'
import { WINDOW_OPTIONS } from './reads.js'
import type { WriteOptions } from './types.js'

const DELETES_AT_A_TIME = 500

/** Implements the writing methods of one collection. `Collection` documents what each of them does. */
export class Writes {
  constructor(
    readonly session: Session,
    readonly address: Address,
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

  /** Starts expanding JSON-LD documents now, so that the write need not wait for that when its turn comes. */
  #startExpanding(docs: readonly Prepared[]): readonly Prepared[] {
    const { context } = this.session
    const state = catalogOf(context).lastKnown(this.address)
    if (state?.record.type === 'jsonld') expansionsOf(context).begin(state, docs)
    return docs
  }

  async insert(doc: unknown): Promise<string> {
    const prepared = this.#startExpanding([this.#prepare(doc)])
    return (await this.write('ensure', (draft, state) => insert(draft, state, prepared), true))[0]!
  }

  async insertMany(docs: Iterable<unknown>): Promise<string[]> {
    if (typeof docs !== 'object' || typeof docs?.[Symbol.iterator] !== 'function') {
      throw invalidArgument(`insertMany takes a list of documents, not ${kindOf(docs)}.`)
    }
    const { transactionBytes } = this.session.context.limits
    const prepared: Prepared[] = []
    let bytes = 0
    for (const doc of docs) {
      try {
        prepared.push(this.#prepare(doc))
      } catch (error) {
        if (error instanceof SheafError) error.message = `Document ${prepared.length} of the list: ${error.message}`
        throw error
      }
      bytes += prepared.at(-1)!.plain.length
      if (bytes > transactionBytes) throw transactionTooLarge(transactionBytes)
    }
    this.#startExpanding(prepared)
    return this.write(prepared.length > 0 ? 'ensure' : 'load', (draft, state) => insert(draft, state, prepared))
  }

  async put(id: string, doc: unknown, options: WriteOptions): Promise<string> {
    const ifRef = checkTarget('put', id, options)
    const prepared = this.#prepare(doc)
    this.#startExpanding([prepared])
    return this.write('ensure', (draft, state) => put(draft, state, id, prepared, ifRef), true)
  }

  async update(id: string, change: unknown, options: WriteOptions): Promise<string> {
    const work = this.#replacementWork(id, checkTarget('update', id, options))
    if (typeof change === 'function') return withUpdater(this.session, this.address, change as () => unknown, work)
    const prepared = this.#prepare(change)
    const revise: Revise = (record) => {
      refuseUpdateOperators(prepared.doc, record)
      return prepared
    }
    return this.write('load', (draft) => work(draft, revise), true)
  }

  async patch(id: string, patch: unknown, options: WriteOptions): Promise<string> {
    const copy = toDocument(patch, this.session.context.limits)
    const work = this.#replacementWork(id, checkTarget('patch', id, options))
    // A JSON-LD document is expanded outside the queue, and the work then runs again and must find the same object.
    let last: { from: string; to: Prepared } | undefined
    const revise: Revise = (record) => {
      // A patch such as { $inc: null } only removes a key that was stored by mistake.
      if (Object.values(copy).some((value) => value !== null)) refuseUpdateOperators(copy, record)
      if (last?.from !== record.ref) last = { from: record.ref, to: this.#prepare(mergePatch(record.doc, copy)) }
      return last.to
    }
    return this.write('load', (draft) => work(draft, revise), true)
  }

  /** Returns the work that replaces one stored document with what `revise` makes of it. */
  #replacementWork(id: string, ifRef: IfRef): (draft: Draft, revise: Revise) => Promise<string> {
    return async (draft, revise) => {
      const state = await catalogOf(this.session.context).load(draft, this.address)
      const record = await requireRecord(draft, state, id, ifRef)
      return (await replace(draft, state, [[record, await revise(record)]]))[0]!
    }
  }

  async delete(id: string, options: WriteOptions): Promise<boolean> {
    const ifRef = checkTarget('delete', id, options)
    return this.write('load', (draft, state) => remove(draft, state, id, ifRef), true)
  }

  async deleteWhere(query: unknown, settings: QuerySettings): Promise<number> {
    const { pacer, matches } = this.#prepareMatching('deleteWhere', query, settings)
    return this.write('load', async (draft, state) => deleteAll(draft, state, await matches(draft, state), pacer))
  }

  async updateWhere(query: unknown, update: unknown, settings: QuerySettings): Promise<number> {
    const { pacer, matches } = this.#prepareMatching('updateWhere', query, settings)
    if (typeof update !== 'function') throw invalidArgument(`updateWhere takes a function, not ${kindOf(update)}.`)
    return withUpdater(this.session, this.address, update as () => unknown, async (draft, revise) => {
      const state = await catalogOf(this.session.context).load(draft, this.address)
      const pairs: [DocumentRecord, Prepared][] = []
      for (const record of await matches(draft, state)) {
        pairs.push([record, await revise(record)])
        draft.charge(pairs.at(-1)![1].body.length)
        await pacer.pause()
      }
      await replace(draft, state, pairs)
      return pairs.length
    })
  }

  /**
   * Checks a query, and returns a function that finds its matches in a draft. All matches are found before any is
   * changed, so that a changed document cannot match a second time.
   */
  #prepareMatching(method: string, query: unknown, options: QuerySettings) {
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
    if (typeof expires !== 'string') return change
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

/** Checks the id and the options of a write to one document, and returns its `ifRef`. */
function checkTarget(method: string, id: unknown, options: WriteOptions): IfRef {
  checkId(id)
  checkOptions(options, ['ifRef'], method)
  const { ifRef } = options
  if (ifRef === undefined || ifRef === null || typeof ifRef === 'string') return ifRef
  throw invalidArgument(`ifRef must be a reference or null, not ${kindOf(ifRef)}.`)
}
