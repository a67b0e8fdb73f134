// Decides when the runs of packed indexes are rewritten, and does it in the background.

import type { Logger } from '../../backends/backend.js'
import { messageOf } from '../../errors.js'
import { deletionsIn, entriesIn, runsDue, runsToSettle } from '../packed/merge-policy.js'
import type { PackedIndex } from '../packed/packed-index.js'
import type { Check, RunTasks } from './run-tasks.js'

/** Two tasks run at a time. One of them is always small, so that a long merge cannot make new runs pile up. */
const LANES = [1 << 18, Infinity]
/** Writing counts as paused once nothing has been committed for this long. */
const QUIET_MS = 100
const RETRY_MS = 60_000
/** Closing finishes the merges that are due, up to this many entries. That takes a few seconds. */
const ENTRIES_AT_CLOSING = 1 << 23
const STOPPED = new Error('The database is closing.')

interface Task {
  readonly bucket: number
  /** The id of the newest run that it merges. A task on loose entries has none. */
  readonly newest?: number
  /** The entries that it will read, or Infinity if that is not known. */
  readonly entries: number
  run(check: Check): Promise<void>
}

export class Packer {
  /** The buckets that may have work due. */
  readonly #waiting = new Set<number>()
  /** The buckets whose work is too large for the small lane, and waits for the other. */
  readonly #deferred = new Set<number>()
  /** The buckets whose manifests have changed since writing last paused, and those that are to be settled now that it has. */
  readonly #written = new Set<number>()
  readonly #settling = new Set<number>()
  /** The buckets on which `tidy` is about to start a task. */
  readonly #held = new Set<number>()
  readonly #running = new Map<Task, Promise<unknown>>()
  readonly #busyLanes = new Set<number>()
  readonly #failedAt = new Map<number, number>()
  #timer: NodeJS.Timeout | undefined
  /** Once closing has begun, the entries that may still be merged. */
  #allowance: number | undefined

  constructor(
    readonly tasks: RunTasks,
    readonly logger: Logger,
  ) {}

