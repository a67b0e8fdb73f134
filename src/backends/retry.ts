import { setTimeout } from 'node:timers/promises'
import { SheafError } from '../errors.js'

export const PATIENCE_MS = 30_000

/** Spaces out the tries at something that others contend for. */
export class Backoff {
  readonly #deadline = Date.now() + PATIENCE_MS
  #tries = 0

  constructor(readonly longestMs: number) {}

  /** False once it is time to give up. */
  async wait(): Promise<boolean> {
    await setTimeout(Math.random() * Math.min(2 ** this.#tries++, this.longestMs))
    return Date.now() < this.#deadline
  }
}

export function contended(cause: unknown): SheafError {
  const message = `The write was kept from committing by other writers for ${PATIENCE_MS / 1000} seconds. Nothing was written; try again.`
  return new SheafError('CONFLICT', message, { cause })
}
