import { hasCode } from '../../errors.js'
import type { Address } from './record.js'

/** One problem that `verify` found. */
export interface Problem {
  /** A sentence that says what is wrong. */
  message: string
  /** A sentence that says how to fix it. */
  remedy: string
  /** The name of the affected collection. It is absent if the problem concerns the whole database. */
  collection?: string
  /** The tenant of the affected collection, if it has one. */
  tenant?: string
  /** The name of the affected index, if the problem concerns one. */
  index?: string
  /** The id of the affected document, if the problem concerns one. */
  id?: string
}

/** The result of `verify`. */
export interface Verification {
  /** Whether the check found no problems. */
  ok: boolean
  /** The problems found. At most 100 are listed for each collection, followed by one that counts the rest. */
  problems: Problem[]
}

export const RESTORE_OR_REPAIR = 'Restore a backup, or close the database and run repair.'
const MAX_PROBLEMS = 100

/** Collects the problems of one collection. */
export class Problems {
  readonly #found: Problem[] = []
  #omitted = 0

  constructor(readonly address: Address) {}

  add(message: string, remedy: string, about: Pick<Problem, 'index' | 'id'> = {}): void {
    if (this.#found.length < MAX_PROBLEMS) this.#found.push(this.#problem(message, remedy, about))
    else this.#omitted++
  }

  /** Runs a check. If it meets a damaged value, that becomes a problem which names `what`. */
  async check(what: string, remedy: string, run: () => Promise<void>, about?: Pick<Problem, 'index'>): Promise<void> {
    await run().catch((error) =>
      hasCode(error, 'CORRUPT') ? this.add(`${what} is damaged.`, remedy, about) : Promise.reject(error),
    )
  }

  list(): Problem[] {
    return this.#omitted === 0
      ? this.#found
      : [
          ...this.#found,
          this.#problem(`There are ${this.#omitted} more problems.`, 'Mend these, then verify again.', {}),
        ]
  }

  #problem(message: string, remedy: string, about: Pick<Problem, 'index' | 'id'>): Problem {
    const { name: collection, tenant } = this.address
    return { message, remedy, collection, ...(tenant === undefined ? {} : { tenant }), ...about }
  }
}
