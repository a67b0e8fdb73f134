// The calls that make new versions of stored documents. Each checks and copies its arguments at once, then joins the write queue.

import type { Awaitable } from '../../backends/backend.js'
import { mergePatch } from '../../document/merge-patch.js'
import { toDocument } from '../../document/validate.js'
import { invalidArgument, kindOf } from '../../errors.js'
import { compileModification } from '../../query/modification.js'
import { Pacer } from '../../query/pacer.js'
import { catalogOf } from '../catalog/catalog.js'
import type { CollectionState } from '../catalog/state.js'
import { BoundQuery, copySettings, type QuerySettings, requireCondition } from '../documents/bound-query.js'
import type { Id } from '../documents/ids.js'
import { requireRecord } from '../documents/lookup.js'
import { type Prepared, prepare } from '../documents/prepare.js'
import type { DocumentRecord } from '../documents/record.js'
import type { Draft } from '../engine/draft.js'
import { replace } from '../write/documents.js'
import { refuseUpdateOperators } from '../write/update-operators.js'
import { oncePerVersion, type Revise, withUpdater } from '../write/updater.js'
import { type UpsertResult, upsert } from '../write/upsert.js'
import { QUERY_OPTIONS } from './reads.js'
import type { WriteOptions } from './types.js'
import { toTarget, type Writes } from './writes.js'

/** Finds stored documents in a draft, and replaces them with what `revise` makes of them. */
type Replacement<T, R = DocumentRecord> = (draft: Draft, revise: Revise<R>) => Promise<T>

/** Implements the updating methods of one collection. `Collection` documents what each of them does. */
export class Updates {
  constructor(readonly writes: Writes) {}

  async update(id: Id, change: unknown, options: WriteOptions): Promise<string> {
    return this.#runWith(change, this.#replaceOne('update', id, options))
  }

  async patch(id: Id, patch: unknown, options: WriteOptions): Promise<string> {
    const copy = toDocument(patch, this.writes.session.context.limits)
    const revise = oncePerVersion((record: DocumentRecord) => {
      // A patch such as { $inc: null } only removes a key that was stored by mistake.
      if (Object.values(copy).some((value) => value !== null)) refuseUpdateOperators(copy, record)
      return this.#prepare(mergePatch(record.doc, copy))
    })
    return this.#run(this.#replaceOne('patch', id, options), revise, true)
  }

  async modify(id: Id, operators: unknown, options: WriteOptions): Promise<string> {
    return this.#run(this.#replaceOne('modify', id, options), this.#modifier(operators), true)
  }

  async updateWhere(query: unknown, update: unknown, settings: QuerySettings): Promise<number> {
    const replacement = this.#replaceMatches('updateWhere', query, settings)
    if (typeof update === 'function') return this.#runWith(update, replacement)
    throw invalidArgument(
      `updateWhere takes a function, not ${kindOf(update)}. For operators such as $set, use modifyWhere.`,
    )
  }

  async modifyWhere(query: unknown, operators: unknown, settings: QuerySettings): Promise<number> {
    return this.#run(this.#replaceMatches('modifyWhere', query, settings), this.#modifier(operators), false)
  }

  async upsert(query: unknown, change: unknown, options: QuerySettings): Promise<UpsertResult> {
    const { session, address, rules } = this.writes
    const settings = copySettings(options, QUERY_OPTIONS, 'upsert')
    const condition = requireCondition(query, session.context.limits, 'upsert')
    const pacer = new Pacer(settings.signal)
    return this.#runWith(change, async (draft, revise) => {
      const state = await catalogOf(session.context).ensure(draft, address)
      return upsert(draft, new BoundQuery(draft, state, condition, settings, pacer), async (record) => {
        const doc = await revise(record)
        rules.validator?.require([doc])
        return doc
      })
    })
  }

  #prepare(doc: unknown): Prepared {
    return prepare(doc, this.writes.session.context.limits)
  }

  #modifier(operators: unknown): Revise {
    const modify = compileModification(operators, this.writes.session.context.limits)
    return oncePerVersion((record: DocumentRecord) => {
      const doc = record.copy()
      modify(doc)
      return this.#prepare(doc)
    })
  }

  #run<T, R>(replacement: Replacement<T, R>, revise: Revise<R>, rehearse: boolean): Promise<T> {
    return this.writes.write('load', (draft) => replacement(draft, revise), rehearse)
  }

  /** Runs a replacement with a user's function, or with one given document. */
  #runWith<T>(change: unknown, replacement: Replacement<T, DocumentRecord | undefined>): Promise<T> {
    const { session, address, rules } = this.writes
    if (typeof change === 'function')
      return withUpdater(session, address, change as () => unknown, rules.revive, replacement)
    const prepared = this.#prepare(change)
    const revise = (record: DocumentRecord | undefined): Prepared => {
      refuseUpdateOperators(prepared.doc, record)
      return prepared
    }
    return this.#run(replacement, revise, true)
  }

  #replaceOne(method: string, given: Id, options: WriteOptions): Replacement<string> {
    const { id, ifRef } = toTarget(method, given, options)
    return async (draft, revise) => {
      const state = await this.#stateIn(draft)
      const record = await requireRecord(draft, state, id, ifRef)
      return (await this.#replace(draft, state, [[record, await revise(record)]]))[0]!
    }
  }

  #replaceMatches(method: string, query: unknown, settings: QuerySettings): Replacement<number> {
    const { pacer, matches } = this.writes.prepareMatching(method, query, settings)
    return async (draft, revise) => {
      const state = await this.#stateIn(draft)
      const pairs: [DocumentRecord, Prepared][] = []
      for (const record of await matches(draft, state)) {
        pairs.push([record, await revise(record)])
        draft.charge(pairs.at(-1)![1].body.length)
        await pacer.pause()
      }
      await this.#replace(draft, state, pairs)
      return pairs.length
    }
  }

  #stateIn(draft: Draft): Awaitable<CollectionState> {
    return catalogOf(this.writes.session.context).load(draft, this.writes.address)
  }

  #replace(draft: Draft, state: CollectionState, pairs: [DocumentRecord, Prepared][]): Promise<string[]> {
    this.writes.rules.validator?.require(pairs.map(([, doc]) => doc))
    return replace(draft, state, pairs)
  }
}
