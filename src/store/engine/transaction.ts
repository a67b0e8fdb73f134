import { setTimeout } from 'node:timers/promises'
import { Serial } from '../../backends/serial.js'
import { isError, SheafError } from '../../errors.js'
import type { Context } from './context.js'
import { Draft } from './draft.js'
import { ReadLog } from './read-log.js'
import { NotReady, type Session, Tasks, type Turn, type Work } from './session.js'
import type { View } from './view.js'

const RETRY_TIMEOUT_MS = 30_000
/**
 * The number of retries that pause other writers. If conflicts continue, they come from other processes or from the
 * callback's own writes outside the transaction, and pausing cannot help.
 */
const MAX_TURNS = 4

/** One attempt at a transaction: a snapshot, a log of what was read from it, and the writes so far. */
class Attempt implements Session {
  readonly context: Context
  readonly reads: ReadLog
  readonly draft: Draft
  readonly #calls = new Serial()
  readonly #tasks = new Tasks()
  #ended = false
  /** The errors of writes that the callback did not await. They are collected once the callback has returned. */
  #unawaitedErrors: unknown[] | undefined

  constructor(
    readonly parent: Session,
    base: View,
  ) {
    this.context = parent.context
    this.reads = new ReadLog(base, this.context.limits.transactionBytes)
    this.draft = new Draft(this.reads, this.context.limits.transactionBytes)
  }

  check(): void {
    if (this.#ended) throw new SheafError('CLOSED', 'The transaction has ended. Await each call inside its callback.')
  }

  acquire(): Promise<View> {
    return this.#calls.run(() => this.draft.fork())
  }

  write<T>(work: Work<T>): Promise<T> {
    this.checkWritable()
    return this.#calls.run(async () => {
      for (;;) {
        const draft = new Draft(this.draft, this.draft.limit)
        try {
          const result = await work(draft)
          this.draft.absorb(draft)
          return result
        } catch (error) {
          if (isError(error)) this.#unawaitedErrors?.push(error)
          if (!(error instanceof NotReady)) throw error
          await error.until.catch(() => {})
        }
      }
    })
  }

  checkWritable(): void {
    this.parent.checkWritable()
  }

  async takeTurn(): Promise<Turn> {
    return { write: (work) => this.write(work), end() {} }
  }

  track<T>(task: Promise<T>): Promise<T> {
    return this.#tasks.track(task)
  }

  /**
   * Runs the callback, and then waits for the calls that it did not await. If one of those writes fails, so does the
   * transaction.
   */
  async run<T>(callback: (session: Session) => Promise<T> | T): Promise<T> {
    try {
      const result = await callback(this)
      this.#unawaitedErrors = []
      await this.#tasks.idle()
      await this.#calls.idle()
      if (this.#unawaitedErrors.length > 0) throw this.#unawaitedErrors[0]
      return result
    } finally {
      this.#ended = true
      await this.#calls.idle()
    }
  }

  /** Copies the transaction's writes to `draft`. Returns false, and writes nothing, if what it read has changed. */
  async commitTo(draft: Draft): Promise<boolean> {
    if (!(await this.reads.isValidIn(draft))) return false
    await draft.copyFrom(this.draft)
    return true
  }
}

/**
 * Runs a callback as a serializable transaction. No lock is held while it runs, so it may use the outer database. After
 * a conflict it runs again while other writers are held back for a moment, so that it cannot starve.
 */
export function transact<T>(parent: Session, callback: (session: Session) => Promise<T> | T): Promise<T> {
  return parent.track(retry(parent, callback))
}

async function retry<T>(parent: Session, callback: (session: Session) => Promise<T> | T): Promise<T> {
  const deadline = Date.now() + RETRY_TIMEOUT_MS
  for (let conflicts = 0, took = 0; ; conflicts++) {
    const turn =
      conflicts > 0 && conflicts <= MAX_TURNS
        ? await parent.takeTurn(Math.min(25 * 2 ** conflicts + 2 * took, 2000))
        : undefined
    const started = Date.now()
    let base: View | undefined
    try {
      base = await parent.acquire()
      const attempt = new Attempt(parent, base)
      const result = await attempt.run(callback)
      took = Date.now() - started
      // A pooler may have no second connection to give, so the snapshot ends before the commit begins.
      base.release()
      base = undefined
      if (attempt.draft.isEmpty || (await (turn ?? parent).write((draft) => attempt.commitTo(draft)))) return result
    } finally {
      turn?.end()
      base?.release()
    }
    if (Date.now() > deadline) {
      const advice = 'Keep it short, and inside it write through tx, not the outer database.'
      throw new SheafError(
        'CONFLICT',
        `The transaction conflicted with other writes for ${RETRY_TIMEOUT_MS / 1000} seconds. ${advice}`,
      )
    }
    if (conflicts >= MAX_TURNS) await setTimeout(Math.random() * Math.min(2 ** (conflicts - MAX_TURNS), 200))
  }
}
