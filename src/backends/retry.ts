import { setTimeout } from 'node:timers/promises'
import { SheafError } from '../errors.js'

export const RETRY_TIMEOUT_MS = 30_000

/** Exponential backoff with jitter, for retrying an operation for up to `RETRY_TIMEOUT_MS`. */
export class Backoff {
  readonly #deadline = Date.now() + RETRY_TIMEOUT_MS
  #tries = 0

  constructor(readonly maxDelayMs: number) {}

  /** Waits before the next attempt. Returns false if it is time to give up. */
  async wait(): Promise<boolean> {
    await setTimeout(Math.random() * Math.min(2 ** this.#tries++, this.maxDelayMs))
    return Date.now() < this.#deadline
  }
}

/** Returns the CONFLICT error for a write that has run out of time to retry. */
export function contentionError(cause: unknown): SheafError {
  const message = `The write was kept from committing by other writers for ${RETRY_TIMEOUT_MS / 1000} seconds. Nothing was written; try again.`
  return new SheafError('CONFLICT', message, { cause })
}

/** A distributed engine has ended a snapshot, since it cannot tell whether a row is older. A new snapshot will do. */
export class ReadRestart extends SheafError {
  constructor(product: string, cause: unknown) {
    super('CONFLICT', `${product} has ended the snapshot, because of a write at nearly the same time. Read again.`, {
      cause,
    })
  }
}
