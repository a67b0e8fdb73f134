import { checkOptions, invalidArgument } from '../../errors.js'
import { Pacer } from '../../query/pacer.js'

export interface Progress {
  /** What is being done, for a person to read. */
  phase: string
  done: number
  /** An estimate, where there is one: writes go on meanwhile. */
  total?: number
}

export interface JobOptions {
  readonly signal?: AbortSignal
  readonly onProgress?: (progress: Progress) => void
}

export const JOB_OPTIONS = ['signal', 'onProgress']

const WATCH_MS = 50

/** A long piece of work: it reports its progress, shares the event loop, and can be stopped. */
export class Job extends Pacer {
  readonly #report: JobOptions['onProgress']
  #progress: Progress = { phase: '', done: 0 }

  constructor(options: JobOptions, name: string, owner?: { check(): void }, otherOptions: readonly string[] = []) {
    checkOptions(options, [...JOB_OPTIONS, ...otherOptions], name)
    super(options.signal, owner)
    this.#report = options.onProgress
    if (this.#report !== undefined && typeof this.#report !== 'function')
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
    this.#report?.({ ...progress })
  }

  /** Waits for something outside, such as a stream, which may never answer. */
  watch<T>(waiting: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const timer = setInterval(() => {
        try {
          this.check()
        } catch (error) {
          clearInterval(timer)
          reject(error)
        }
      }, WATCH_MS).unref()
      waiting.then(resolve, reject).finally(() => clearInterval(timer))
    })
  }

  async advance(count: number): Promise<void> {
    this.report(count)
    await this.pause()
  }
}

const STEP_MS = 8

/** Sizes the steps of a job so that each holds the event loop and the write queue only briefly. */
export class StepSize {
  size = 16

  async time<T>(step: (size: number) => Promise<T>): Promise<T> {
    const started = performance.now()
    const result = await step(this.size)
    const fitting = (this.size * STEP_MS) / Math.max(performance.now() - started, 0.1)
    this.size = Math.ceil(Math.max(Math.min(fitting, 2 * this.size, 1000), 16))
    return result
  }
}
