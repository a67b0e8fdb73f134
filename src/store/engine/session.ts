import type { Awaitable } from '../../backends/backend.js'
import { isPromise } from '../../is-promise.js'
import type { Context } from './context.js'
import type { Draft } from './draft.js'
import type { View } from './view.js'

/** A function that reads from a draft and writes to it. It may be run again, and must not wait for a user's code. */
export type Work<T> = ((draft: Draft) => Promise<T>) & {
  /** Whether a trial run, in parallel with other queued work, is a cheap way to prefetch what this work reads. */
  readonly rehearse?: boolean
}

/** Thrown by work that must wait for something slow. The work is run again, in order, once `until` settles. */
export class NotReady {
  constructor(readonly until: Promise<unknown>) {}
}

/** Where calls read and write: the database itself, a transaction, or a snapshot. */
export interface Session {
  readonly context: Context
  /** Throws CLOSED once no new call may start. */
  check(): void
  /** Throws READ_ONLY if the session cannot write. */
  checkWritable(): void
  /** Returns a view of the session's current state. The caller must release it. */
  acquire(): Awaitable<View>
  /**
   * Runs the work atomically, and returns its result. While work is waiting after `NotReady`, later work with the same
   * `lane` waits behind it.
   */
  write<T>(work: Work<T>, lane?: string): Promise<T>
  /** Pauses other writers for at most `ms`, and returns a turn with which the caller can write ahead of them. */
  takeTurn(ms: number): Promise<Turn>
  /** Makes the end of the session wait for a task that will write. */
  track<T>(task: Promise<T>): Promise<T>
}

/** The right to write once ahead of other writers, who are paused until the turn ends or times out. */
export interface Turn {
  /** Ends the turn, and queues the work ahead of the other writers. */
  write<T>(work: Work<T>): Promise<T>
  /** Ends the turn without writing. */
  end(): void
}

/** Calls `read` with a view of the session, and releases the view afterwards. */
export async function reading<T>(
  session: Pick<Session, 'check' | 'acquire'>,
  read: (view: View) => Awaitable<T>,
): Promise<T> {
  session.check()
  const acquired = session.acquire()
  const view = isPromise(acquired) ? await acquired : acquired
  try {
    const result = read(view)
    return isPromise(result) ? await result : result
  } finally {
    view.release()
  }
}

/** The tasks that the end of a session waits for. */
export class Tasks {
  readonly #running = new Set<Promise<unknown>>()

  track<T>(task: Promise<T>): Promise<T> {
    const ended: Promise<unknown> = task.catch(() => {}).then(() => this.#running.delete(ended))
    this.#running.add(ended)
    // The caller gets a new promise, so that a failure which it ignores is still reported as unhandled.
    return task.then()
  }

  async idle(): Promise<void> {
    while (this.#running.size > 0) await Promise.all(this.#running)
  }
}
