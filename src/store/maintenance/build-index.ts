// An index is built into its own bucket, while other reads and writes continue:
//
//   1. Its definition enters the catalog, marked as building. From then on, every write updates it.
//   2. The documents are added. A packed index gets them in bulk. A unique index, which must check each
//      key, and one that is not packed get them a few at a time, each step an ordinary write.
//   3. One commit marks it as finished, and replaces any older index with its name.
//
// Queries do not see the index before that commit, so a build that fails or is killed leaves only a dead bucket. One build
// can make several indexes of a collection in the same pass.

import { randomUUID } from 'node:crypto'
import type { KeyRange } from '../../backends/backend.js'
import { rangeAfter } from '../../backends/keys.js'
import { quote, SheafError } from '../../errors.js'
import { fieldsUsedBy, type StoredDefinition } from '../../index/definition.js'
import { withFacts } from '../../index/facts.js'
import { catalogOf } from '../catalog/catalog.js'
import { removeHeartbeat, writeHeartbeat } from '../catalog/heartbeat.js'
import { factsOfNewIndex, hasIndex, withFinished } from '../catalog/indexes.js'
import type { Address, IndexRecord } from '../catalog/record.js'
import type { CollectionState, MaintainedIndex } from '../catalog/state.js'
import { noteVersions } from '../catalog/versions.js'
import { isExpired } from '../documents/expiry.js'
import { ViewTable } from '../documents/table.js'
import type { Draft } from '../engine/draft.js'
import { requireCurrentFormat } from '../engine/header.js'
import { type Job, StepSize } from '../engine/job.js'
import { RootSession } from '../engine/root-session.js'
import type { RunTasks } from '../engine/run-tasks.js'
import { reading, type Session } from '../engine/session.js'
import { CommittedView } from '../engine/view.js'
import { applyChanges } from '../write/apply.js'
import { freeUniqueKeys } from '../write/evict.js'
import { updateIndex } from '../write/update-index.js'
import { type Filled, fillInBulk, needsSnapshot } from './bulk-build.js'

interface Step {
  readonly added: number
  /** The range of documents that are still to be added. It is undefined once the indexes are finished. */
  readonly rest: KeyRange | undefined
}

/** Returns the indexes to build, given the collection's state at the start. */
export type Definer = (state: CollectionState) => readonly StoredDefinition[]

/** Builds indexes. Throws CONFLICT if all of them are dropped meanwhile. */
export function buildIndexes(session: Session, address: Address, define: Definer, job: Job): Promise<void> {
  return session.track(new Build(session, address, job).run(define))
}

/** The error of a build that has nothing left to build. */
class BuildDropped extends SheafError {
  constructor({ name }: Address) {
    super('CONFLICT', `The index, or the collection ${quote(name)}, was dropped or renamed during the build.`)
  }
}

class Build {
  readonly #token = randomUUID()
  readonly #steps = new StepSize()
  #names: string[] = []
  /** Set if the documents are added in bulk. */
  #tasks: RunTasks | undefined

  constructor(
    readonly session: Session,
    readonly address: Address,
    readonly job: Job,
  ) {}

