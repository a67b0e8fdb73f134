// Candidates are costed by reading their keys, side by side, in rounds of growing length. The cheapest is known once it
// has ended and the others have passed its cost, so a choice costs a small multiple of the best plan's keys, whatever
// the parameters are, and there are no statistics to go stale.

import { openAccess } from './pipeline.js'
import type { Access, Candidate } from './plan.js'
import type { Predicate } from './predicate.js'
import { SeekRows } from './read-rows.js'
import { MOST_KEYS, type Rows, Run } from './run.js'

/** What reading a document costs, in index keys. */
export const DOCUMENT_COST = 6

export interface Trial {
  /** The best that is known so far. */
  readonly candidate: Candidate
  /** Whether reading could not change the candidate. */
  readonly forced: boolean
  readonly done: boolean
  /** Lower bounds, until it is done. */
  readonly cost: number
  readonly rows: number
  /** Reads on until `bound` keys are read or the cost has reached `enough`. */
  advance(bound: number, enough: number): Promise<void>
}

export class Probe implements Trial {
  readonly forced = true
  done: boolean
  rows: number
  #keys = 0
  #source: Rows | undefined
  #own: Run | undefined

  constructor(
    readonly run: Run,
    readonly candidate: Candidate,
    /** Whether the rows are the answer, so that every plan must read their documents. */
    readonly exact: boolean,
  ) {
    const { access } = candidate
    this.done = access.kind === 'lookup'
    this.rows = access.kind === 'lookup' ? access.keys.length : 0
  }

  get cost(): number {
    return this.#keys + this.rows * (this.exact && this.candidate.access.kind !== 'lookup' ? 0 : DOCUMENT_COST)
  }

  async advance(bound: number, enough: number): Promise<void> {
    const { run, candidate } = this
    while (!this.done && this.#keys < bound && this.cost < enough) {
      this.#own ??= new Run(run.table.forEstimates(), run.pacer)
      this.#own.rowCost = run.rowCost
      this.#source ??= entriesOf(this.#own, candidate.access)
      const affordable = Math.ceil((enough - this.cost) / (this.exact ? 1 : 1 + DOCUMENT_COST))
      const rows = await this.#source.next(Math.min(bound - this.#keys, Math.max(affordable, 16), MOST_KEYS))
      // A range that turns out empty still took a seek.
      const read = Math.max(this.#own.keysRead, rows ? 1 : 0)
      run.keysRead += this.#own.keysRead
      this.#own.keysRead = 0
      this.#keys += read
      this.rows += rows?.length ?? 0
      this.done = !rows
      await run.pacer.pause()
    }
  }
}

/** Repeats are not removed, since that would take memory. */
function entriesOf(run: Run, access: Access): Rows {
  return access.kind === 'seek' && !access.index.unique
    ? new SeekRows(run, access)
    : openAccess(run, access, { keysOnly: true })
}

export class Race implements Trial {
  /** In order of preference, for a tie. */
  constructor(readonly trials: readonly Trial[]) {}

  /** The cheapest of those that have ended. */
  get leader(): Trial | undefined {
    let best: Trial | undefined
    for (const trial of this.trials) if (trial.done && trial.cost < (best?.cost ?? Infinity)) best = trial
    return best
  }

  get candidate(): Candidate {
    return (this.leader ?? this.trials[0]!).candidate
  }

  get forced(): boolean {
    return this.trials.length === 1 && this.trials[0]!.forced
  }

  get cost(): number {
    return Math.min(...this.trials.map((trial) => trial.cost))
  }

  get rows(): number {
    return (this.leader ?? this.trials[0]!).rows
  }

  get done(): boolean {
    return this.leader?.cost === this.cost
  }

  async advance(bound: number, enough = Infinity): Promise<void> {
    for (const trial of this.trials) await trial.advance(bound, Math.min(enough, this.leader?.cost ?? Infinity))
  }
}

/** Serves one `or` with the winner of a race for each of its branches. */
export class UnionTrial implements Trial {
  /** Kept while the winners stay the same, so that an unchanged plan is seen to be unchanged. */
  #last: { parts: Candidate[]; union: Candidate } | undefined

  constructor(
    readonly or: Predicate,
    readonly branches: readonly { conjuncts: readonly Predicate[]; race: Race }[],
  ) {}

  get candidate(): Candidate {
    const parts = this.branches.map(({ race }) => race.candidate)
    if (!this.#last?.parts.every((part, at) => part === parts[at])) this.#last = { parts, union: this.#unite(parts) }
    return this.#last!.union
  }

  #unite(parts: Candidate[]): Candidate {
    const whole = this.branches.every(({ conjuncts }, at) =>
      conjuncts.every((part) => parts[at]!.covered.includes(part)),
    )
    const common = (list: 'sought' | 'covered'): Predicate[] =>
      parts[0]![list].filter((part) => parts.every((other) => other[list].includes(part)))
    return {
      access: { kind: 'union', parts: parts.map((part) => part.access) },
      sought: [this.or, ...common('sought')],
      covered: [...(whole ? [this.or] : []), ...common('covered')],
    }
  }

  get forced(): boolean {
    return this.branches.every(({ race }) => race.forced)
  }

  get done(): boolean {
    return this.branches.every(({ race }) => race.done)
  }

  get cost(): number {
    return this.branches.reduce((sum, { race }) => sum + race.cost, 0)
  }

  get rows(): number {
    return this.branches.reduce((sum, { race }) => sum + race.rows, 0)
  }

  async advance(bound: number, enough: number): Promise<void> {
    let spent = this.cost
    for (const { race } of this.branches) {
      const before = race.cost
      await race.advance(bound, enough - (spent - before))
      spent += race.cost - before
    }
  }
}
