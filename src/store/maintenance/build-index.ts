// An index is built into its own bucket, while other reads and writes continue:
//
//   1. Its definition enters the catalog, marked as building. From then on, every write updates it.
//   2. The documents are added a few at a time. Each step is an ordinary write.
//   3. The last step's commit marks it as finished, and replaces any older index with its name.
//
// Queries do not see the index before that commit, so a build that fails or is killed leaves only a dead bucket.

import { randomUUID } from 'node:crypto'
import type { KeyRange } from '../../backends/backend.js'
import { rangeAfter } from '../../backends/keys.js'
import { hasCode, quote, SheafError } from '../../errors.js'
import type { StoredDefinition } from '../../index/definition.js'
import { catalogOf } from '../catalog/catalog.js'
import { removeHeartbeat, writeHeartbeat } from '../catalog/heartbeat.js'
import { hasIndex, withFinished } from '../catalog/indexes.js'
import type { Address, IndexRecord } from '../catalog/record.js'
import type { CollectionState } from '../catalog/state.js'
import { noteVersions } from '../catalog/versions.js'
import { isExpired } from '../documents/expiry.js'
import { ViewTable } from '../documents/table.js'
import type { Draft } from '../engine/draft.js'
import { type Job, StepSize } from '../engine/job.js'
import type { Session } from '../engine/session.js'
import { applyChanges } from '../write/apply.js'
import { freeUniqueKeys } from '../write/evict.js'
import { updateIndex } from '../write/update-index.js'

interface Step {
  readonly added: number
  /** The range of documents that are still to be added. It is undefined once the index is finished. */
  readonly rest: KeyRange | undefined
  readonly total?: number
}

/** Returns the index to build, given the collection's state at the start, or undefined if there is nothing to do. */
export type Definer = (state: CollectionState) => StoredDefinition | undefined

export function buildIndex(session: Session, address: Address, define: Definer, job: Job): Promise<void> {
  return session.track(new Build(session, address, job).run(define))
}

class Build {
  readonly #token = randomUUID()
  readonly #steps = new StepSize()

  constructor(
    readonly session: Session,
    readonly address: Address,
    readonly job: Job,
  ) {}

  async run(define: Definer): Promise<void> {
    const { session, address, job } = this
    const { activeJobs } = session.context
    let name = ''
    activeJobs.add(this.#token)
    try {
      let step = await session.write(async (draft): Promise<Step | undefined> => {
        const state = await catalogOf(session.context).ensure(draft, address)
        const definition = define(state)
        job.signal?.throwIfAborted()
        if (!definition) return undefined
        name = definition.name
        await this.#begin(draft, state, definition)
        return { ...(await this.#step(draft, {})), total: await draft.unrecorded.count(state.record.bucket) }
      }, address.key)
      if (!step) return
      job.begin(`indexing ${address.name}: ${name}`, step.total)
      while (step.rest) {
        const rest: KeyRange = step.rest
        await job.advance(step.added)
        step = await session.write((draft) => this.#step(draft, rest))
      }
      job.report(step.added)
    } catch (error) {
      // If the cleanup fails too, the build is dead all the same, and vacuum removes it.
      if (name) await this.#abandon().catch(() => {})
      throw error
    } finally {
      activeJobs.delete(this.#token)
    }
  }

  async #begin(
    draft: Draft,
    { context, record }: CollectionState,
    { name, fields, unique }: StoredDefinition,
  ): Promise<void> {
    const missing = context.functions.missing(fields)
    if (missing) throw missing
    const bucket = await catalogOf(context).allocate(draft)
    const index: IndexRecord = {
      name,
      fields,
      unique,
      bucket,
      multiple: [],
      versions: context.functions.versionsOf(fields),
      building: this.#token,
    }
    catalogOf(context).save(draft, this.address, { ...record, indexes: [...record.indexes, index] })
  }

  async #step(draft: Draft, range: KeyRange): Promise<Step> {
    const catalog = catalogOf(this.session.context)
    const state = await catalog.load(draft, this.address)
    const index = state.maintained.find(({ record }) => record.building === this.#token)
    if (!index) {
      throw new SheafError(
        'CONFLICT',
        `The index, or the collection ${quote(this.address.name)}, was dropped or renamed during the build.`,
      )
    }
    const { keys, done } = await this.#steps.time(async (limit) => {
      const batch = await new ViewTable(draft, state).scanDocuments({ ...range, limit })
      // Expired documents are deleted first, so that they cannot cause a unique violation.
      const expired = index.record.unique ? batch.documents.filter(isExpired) : []
      const changes = batch.documents
        .filter((record) => !expired.includes(record))
        .map((record) => ({ before: record, after: record }))
      await applyChanges(
        draft,
        state,
        expired.map((before) => ({ before })),
      )
      if (state.expiry && index.record.unique) await freeUniqueKeys(draft, state, changes, [index])
      await updateIndex(draft, state, index, changes)
      return batch
    })
    if (!done) {
      writeHeartbeat(draft, this.session.context, this.#token)
      return { added: keys.length, rest: rangeAfter(range, keys.at(-1)!) }
    }
    const { record } = await catalog.load(draft, this.address)
    const built = record.indexes.find(({ building }) => building === this.#token)!
    // Another build may have taken the name, or defined one of the fields, in the meantime.
    hasIndex(record, built)
    catalog.save(draft, this.address, withFinished(record, built))
    await noteVersions(draft, this.session.context, built.versions)
    removeHeartbeat(draft, this.session.context, this.#token)
    return { added: keys.length, rest: undefined }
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

/**
 * Rebuilds the index named `only` from its stored definition. Without a name, rebuilds each index that the collection
 * still has.
 */
export async function rebuildIndexes(
  session: Session,
  { address, finished }: CollectionState,
  only: string | undefined,
  job: Job,
): Promise<void> {
  for (const name of only === undefined ? finished.map((index) => index.name) : [only]) {
    const define: Definer = (now) => {
      const index = now.finished.find((each) => each.name === name)
      if (index) return index
      throw new SheafError('NOT_FOUND', `There is no index ${quote(name)} in ${address}.`)
    }
    job.check()
    await buildIndex(session, address, define, job).catch((error) => {
      // These codes mean that the index or its collection was dropped before or during the build.
      if (only !== undefined || !hasCode(error, 'NOT_FOUND', 'CONFLICT')) throw error
    })
  }
}
