import type { Awaitable } from '../../backends/backend.js'
import { SheafError } from '../../errors.js'
import type { Context } from '../context.js'
import { type Session, Tasks, type Turn, type Work } from './session.js'
import { closedError, type Storage } from './storage.js'
import type { CommittedView } from './view.js'
import { Writer } from './writer.js'

/** How long closing waits for the callbacks of transactions. One that awaits the close itself would never end. */
const CLOSING_MS = 10_000

/** The session of the database itself: each write is its own transaction. */
export class RootSession implements Session {
  readonly #writer: Writer
  readonly #tasks = new Tasks()
  #closing: Promise<void> | undefined
  #stopped = false

  constructor(
    readonly context: Context,
    readonly storage: Storage,
    readonly readOnly: boolean,
  ) {
    this.#writer = new Writer(storage, context.limits.transactionBytes)
  }

  check(): void {
    if (this.#closing) throw closedError()
  }

  checkWritable(): void {
    if (this.#stopped) throw closedError()
    if (this.readOnly)
      throw new SheafError('READ_ONLY', 'The database was opened with readOnly. Open it without, to write.')
  }

  acquire(): Awaitable<CommittedView> {
    return this.storage.acquire()
  }

  write<T>(work: Work<T>, lane?: string): Promise<T> {
    this.checkWritable()
    return this.#writer.submit(work, lane)
  }

  async takeTurn(ms: number): Promise<Turn> {
    const turn = await this.#writer.takeTurn(ms)
    return { end: turn.end, write: (work) => (this.#stopped ? Promise.reject(closedError()) : turn.write(work)) }
  }

  track<T>(task: Promise<T>): Promise<T> {
    return this.#tasks.track(task)
  }

  /** How many commits this process has made. */
  get commits(): number {
    return this.storage.commits
  }

  /** Waits until there has been a commit since `commits`, the database closes, the signal is aborted, or `ms` have passed. */
  commitAfter(commits: number, signal: AbortSignal, ms?: number): Promise<void> {
    const { listeners } = this.storage
    return new Promise((resolve) => {
      const timer = ms === undefined ? undefined : setTimeout(() => wake(), ms)
      const wake = (): void => {
        clearTimeout(timer)
        listeners.delete(wake)
        signal.removeEventListener('abort', wake)
        resolve()
      }
      listeners.add(wake)
      signal.addEventListener('abort', wake)
      if (this.commits > commits || signal.aborted || this.#closing) wake()
    })
  }

  async flush(): Promise<void> {
    this.check()
    if (this.readOnly) return
    await this.track(this.write(async () => {}).then(() => this.storage.backend.flush?.()))
  }

  close(): Promise<void> {
    this.#closing ??= this.#close()
    for (const wake of this.storage.listeners) wake()
    return this.#closing
  }

  async #close(): Promise<void> {
    let timer: NodeJS.Timeout | undefined
    await Promise.race([this.#tasks.idle(), new Promise((resolve) => (timer = setTimeout(resolve, CLOSING_MS)))])
    clearTimeout(timer)
    this.#stopped = true
    await this.#writer.idle()
    await this.storage.close()
  }
}
