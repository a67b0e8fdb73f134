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

/** A group commit ends at either limit, so that its first writer does not wait long for its last. */
const MAX_GROUP_WRITES = 1000
const MAX_GROUP_BYTES = 4 << 20

/**
 * The database's only write queue. Waiting writes run in order, each on its own draft, and commit together with one
 * sync. A write that fails drops only its own draft. No caller gets its outcome before the commit, since the outcome
 * may depend on earlier writes in the group.
 */
export class Writer {
  #queue: QueuedWrite[] = []
  /** The writes of each lane that is blocked because its first write threw `NotReady`. */
  readonly #parked = new Map<string | undefined, { writes: QueuedWrite[]; resumed: Promise<void> }>()
  readonly #turns: (() => Promise<void>)[] = []
  #draining: Promise<void> | undefined

  constructor(
    readonly storage: Storage,
    readonly transactionBytes: number,
  ) {}

  submit<T>(work: Work<T>, lane?: string, first = false): Promise<T> {
    return new Promise<T>((resolve, reject) => {
      const queued = { work, lane, resolve, reject } as QueuedWrite
      const queue = this.#parked.get(lane)?.writes ?? this.#queue
      if (first) queue.unshift(queued)
      else queue.push(queued)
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
      // Yielding lets callers that just got their results queue their next writes in time to join this group.
      await setImmediate()
      if (this.#turns.length > 0) await this.#turns.shift()!()
      if (this.#queue.length > 0) await this.#commit(this.#queue.splice(0, MAX_GROUP_WRITES))
    } while (this.#queue.length > 0 || this.#turns.length > 0)
    this.#draining = undefined
  }

  async #commit(writes: QueuedWrite[]): Promise<void> {
    let outcomes: Outcome[] = []
    try {
      await this.storage.commit(async (group) => {
        outcomes = []
        if (!this.storage.backend.exclusive) await this.#prefetch(writes, group)
        const waiting = new Set<string | undefined>()
        for (const { work, lane } of writes) {
          if (group.bytes > MAX_GROUP_BYTES) break
          const outcome = waiting.has(lane) ? { waits: undefined } : await this.#attempt(work, group)
          if ('waits' in outcome) waiting.add(lane)
          outcomes.push(outcome)
        }
      })
    } catch (error) {
      outcomes = (outcomes.length > 0 ? outcomes : writes).map(() => ({ error }))
    }
    if (outcomes.length < writes.length) this.#queue = writes.slice(outcomes.length).concat(this.#queue)
    this.#settle(writes, outcomes)
  }

  /**
   * Prefetches what the writes will read, by running them all at once on throwaway drafts. That batches their reads
   * into a few round trips. In the real run, each write would wait for its own reads in turn.
   */
  async #prefetch(writes: QueuedWrite[], group: Draft): Promise<void> {
    const eligible = writes.filter(({ work }) => work.rehearse)
    if (eligible.length > 1)
      await Promise.allSettled(eligible.map(({ work }) => work(new Draft(group, this.transactionBytes))))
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

  #settle(writes: QueuedWrite[], outcomes: Outcome[]): void {
    for (const [at, outcome] of outcomes.entries()) {
      const queued = writes[at]!
      if ('value' in outcome) queued.resolve(outcome.value)
      else if ('error' in outcome) queued.reject(outcome.error)
      else {
        if (outcome.waits) this.#park(queued.lane, outcome.waits)
        this.#parked.get(queued.lane)!.writes.push(queued)
      }
    }
    if (this.#parked.size === 0) return
    const behind = this.#queue
    this.#queue = []
    for (const queued of behind) (this.#parked.get(queued.lane)?.writes ?? this.#queue).push(queued)
  }

  #park(lane: string | undefined, { until }: NotReady): void {
    const writes: QueuedWrite[] = []
    const resume = (): void => {
      this.#parked.delete(lane)
      this.#queue = this.#queue.concat(writes)
      this.#wake()
    }
    this.#parked.set(lane, { writes, resumed: until.then(resume, resume) })
  }
}
