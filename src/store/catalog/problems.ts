import { hasCode } from '../../errors.js'
import type { Address } from './record.js'

export interface Problem {
  /** What is wrong. */
  message: string
  /** What to do about it. */
  remedy: string
  collection?: string
  tenant?: string
  index?: string
  id?: string
}

export interface Verification {
  ok: boolean
  /** At most 100 for each collection, and a last one that counts the rest. */
  problems: Problem[]
}

export const RESTORE = 'Restore a backup, or close the database and run repair.'
const MOST = 100

/** The problems of one collection. */
export class Problems {
  readonly #found: Problem[] = []
  #more = 0

  constructor(readonly address: Address) {}

  add(message: string, remedy: string, about: Pick<Problem, 'index' | 'id'> = {}): void {
    if (this.#found.length < MOST) this.#found.push(this.#problem(message, remedy, about))
    else this.#more++
  }

  /** Runs a check. If it meets a damaged value, that becomes a problem which names `what`. */
  async check(what: string, remedy: string, run: () => Promise<void>): Promise<void> {
    await run().catch((error) =>
      hasCode(error, 'CORRUPT') ? this.add(`${what} is damaged.`, remedy) : Promise.reject(error),
    )
  }

  list(): Problem[] {
    return this.#more === 0
      ? this.#found
      : [...this.#found, this.#problem(`There are ${this.#more} more problems.`, 'Mend these, then verify again.', {})]
  }

  #problem(message: string, remedy: string, about: Pick<Problem, 'index' | 'id'>): Problem {
    const { name: collection, tenant } = this.address
    return { message, remedy, collection, ...(tenant === undefined ? {} : { tenant }), ...about }
  }
}