  async run(define: Definer): Promise<void> {
    const { session, address, job } = this
    const { activeJobs } = session.context
    activeJobs.add(this.#token)
    try {
      const start = await session.write(async (draft) => {
        const catalog = catalogOf(session.context)
        const definitions = define(await catalog.load(draft, address))
        job.signal?.throwIfAborted()
        if (definitions.length === 0) return undefined
        const state = await catalog.ensure(draft, address)
        const total = await draft.unrecorded.count(state.record.bucket)
        await this.#begin(draft, state, definitions, total)
        return { total, step: this.#tasks ? undefined : await this.#step(draft, {}) }
      }, address.key)
      if (!start) return
      job.begin(`indexing ${address.name}: ${this.#names.join(', ')}`, start.total)
      await (start.step ? this.#goOnInSteps(start.step) : this.#fillInBulk(this.#tasks!))
    } catch (error) {
      // If the cleanup fails too, the build is dead all the same, and vacuum removes it.
      if (this.#names.length > 0) await this.#abandon().catch(() => {})
      throw error
    } finally {
      activeJobs.delete(this.#token)
    }
  }

  async #begin(
    draft: Draft,
    { context, record }: CollectionState,
    definitions: readonly StoredDefinition[],
    documents: number,
  ): Promise<void> {
    const missing = context.functions.missing(definitions.flatMap(fieldsUsedBy))
    if (missing) throw missing
    this.#names = definitions.map(({ name }) => name)
    const inSteps = documents <= StepSize.FIRST || definitions.some(({ unique }) => unique)
    this.#tasks = inSteps ? undefined : runTasksOf(this.session)
    const inBulk = this.#tasks ? true : undefined
    const facts = await factsOfNewIndex(draft)
    const indexes = [...record.indexes]
    for (const definition of definitions) {
      const { name, fields, unique, descending, where } = definition
      if (descending || where) await requireCurrentFormat(draft, where ? 'A partial index' : 'A descending field')
      const bucket = await catalogOf(context).allocateIndex(draft, { runs: [], building: inBulk })
      const versions = context.functions.versionsOf(fieldsUsedBy(definition))
      indexes.push({
        name,
        fields,
        unique,
        descending,
        where,
        bucket,
        ...facts,
        versions,
        building: this.#token,
        inBulk,
      })
    }
    catalogOf(context).save(draft, this.address, { ...record, indexes })
  }

  /** Returns the indexes that this build is still making. */
  #ownIndexes(state: CollectionState): MaintainedIndex[] {
    const indexes = state.maintained.filter(({ record }) => record.building === this.#token)
    if (indexes.length === 0) throw new BuildDropped(this.address)
    return indexes
  }

  async #fillInBulk(tasks: RunTasks): Promise<void> {
    const { session, address, job } = this
    const { state, indexers, snapshot } = await reading(session, async (view) => {
      const state = await catalogOf(session.context).load(view, address)
      const indexers = this.#ownIndexes(state).flatMap(({ indexer, record }) => (record.inBulk ? indexer : []))
      return { state, indexers, snapshot: needsSnapshot(indexers) ? view.retain() : undefined }
    })
    const view = snapshot ?? new CommittedView(tasks.latest, true)
    const filled =
      indexers.length > 0 ? await fillInBulk(tasks, view, state, indexers, job).finally(() => view.release()) : []
    job.check()
    await session.write((draft) => this.#finish(draft, filled))
  }

  async #goOnInSteps(first: Step): Promise<void> {
    let step = first
    while (step.rest) {
      const { rest } = step
      await this.job.advance(step.added)
      step = await this.session.write((draft) => this.#step(draft, rest))
    }
    this.job.report(step.added)
  }

  async #step(draft: Draft, range: KeyRange): Promise<Step> {
    const state = await catalogOf(this.session.context).load(draft, this.address)
    const indexes = this.#ownIndexes(state)
    const unique = indexes.filter(({ record }) => record.unique)
    const { keys, done } = await this.#steps.time(async (limit) => {
      const batch = await new ViewTable(draft, state).scanDocuments({ ...range, limit })
      // Expired documents are deleted first, so that they cannot cause a unique violation.
      const expired = unique.length > 0 ? batch.documents.filter(isExpired) : []
      const changes = batch.documents
        .filter((record) => !expired.includes(record))
        .map((record) => ({ before: record, after: record }))
      await applyChanges(
        draft,
        state,
        expired.map((before) => ({ before })),
      )
      if (state.expiry && unique.length > 0) await freeUniqueKeys(draft, state, changes, unique)
      for (const index of indexes) await updateIndex(draft, state, index, changes)
      return batch
    })
    if (done) await this.#finish(draft, [])
    else writeHeartbeat(draft, this.session.context, this.#token)
    return { added: keys.length, rest: done ? undefined : rangeAfter(range, keys.at(-1)!) }
  }

  async #finish(draft: Draft, filled: readonly Filled[]): Promise<void> {
    const { context } = this.session
    const state = await catalogOf(context).load(draft, this.address)
    let { record } = state
    for (const { record: index } of this.#ownIndexes(state)) {
      // Another build may have taken the name, or defined one of the fields, in the meantime.
      hasIndex(record, index)
      // If the collection was cleared meanwhile, the index has a new bucket, which the writes since then have filled.
      const added = filled.find(({ bucket }) => bucket === index.bucket)
      record = withFinished(record, added ? withFilled(draft, index, added) : index)
      await noteVersions(draft, context, index.versions)
    }
    catalogOf(context).save(draft, this.address, record)
    removeHeartbeat(draft, context, this.#token)
  }

  async #abandon(): Promise<void> {
    const { context } = this.session
    await this.session.write(async (draft) => {
      const { record } = await catalogOf(context).load(draft, this.address)
      const indexes = record.indexes.filter(({ building }) => building !== this.#token)
      if (indexes.length < record.indexes.length) catalogOf(context).save(draft, this.address, { ...record, indexes })
      removeHeartbeat(draft, context, this.#token)
    })
  }
}

/** Returns the means to write runs, which a transaction and a database without packed indexes lack. */
function runTasksOf(session: Session): RunTasks | undefined {
  return session instanceof RootSession ? session.packer?.tasks : undefined
}

/** Records what a bulk build has found, and returns the index's new record. */
function withFilled(draft: Draft, index: IndexRecord, { bucket, weight, facts }: Filled): IndexRecord {
  draft.add(bucket, weight)
  draft.packing.push({ kind: 'change', bucket, change: ({ runs }) => ({ runs }) })
  return withFacts(index, facts)
}

/**
 * Rebuilds the index named `only` from its stored definition. Without a name, rebuilds each index that the collection
 * still has.
 */
export async function rebuildIndexes(
  session: Session,
  address: Address,
  only: string | undefined,
  job: Job,
): Promise<void> {
  if (only !== undefined) {
    const define: Definer = ({ finished }) => {
      const index = finished.find(({ name }) => name === only)
      if (index) return [index]
      throw new SheafError('NOT_FOUND', `There is no index ${quote(only)} in ${address}.`)
    }
    return buildIndexes(session, address, define, job)
  }
  // Unique indexes get a pass of their own where the others can be built in bulk.
  const passOf = ({ unique }: IndexRecord): number => (unique && runTasksOf(session) ? 1 : 0)
  for (const pass of [0, 1]) {
    job.check()
    const define: Definer = ({ finished }) => finished.filter((index) => passOf(index) === pass)
    await buildIndexes(session, address, define, job).catch(
      (error) => error instanceof BuildDropped || Promise.reject(error),
    )
  }
}
