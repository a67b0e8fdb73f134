import { setImmediate } from 'node:timers/promises'
import { invalidArgument } from '../errors.js'

const SLICE_MS = 8

/** Lets long work share the event loop, and stops it when it is aborted or its database has closed. */
export class Pacer {
  #due = 0

  constructor(
    readonly signal: AbortSignal | undefined,
    readonly owner?: { check(): void },
  ) {
    if (signal !== undefined && typeof signal?.throwIfAborted !== 'function') {
      throw invalidArgument('signal must be an AbortSignal.')
    }
    signal?.throwIfAborted()
  }

  check(): void {
    this.signal?.throwIfAborted()
    this.owner?.check()
  }

  /** To be awaited between steps. */
  pause(): Promise<void> | undefined {
    this.check()
    const now = performance.now()
    this.#due ||= now + SLICE_MS
    return now < this.#due ? undefined : this.#yield()
  }

  async #yield(): Promise<void> {
    await setImmediate()
    this.#due = performance.now() + SLICE_MS
    this.check()
  }
}
