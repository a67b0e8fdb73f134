// Vacuum finds dead data in a snapshot, and deletes it in small ordinary writes. That is safe because a bucket that the
// catalog has dropped is never used again. Anything that could become live again is checked once more inside the write.

import type { Key, KeyRange, ScanOptions } from '../../backends/backend.js'
import { rangeAfter, withPrefix } from '../../backends/keys.js'
import { corrupt, invalidArgument } from '../../errors.js'
import { catalogOf } from '../catalog/catalog.js'
import { HEARTBEATS, isAlive } from '../catalog/heartbeat.js'
import { type Address, ALL_COLLECTIONS, bucketsOf } from '../catalog/record.js'
import { CATALOG, COUNTERS, FIRST_FREE } from '../engine/buckets.js'
import { counterOf } from '../engine/counters.js'
import { Job, type JobOptions } from '../engine/job.js'
import { RootSession } from '../engine/root-session.js'
import { reading, type Session } from '../engine/session.js'
import type { CommittedView } from '../engine/view.js'
import { FEATURES } from '../features/list.js'
import { bucketOf, countEntries, findGarbage, type Garbage } from '../packed/garbage.js'
import { PACKED } from '../packed/layout.js'
import { eachCollection } from './reindex.js'
import { removeExpired } from './remove-expired.js'
import { removeStrays } from './strays.js'

/** What a call to `vacuum` removed. */
export interface VacuumResult {
  /** The number of dead keys that were removed. An expired document counts as one. */
  keysRemoved: number
  /** The number of bytes by which the database shrank. Writes that ran in the meantime reduce it, but never below 0. */
  bytesFreed: number
}

const SWEEP_BATCH_KEYS = 1000

type KeyTest = (key: Key) => boolean | Promise<boolean>

/**
 * Removes dead data, and compacts the backend. With `only`, other collections are not searched, but data that belongs
 * to no collection is still removed.
 */
export function vacuum(session: RootSession, job: Job, only?: Address): Promise<VacuumResult> {
  session.checkWritable()
  return session.track(new Vacuum(session, job).run(only?.range ?? ALL_COLLECTIONS))
}

export async function vacuumCollection(
  { session, address }: { session: Session; address: Address },
  options: JobOptions,
): Promise<VacuumResult> {
  session.checkWritable()
  if (!(session instanceof RootSession)) throw invalidArgument('vacuum cannot run inside a transaction.')
  return vacuum(session, new Job(options, 'vacuum', session), address)
}

class Vacuum {
  #removed = 0

  constructor(
    readonly session: RootSession,
    readonly job: Job,
  ) {}

  async run(collections: KeyRange): Promise<VacuumResult> {
    const { session, job } = this
    const { backend } = session.storage
    const before = (await backend.size?.()) ?? 0
    for await (const state of eachCollection(session, collections)) {
      if (state.finished.length < state.record.indexes.length) await this.#dropDeadBuilds(state.address)
      const strays = await removeStrays(session, state.address, job)
      const expired = await removeExpired(session, state.address, job)
      this.#removed += strays + expired
      for (const feature of FEATURES.filter((each) => each.isOn(state)))
        await feature.vacuum?.(session, state.address, (bucket, range) => this.#remove(bucket, range))
      for (const { bucket } of state.finished) await session.packer?.tidy(bucket, () => job.check())
    }
    await this.#dropDeadBuckets()
    job.begin('compacting')
    job.check()
    await backend.compact?.()
    return { keysRemoved: this.#removed, bytesFreed: Math.max(before - ((await backend.size?.()) ?? 0), 0) }
  }

  #dropDeadBuilds(address: Address): Promise<void> {
    const { context } = this.session
    return this.session.write(async (draft) => {
      const { record } = await catalogOf(context).load(draft, address)
      const indexes = []
      for (const index of record.indexes)
        if (index.building === undefined || (await isAlive(draft, context, index.building))) indexes.push(index)
      if (indexes.length < record.indexes.length) catalogOf(context).save(draft, address, { ...record, indexes })
    })
  }

  async #dropDeadBuckets(): Promise<void> {
    const { session, job } = this
    const { context, storage } = session
    const isUnfinished = session.packer && (await storage.runIds.unfinishedFromNow(session.packer.tasks.latest))
    const { isDead, buckets, garbage } = await reading(session, async (view) => {
      const live = new Set<number>()
      for await (const { record } of catalogOf(context).list(view, ALL_COLLECTIONS)) {
        for (const bucket of bucketsOf(record)) live.add(bucket)
        await job.pause()
      }
      const next = await catalogOf(context).nextBucket(view)
      const isDead = (bucket: number): boolean => bucket >= FIRST_FREE && bucket < next && !live.has(bucket)
      const { packed } = view as CommittedView
      const garbage = isUnfinished
        ? await findGarbage(packed!.reader, isDead, isUnfinished)
        : { indexes: [], ranges: [] }
      for (const bucket of garbage.indexes) this.#removed += await countEntries(packed!, bucket)
      return { isDead, garbage, buckets: (await (view as CommittedView).buckets()).filter(isDead) }
    })
    // Damage to the catalog can hide a collection, and its documents would then look dead.
    const [fault] = (buckets.length > 0 && (await storage.backend.check?.())) || []
    if (fault) throw corrupt(`Vacuum stopped, since the files are damaged. ${fault.slice(0, -1)}`)
    job.begin('removing dead data')
    await this.#dropGarbage(garbage, isDead)
    // The entries of a packed index have been counted already.
    const counted = new Set(garbage.indexes)
    for (const bucket of buckets) await (counted.has(bucket) ? this.#sweep(bucket, {}) : this.#remove(bucket, {}))
    await this.#remove(COUNTERS, {}, (key) => isDead(counterOf(key)))
    await this.#remove(
      CATALOG,
      HEARTBEATS,
      async (key) => !(await reading(session, (view) => isAlive(view, context, key.slice(1)))),
    )
  }

  async #dropGarbage({ indexes, ranges }: Garbage, isDead: (bucket: number) => boolean): Promise<void> {
    if (!this.session.storage.isPacked) return
    await this.session.write(async ({ packing }) => {
      for (const bucket of indexes) packing.push({ kind: 'drop', bucket })
    })
    for (const range of ranges) await this.#sweep(PACKED, range)
    await this.#sweep(PACKED, withPrefix('t'), (key) => isDead(bucketOf(key)))
  }

  /** Sweeps a range, and counts its dead keys towards the result. */
  async #remove(bucket: number, within: KeyRange, isDead?: KeyTest): Promise<void> {
    const count = await this.#sweep(bucket, within, isDead)
    this.#removed += count
  }

  /** Deletes the dead keys of a range, and returns their number. */
  async #sweep(bucket: number, within: KeyRange, isDead: KeyTest = () => true): Promise<number> {
    let removed = 0
    for (let range: KeyRange | undefined = within; range; ) {
      const scan: ScanOptions = { ...range, limit: SWEEP_BATCH_KEYS, keysOnly: true }
      const { keys, done } = await reading(this.session, (view) => view.scan(bucket, scan))
      const dead: Key[] = []
      for (const key of keys) if (await isDead(key)) dead.push(key)
      if (dead.length > 0) {
        await this.session.write(async (draft) => {
          for (const key of dead) draft.set(bucket, key, undefined)
        })
      }
      removed += dead.length
      await this.job.advance(dead.length)
      range = done ? undefined : rangeAfter(range, keys.at(-1)!)
    }
    return removed
  }
}
