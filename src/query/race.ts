// The planner measures the cost of candidates by reading their keys side by side, in rounds of growing length. The
// cheapest is known once it has finished and the others have exceeded its cost. So a choice costs a small multiple of
// the best plan's keys, whatever the parameters are, and there are no statistics to go stale.

import { openAccess } from './pipeline.js'
import type { Access, Candidate } from './plan.js'
import type { Predicate } from './predicate.js'
import { SeekRows } from './read-rows.js'
import { MAX_BATCH_KEYS, type Rows, Run } from './run.js'

/** The cost of reading a document, measured in index keys. */
export const DOCUMENT_COST = 6

/** A measurement of what a candidate costs, which can be advanced a little at a time. */
export interface Trial {
  /** The best candidate that is known so far. */
  readonly candidate: Candidate
  /** Whether there is only one possible candidate, so that more reading cannot change it. */
  readonly forced: boolean
  readonly done: boolean
  /** `cost` and `rows` are lower bounds until the trial is done. */
  readonly cost: number
  readonly rows: number
  /** Continues reading until `bound` keys have been read or the cost has reached `costLimit`. */
  advance(bound: number, costLimit: number): Promise<void>
}

/** Measures one candidate by reading its keys. */
export class Probe implements Trial {
  readonly forced = true
  done: boolean
  rows: number
  #keys = 0
  #source: Rows | undefined
  #probeRun: Run | undefined

  constructor(
    readonly run: Run,
    readonly candidate: Candidate,
    /** Whether the rows are exactly the result, so that every plan must read their documents. */
    readonly exact: boolean,
  ) {
    const { access } = candidate
    this.done = access.kind === 'lookup'
    this.rows = access.kind === 'lookup' ? access.keys.length : 0
  }

  get cost(): number {
    return this.#keys + this.rows * (this.exact && this.candidate.access.kind !== 'lookup' ? 0 : DOCUMENT_COST)
  }

  async advance(bound: number, costLimit: number): Promise<void> {
    const { run, candidate } = this
    while (!this.done && this.#keys < bound && this.cost < costLimit) {
      this.#probeRun ??= new Run(run.table.forEstimates(), run.pacer)
      this.#probeRun.rowCost = run.rowCost
      this.#source ??= entriesOf(this.#probeRun, candidate.access)
      const affordable = Math.ceil((costLimit - this.cost) / (this.exact ? 1 : 1 + DOCUMENT_COST))
      const rows = await this.#source.next(Math.min(bound - this.#keys, Math.max(affordable, 16), MAX_BATCH_KEYS))
      // A range that turns out empty still took a seek.
      const read = Math.max(this.#probeRun.keysRead, rows ? 1 : 0)
      run.keysRead += this.#probeRun.keysRead
      this.#probeRun.keysRead = 0
      this.#keys += read
      this.rows += rows?.length ?? 0
      this.done = !rows
      await run.pacer.pause()
    }
  }
}

/** Opens an access to count its entries. Duplicates are not removed, since that would take memory. */
function entriesOf(run: Run, access: Access): Rows {
  return access.kind === 'seek' && !access.index.unique
    ? new SeekRows(run, access)
    : openAccess(run, access, { keysOnly: true })
}

/** Advances several trials side by side, until the cheapest is known. */
export class Race implements Trial {
  /** `trials` is in order of preference, which breaks ties. */
  constructor(readonly trials: readonly Trial[]) {}

  /** The cheapest of the trials that have finished. */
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

  async advance(bound: number, costLimit = Infinity): Promise<void> {
    for (const trial of this.trials) await trial.advance(bound, Math.min(costLimit, this.leader?.cost ?? Infinity))
  }
}

/** Serves one `or` with the winner of a race for each of its branches. */
export class UnionTrial implements Trial {
  /**
   * The last union that was built. It is reused while the winners stay the same, because the planner compares plans by
   * identity.
   */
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

  async advance(bound: number, costLimit: number): Promise<void> {
    let spent = this.cost
    for (const { race } of this.branches) {
      const before = race.cost
      await race.advance(bound, costLimit - (spent - before))
      spent += race.cost - before
    }
  }
}
