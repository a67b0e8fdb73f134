import type { Awaitable, Batch } from '../../backends/backend.js'
import { SheafError } from '../../errors.js'
import type { Context } from './context.js'
import { Packer } from './packer.js'
import { RunTasks } from './run-tasks.js'
import { type Session, Tasks, type Turn, type Work } from './session.js'
import { closedError, type Storage } from './storage.js'
import type { CommittedView } from './view.js'
import { Writer } from './writer.js'

/** How long `close` waits for running transactions. Without a limit, a callback that awaits `close` would deadlock. */
const CLOSE_TIMEOUT_MS = 10_000

/** The session of the database itself, in which each write is its own transaction. */
export class RootSession implements Session {
  /** The background work on packed indexes, once it has been started. */
  packer: Packer | undefined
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

  /** Starts to merge the runs of packed indexes in the background, if the database has such indexes. */
  startPacking(): void {
    if (!this.storage.isPacked) return
    const packer = new Packer(new RunTasks(this.storage, this.#writer), this.context.logger)
    this.storage.indexListener = (bucket, isWritten) => packer.consider(bucket, isWritten)
    this.packer = packer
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

  /**
   * Registers a listener, and returns a function that removes it. The listener is called with the batch after each
   * commit of this process, and without one when closing begins.
   */
  onCommit(listener: (batch?: Batch) => void): () => void {
    this.storage.listeners.add(listener)
    return () => void this.storage.listeners.delete(listener)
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
    await Promise.race([this.#tasks.idle(), new Promise((resolve) => (timer = setTimeout(resolve, CLOSE_TIMEOUT_MS)))])
    clearTimeout(timer)
    this.#stopped = true
    await this.#writer.idle()
    await this.packer?.close()
    await this.#writer.idle()
    await this.storage.close()
  }
}
