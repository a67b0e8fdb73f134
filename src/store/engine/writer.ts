import { setImmediate } from 'node:timers/promises'
import { Draft } from './draft.js'
import { NotReady, type Turn, type Work } from './session.js'
import type { Storage } from './storage.js'

interface QueuedWrite {
  readonly work: Work<unknown>
  readonly lane: string | undefined
  resolve(value: unknown): void
  reject(error: unknown): void
}

type Outcome = { value: unknown } | { error: unknown } | { waits: NotReady | undefined }

/** A group ends at either, so that its first writer does not wait long for its last. */
const GROUP_JOBS = 1000
const GROUP_BYTES = 4 << 20

/**
 * The one queue of writes. Those that are waiting run in order, each on its own draft, and commit together with one
 * sync. A job that fails drops only its own draft. None hears its outcome before the commit, which it may depend on.
 */
export class Writer {
  #queue: QueuedWrite[] = []
  /** The jobs of each lane whose first is not ready. */
  readonly #parked = new Map<string | undefined, { jobs: QueuedWrite[]; resumed: Promise<void> }>()
  readonly #turns: (() => Promise<void>)[] = []
  #draining: Promise<void> | undefined

  constructor(
    readonly storage: Storage,
    readonly transactionBytes: number,
  ) {}

  submit<T>(work: Work<T>, lane?: string, first = false): Promise<T> {
    return new Promise<T>((resolve, reject) => {
      const job = { work, lane, resolve, reject } as QueuedWrite
      const queue = this.#parked.get(lane)?.jobs ?? this.#queue
      if (first) queue.unshift(job)
      else queue.push(job)
      this.#wake()
    })
  }

  takeTurn(ms: number): Promise<Turn> {
    return new Promise((grant) => {
      this.#turns.push(
        () =>
          new Promise((resume) => {
            const timer = setTimeout(resume, ms)
            const end = (): void => {
              clearTimeout(timer)
              resume()
            }
            const write = <T>(work: Work<T>): Promise<T> => {
              end()
              return this.submit(work, undefined, true)
            }
            grant({ end, write })
          }),
      )
      this.#wake()
    })
  }

  async idle(): Promise<void> {
    while (this.#draining || this.#parked.size > 0) {
      await Promise.all([this.#draining, ...[...this.#parked.values()].map((lane) => lane.resumed)])
    }
  }

  #wake(): void {
    this.#draining ??= this.#drain()
  }

  async #drain(): Promise<void> {
    do {
      // Writers that were just answered get to queue their next write, and join this group.
      await setImmediate()
      if (this.#turns.length > 0) await this.#turns.shift()!()
      if (this.#queue.length > 0) await this.#commit(this.#queue.splice(0, GROUP_JOBS))
    } while (this.#queue.length > 0 || this.#turns.length > 0)
    this.#draining = undefined
  }

  async #commit(jobs: QueuedWrite[]): Promise<void> {
    let outcomes: Outcome[] = []
    try {
      await this.storage.commit(async (group) => {
        outcomes = []
        if (!this.storage.backend.exclusive) await this.#rehearse(jobs, group)
        const waiting = new Set<string | undefined>()
        for (const { work, lane } of jobs) {
          if (group.bytes > GROUP_BYTES) break
          const outcome = waiting.has(lane) ? { waits: undefined } : await this.#attempt(work, group)
          if ('waits' in outcome) waiting.add(lane)
          outcomes.push(outcome)
        }
      })
    } catch (error) {
      outcomes = (outcomes.length > 0 ? outcomes : jobs).map(() => ({ error }))
    }
    if (outcomes.length < jobs.length) this.#queue = jobs.slice(outcomes.length).concat(this.#queue)
    this.#settle(jobs, outcomes)
  }

  /** Jobs run one after another, each waiting for its reads. Running them all at once first gathers those into a few trips. */
  async #rehearse(jobs: QueuedWrite[], group: Draft): Promise<void> {
    const light = jobs.filter(({ work }) => work.rehearse)
    if (light.length > 1)
      await Promise.allSettled(light.map(({ work }) => work(new Draft(group, this.transactionBytes))))
  }

  async #attempt(work: Work<unknown>, group: Draft): Promise<Outcome> {
    try {
      const draft = new Draft(group, this.transactionBytes)
      const value = await work(draft)
      group.absorb(draft)
      return { value }
    } catch (error) {
      return error instanceof NotReady ? { waits: error } : { error }
    }
  }

  #settle(jobs: QueuedWrite[], outcomes: Outcome[]): void {
    for (const [at, outcome] of outcomes.entries()) {
      const job = jobs[at]!
      if ('value' in outcome) job.resolve(outcome.value)
      else if ('error' in outcome) job.reject(outcome.error)
      else {
        if (outcome.waits) this.#park(job.lane, outcome.waits)
        this.#parked.get(job.lane)!.jobs.push(job)
      }
    }
    if (this.#parked.size === 0) return
    const behind = this.#queue
    this.#queue = []
    for (const job of behind) (this.#parked.get(job.lane)?.jobs ?? this.#queue).push(job)
  }

  #park(lane: string | undefined, { until }: NotReady): void {
    const jobs: QueuedWrite[] = []
    const resume = (): void => {
      this.#parked.delete(lane)
      this.#queue = this.#queue.concat(jobs)
      this.#wake()
    }
    this.#parked.set(lane, { jobs, resumed: until.then(resume, resume) })
  }
}
