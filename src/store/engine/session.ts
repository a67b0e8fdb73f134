import type { Awaitable } from '../../backends/backend.js'
import type { Context } from './context.js'
import type { Draft } from './draft.js'
import type { View } from './view.js'

/** Reads from a draft and writes to it. It may be run again, and must not wait for a user's code. */
export type Work<T> = ((draft: Draft) => Promise<T>) & {
  /** Whether a trial run, beside those of its neighbours, is a cheap way to read ahead for it. */
  readonly rehearse?: boolean
}

/** Thrown by work that needs something slow done first. The work is run again, in its turn, once `until` settles. */
export class NotReady {
  constructor(readonly until: Promise<unknown>) {}
}

/** Where calls read and write: the database itself, a transaction, or a snapshot. */
export interface Session {
  readonly context: Context
  /** Throws CLOSED once no new call may start. */
  check(): void
  /** Throws READ_ONLY where nothing can be written. */
  checkWritable(): void
  /** The caller releases the view. */
  acquire(): Awaitable<View>
  /** Applies all of the work or none. Work that is not ready holds back later work of the same lane. */
  write<T>(work: Work<T>, lane?: string): Promise<T>
  /** Holds other writers back for at most `ms`. The result writes once, ahead of them, or without work lets them go. */
  takeTurn(ms: number): Promise<Turn>
  /** Makes the end of the session wait for a task that will write. */
  track<T>(task: Promise<T>): Promise<T>
}

export interface Turn {
  write<T>(work: Work<T>): Promise<T>
  end(): void
}

export async function reading<T>(session: Session, read: (view: View) => Awaitable<T>): Promise<T> {
  session.check()
  const acquired = session.acquire()
  const view = acquired instanceof Promise ? await acquired : acquired
  try {
    const result = read(view)
    return result instanceof Promise ? await result : result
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
    // A promise of its own, so that a failure which the caller ignores is still reported as unhandled.
    return task.then()
  }

  async idle(): Promise<void> {
    while (this.#running.size > 0) await Promise.all(this.#running)
  }
}