  /** Is told of an index that has been opened, read many times, or given a new manifest. */
  consider(bucket: number, isWritten: boolean): void {
    this.#waiting.add(bucket)
    if (isWritten) {
      this.#written.add(bucket)
      this.#settleOnceQuiet()
    }
    // The caller may be in the middle of replacing the latest state.
    queueMicrotask(() => this.#fillLanes())
  }

  #settleOnceQuiet(): void {
    const { storage } = this.tasks
    const before = storage.commits
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined
      if (storage.commits === before) this.#settleWritten()
      else this.#settleOnceQuiet()
    }, QUIET_MS).unref()
  }

  #settleWritten(): void {
    for (const bucket of this.#written) {
      this.#settling.add(bucket)
      this.#waiting.add(bucket)
    }
    this.#written.clear()
    this.#fillLanes()
  }

  /** A bucket is looked at once for each event that concerns it, so that many idle ones cost nothing. */
  #fillLanes(): void {
    for (const bucket of this.#waiting) {
      if (this.#busyLanes.size === LANES.length) return
      this.#waiting.delete(bucket)
      this.#startTasks(bucket)
    }
    for (const bucket of this.#deferred) {
      if (this.#busyLanes.has(Infinity)) return
      this.#deferred.delete(bucket)
      this.#startTasks(bucket)
    }
  }

  #startTasks(bucket: number): void {
    if (this.#held.has(bucket)) return
    const hasFailed = Date.now() - (this.#failedAt.get(bucket) ?? 0) < RETRY_MS
    const index = hasFailed ? undefined : this.tasks.storage.openIndexes?.get(bucket)
    for (const most of LANES) {
      const task = index && !this.#busyLanes.has(most) && this.#taskFor(index, most)
      if (task) this.#startInLane(task, most)
    }
    // The end of a task brings its bucket back.
    if (this.#tasksOn(bucket).length > 0) return
    if (index && this.#taskFor(index, Infinity)) this.#deferred.add(bucket)
    else this.#settling.delete(bucket)
  }

  #tasksOn(bucket: number): Task[] {
    return [...this.#running.keys()].filter((task) => task.bucket === bucket)
  }

  /** Returns a task that is due on an index, and that reads at most `most` entries. */
  #taskFor(index: PackedIndex, most: number): Task | undefined {
    const { bucket, runs } = index
    const running = this.#tasksOn(bucket)
    const limit = Math.min(most, this.#allowance ?? Infinity)
    if (index.manifest.loose && limit === Infinity && running.every(({ newest }) => newest !== undefined))
      return this.#looseTask(index)
    // A merge that has replaced its runs is still deleting their blocks, and holds none back.
    let free = 0
    for (let entries = 0; free < runs.length; free++) {
      entries += runs[free]!.run.entries
      if (entries > limit || running.some(({ newest }) => newest === runs[free]!.run.id)) break
    }
    const due = runsDue(index, free, this.tasks.storage.packingSizes)
    const mustWait = (most < Infinity && free < runs.length) || index.manifest.building
    // One extra run costs the next process too little to delay closing for.
    const isGoodEnough = this.#allowance !== undefined && runs.length <= 2
    const count =
      this.#settling.has(bucket) && !mustWait && !isGoodEnough ? Math.max(due, runsToSettle(index, free)) : due
    return count > 0 ? this.#mergeTask(index, count) : undefined
  }

  #looseTask({ bucket, manifest }: PackedIndex): Task {
    if (manifest.loose === 'dead')
      return { bucket, entries: Infinity, run: (check) => this.tasks.deleteLoose(bucket, check) }
    const entries = this.tasks.storage.packingSizes.looseEntries
    return { bucket, entries, run: (check) => this.tasks.packLoose(bucket, manifest.packedBelow, check) }
  }

  #mergeTask(index: PackedIndex, count: number): Task {
    return {
      bucket: index.bucket,
      newest: index.runs[0]!.run.id,
      entries: entriesIn(index.runs.slice(0, count)),
      run: (check) => this.tasks.merge(index, count, check),
    }
  }

  #startInLane(task: Task, lane: number): void {
    this.#busyLanes.add(lane)
    if (this.#allowance !== undefined) this.#allowance -= task.entries
    const check = (): void => {
      if (this.#allowance !== undefined && task.entries > ENTRIES_AT_CLOSING) throw STOPPED
    }
    this.#track(
      task,
      task
        .run(check)
        .catch((error) => this.#noteFailure(task.bucket, error))
        .finally(() => this.#busyLanes.delete(lane)),
    )
  }

  #noteFailure(bucket: number, error: unknown): void {
    this.#failedAt.set(bucket, Date.now())
    // Vacuum may have removed a dropped index from under the task.
    if (error === STOPPED || this.tasks.storage.openIndexes?.get(bucket) === null) return
    this.logger.warn(`The blocks of an index could not be merged, so it may become slower to read. ${messageOf(error)}`)
  }

  #track(task: Task, work: Promise<void>): Promise<void> {
    const ended = (): void => {
      this.#running.delete(task)
      this.#waiting.add(task.bucket)
      this.#fillLanes()
    }
    this.#running.set(task, work.then(ended, ended))
    return work
  }

  /** Packs all of an index, and rewrites it if any deleted entry is still stored. Vacuum calls this. */
  async tidy(bucket: number, check: Check): Promise<void> {
    const looseTask = (index: PackedIndex): Task | undefined => index.manifest.loose && this.#looseTask(index)
    while ((await this.#read(bucket))?.manifest.loose) await this.#runAlone(bucket, check, looseTask)
    if ((await this.#read(bucket))?.tail.merged().hasDeletions) await this.tasks.packTail(bucket)
    await this.#runAlone(bucket, check, (index) => {
      const { runs } = index
      const count = deletionsIn(runs) > 0 ? runs.length : runsToSettle(index, runs.length)
      return count > 0 ? this.#mergeTask(index, count) : undefined
    })
  }

  /** Waits for the tasks on an index, and then runs the one that `choose` gives. */
  async #runAlone(bucket: number, check: Check, choose: (index: PackedIndex) => Task | undefined): Promise<void> {
    for (let running = true; running; check()) {
      this.#held.add(bucket)
      let work: Promise<void> | undefined
      try {
        await Promise.all(this.#tasksOn(bucket).map((task) => this.#running.get(task)))
        const index = await this.#read(bucket)
        // Another vacuum may have started a task, or finished one, meanwhile.
        const latest = this.tasks.storage.openIndexes?.get(bucket) ?? index
        running = this.#tasksOn(bucket).length > 0
        const task = !running && latest && choose(latest)
        if (task) work = this.#track(task, task.run(check))
      } finally {
        this.#held.delete(bucket)
        this.consider(bucket, false)
      }
      await work
    }
  }

  async #read(bucket: number): Promise<PackedIndex | null> {
    const view = await this.tasks.storage.acquire()
    try {
      return await view.packed!.indexOf(bucket)
    } finally {
      view.release()
    }
  }

  /** Finishes the merges that are due, unless they are very large, so that the next process finds few runs. */
  async close(): Promise<void> {
    this.#allowance = ENTRIES_AT_CLOSING
    do {
      this.#settleWritten()
      await Promise.all(this.#running.values())
    } while (this.#running.size > 0 || this.#written.size > 0)
    this.#allowance = 0
    clearTimeout(this.#timer)
  }
}
