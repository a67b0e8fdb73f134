import type { BackendReader } from '../../backends/backend.js'
import { keyNumber, withPrefix } from '../../backends/keys.js'
import { PACKED } from './layout.js'

/**
 * Hands out the ids of runs. They rise from the greatest that is stored, so that a block's key names one content for as
 * long as the database is open. Each method takes a reader of the latest state.
 */
export class RunIds {
  /** The runs that have blocks in storage, or soon will, but are in no manifest yet. */
  readonly #unfinished = new Set<number>()
  #next: number | undefined

  async #start(reader: BackendReader): Promise<void> {
    if (this.#next !== undefined) return
    const { keys } = await reader.scan(PACKED, { ...withPrefix('r'), reverse: true, limit: 1, keysOnly: true })
    this.#next ??= keys[0] === undefined ? 1 : runOf(keys[0]) + 1
  }

  /** Returns the id for a run that is written in one commit. */
  async take(reader: BackendReader): Promise<number> {
    await this.#start(reader)
    return this.#next!++
  }

  /** Gives `write` the id for a run that takes several commits, and keeps vacuum from its blocks meanwhile. */
  async lend(reader: BackendReader, write: (id: number) => Promise<void>): Promise<void> {
    await this.#start(reader)
    const id = this.#next!++
    this.#unfinished.add(id)
    await write(id).finally(() => this.#unfinished.delete(id))
  }

  /** Returns a test for the runs that may be unfinished in any snapshot that is taken from now on. */
  async unfinishedFromNow(reader: BackendReader): Promise<(id: number) => boolean> {
    await this.#start(reader)
    const [unfinished, next] = [new Set(this.#unfinished), this.#next!]
    return (id) => id >= next || unfinished.has(id)
  }
}

/** Returns the id of the run that a block's key belongs to. */
export function runOf(key: string): number {
  return keyNumber(key.slice(1, 7))
}
