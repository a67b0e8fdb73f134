import { setImmediate } from 'node:timers/promises'
import type { Awaitable } from '../backends/backend.js'
import { invalidArgument } from '../errors.js'

const SLICE_MS = 8

/** Lets long work share the event loop, and stops it when it is aborted or its database has closed. */
export class Pacer {
  #due = 0
  #steps = 0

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

  /** Counts one small step of a loop, and returns true every so often, when the loop should await `pause`. */
  isDue(): boolean {
    return (++this.#steps & 127) === 0
  }

  /** Returns what `make` gives for each item, and pauses between them as needed. */
  map<T, R>(items: readonly T[], make: (item: T, at: number) => R): Awaitable<R[]> {
    return items.length < 128 ? items.map(make) : this.#mapInSteps(items, make)
  }

  async #mapInSteps<T, R>(items: readonly T[], make: (item: T, at: number) => R): Promise<R[]> {
    const made: R[] = []
    while (made.length < items.length) {
      made.push(make(items[made.length]!, made.length))
      if (this.isDue()) await this.pause()
    }
    return made
  }

  /**
   * Yields to the event loop if the time slice is used up. Await it between steps. Throws if the work was aborted or
   * the database has closed.
   */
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
