import { checkOptions, invalidArgument } from '../../errors.js'
import { Pacer } from '../../query/pacer.js'

/** A report on how far a long operation has come, as passed to `onProgress`. */
export interface Progress {
  /** A description of the current phase, such as "compacting". It is meant for people to read. */
  phase: string
  /** The number of items, such as documents or keys, that this phase has processed. Each phase starts at 0. */
  done: number
  /** The expected number of items in this phase, if known. It is an estimate, since writes continue meanwhile. */
  total?: number
}

/** The options of a long operation, such as an index build, `backup`, `verify` or `vacuum`. */
export interface JobOptions {
  /** A signal that cancels the operation. The call then rejects with the signal's reason. */
  readonly signal?: AbortSignal
  /** A function that is called at the start of each phase, and again as the phase advances. */
  readonly onProgress?: (progress: Progress) => void
}

export const JOB_OPTIONS = ['signal', 'onProgress']

const CANCEL_POLL_MS = 50

/** A long operation that reports its progress, yields to the event loop, and can be cancelled. */
export class Job extends Pacer {
  readonly #onProgress: JobOptions['onProgress']
  #progress: Progress = { phase: '', done: 0 }

  constructor(options: JobOptions, name: string, owner?: { check(): void }, otherOptions: readonly string[] = []) {
    checkOptions(options, [...JOB_OPTIONS, ...otherOptions], name)
    super(options.signal, owner)
    this.#onProgress = options.onProgress
    if (this.#onProgress !== undefined && typeof this.#onProgress !== 'function')
      throw invalidArgument('onProgress must be a function.')
    this.check()
  }

  begin(phase: string, total?: number): void {
    this.#progress = total === undefined ? { phase, done: 0 } : { phase, done: 0, total }
    this.report(0)
  }

  report(count: number): void {
    const progress = this.#progress
    progress.done += count
    if (progress.total !== undefined) progress.total = Math.max(progress.total, progress.done)
    this.#onProgress?.({ ...progress })
  }

  /** Waits for an external promise that may never settle, such as a stream's. Rejects if the job is cancelled first. */
  watch<T>(waiting: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const timer = setInterval(() => {
        try {
          this.check()
        } catch (error) {
          clearInterval(timer)
          reject(error)
        }
      }, CANCEL_POLL_MS).unref()
      waiting.then(resolve, reject).finally(() => clearInterval(timer))
    })
  }

  /** Reports `count` more items as done, and yields to the event loop if a pause is due. */
  async advance(count: number): Promise<void> {
    this.report(count)
    await this.pause()
  }
}

const STEP_MS = 8

/** Sizes the steps of a job so that each holds the event loop and the write queue only briefly. */
export class StepSize {
  static readonly FIRST = 16
  size: number = StepSize.FIRST

  async time<T>(step: (size: number) => Promise<T>): Promise<T> {
    const started = performance.now()
    const result = await step(this.size)
    const fitting = (this.size * STEP_MS) / Math.max(performance.now() - started, 0.1)
    this.size = Math.ceil(Math.max(Math.min(fitting, 2 * this.size, 1000), StepSize.FIRST))
    return result
  }
}
