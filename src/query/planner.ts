import { quote, SheafError } from '../errors.js'
import type { Index } from '../index/entries.js'
import { pathsById, seekOn, seeksOn } from './access-paths.js'
import { holdsAllOf, PartialIndex } from './partial-index.js'
import type { RowRequirements } from './pipeline.js'
import { type Candidate, FULL_SCAN, indexesOf, type Plan } from './plan.js'
import { conjunctsOf, describe, type Predicate } from './predicate.js'
import { DOCUMENT_COST, Probe, Race, type Trial, UnionTrial } from './race.js'
import type { Run } from './run.js'
import { orderingOf } from './walk.js'

export interface Request extends RowRequirements {
  readonly predicate: Predicate
  /** The only index that may be used, or false to scan. */
  readonly index?: Index | false
  readonly requireIndex?: boolean
}

/** The number of keys that each candidate reads in the first round of a race. */
const FIRST_ROUND_KEYS = 32
/** Of the `or`s in one `and`, only this many are tried as unions, since each trial reads keys. */
const MAX_UNIONS = 8
/** With fewer rows than this, an intersection cannot save as much as its extra seek costs. */
const MIN_ROWS_TO_INTERSECT = 64

/**
 * Chooses how to run a query. With a limit, a plan that stops early may beat one that would read less in total, but
 * there is no way to know in advance how early it will stop. So that plan is started provisionally, and the race
 * between the candidates continues in proportion to the work that it does.
 */
export class Planner {
  readonly #conjuncts: readonly Predicate[]
  readonly #indexes: readonly Index[]
  #race: Race | undefined
  #bound = 0
  #provisionalCandidate: Candidate | undefined

  constructor(
    readonly run: Run,
    readonly request: Request,
  ) {
    this.#conjuncts = conjunctsOf(request.predicate)
    this.#indexes = request.index ? [request.index] : run.table.indexes
    if (request.index && !holdsAllOf(request.index, this.#conjuncts)) {
      const message = `The index ${quote(request.index.name)} is partial, and the query does not imply its condition. Add that condition to the query.`
      throw new SheafError('NO_INDEX', message)
    }
  }

  /** Whether the plan is still provisional, so that `reconsider` may replace it. */
  get provisional(): boolean {
    return this.#provisionalCandidate !== undefined
  }

  choose(): Plan | Promise<Plan> {
    const { order, want, index } = this.request
    const trials = index === false ? [] : this.#trials(this.#conjuncts, [])
    const bounded = trials.map((trial) => trial.candidate)
    const perfect = bounded.find((candidate) => this.#isPerfect(candidate))
    if (perfect) return this.#plan(perfect)
    if (trials.length === 0) return this.#plan(this.#bestUnbounded())
    const unbounded = order && want < Infinity ? this.#unbounded() : []
    const early =
      want < Infinity ? this.#ranked([...bounded, ...unbounded].filter((candidate) => this.#streams(candidate))) : []
    if (trials.length === 1 && trials[0]!.forced && (early[0] ?? bounded[0]) === bounded[0])
      return this.#plan(bounded[0]!)
    this.#race = new Race(trials)
    this.#provisionalCandidate = early[0]
    return this.#advance(early[0] ? 64 + 16 * want : Infinity).then((winner) => winner ?? this.#plan(early[0]!))
  }

  /**
   * Continues the race, given the work that the provisional plan has done so far, measured in keys. Returns a better
   * plan if one is found.
   */
  async reconsider(work: number): Promise<Plan | undefined> {
    if (work <= this.#bound) return undefined
    const current = this.#provisionalCandidate
    const winner = await this.#advance(2 * work)
    return winner?.access === current?.access ? undefined : winner
  }

  async #advance(maxKeys: number): Promise<Plan | undefined> {
    const race = this.#race!
    while (!race.done && (this.#bound < maxKeys || race.leader)) {
      this.#bound = race.leader
        ? 4 * this.#bound + FIRST_ROUND_KEYS
        : Math.min(4 * this.#bound || FIRST_ROUND_KEYS, maxKeys)
      await race.advance(this.#bound)
    }
    if (!race.done) return undefined
    this.#provisionalCandidate = undefined
    return this.#plan(await this.#intersected(race))
  }

  /**
   * Returns the race's winner, intersected with each other candidate whose keys cost less than half as much as the
   * documents that they may rule out.
   */
  async #intersected(race: Race): Promise<Candidate> {
    const leader = race.leader!
    let { access, sought, covered } = leader.candidate
    if (leader.rows < MIN_ROWS_TO_INTERSECT) return leader.candidate
    const budget = (leader.rows * DOCUMENT_COST) / 2
    for (const trial of race.trials) {
      if (trial.candidate.covered.every((part) => covered.includes(part))) continue
      await trial.advance(budget, Infinity)
      if (!trial.done || trial.rows > budget || indexesOf(trial.candidate.access).length === 0) continue
      const other = trial.candidate.access
      access =
        access.kind === 'intersection'
          ? { ...access, others: [...access.others, other] }
          : { kind: 'intersection', driver: access, others: [other] }
      covered = [...covered, ...trial.candidate.covered]
    }
    return { access, sought, covered }
  }

  /**
   * Returns a trial for each way to narrow what is read for the conjuncts `own`. A trial may also use `outer`, the
   * conjuncts of an enclosing `and`.
   */
  #trials(own: readonly Predicate[], outer: readonly Predicate[]): Trial[] {
    const conjuncts = outer.length === 0 ? own : [...own, ...outer]
    let candidates = this.request.index === undefined ? pathsById(this.run.table.fields.ids, conjuncts) : []
    for (const index of this.#indexes) for (const candidate of seeksOn(index, conjuncts)) candidates.push(candidate)
    if (outer.length > 0) candidates = candidates.filter(({ sought }) => sought.some((part) => own.includes(part)))
    const trials: Trial[] = this.#undominated(candidates).map(
      (candidate) =>
        new Probe(
          this.run,
          candidate,
          conjuncts.every((part) => candidate.covered.includes(part)),
        ),
    )
    let unions = 0
    for (const or of own) {
      if (or.kind !== 'or' || unions++ >= MAX_UNIONS) continue
      const shared = conjuncts.filter((part) => part.kind !== 'or')
      const branches = or.parts
        .map(conjunctsOf)
        .map((branch) => ({ conjuncts: branch, race: new Race(this.#trials(branch, shared)) }))
      if (branches.every(({ race }) => race.trials.length > 0)) trials.push(new UnionTrial(or, branches))
    }
    return trials
  }

  /** Drops each candidate that another equals or beats in what it seeks, what it covers and the order that it gives. */
  #undominated(candidates: Candidate[]): Candidate[] {
    if (candidates.length < 2) return candidates
    const within = (a: readonly Predicate[], b: readonly Predicate[]): boolean => a.every((part) => b.includes(part))
    const beats = (a: Candidate, b: Candidate): boolean =>
      within(b.sought, a.sought) && within(b.covered, a.covered) && this.#orderScore(a) >= this.#orderScore(b)
    const ranked = this.#ranked(candidates)
    return ranked.filter((candidate, at) => !ranked.slice(0, at).some((other) => beats(other, candidate)))
  }

  /**
   * Sorts candidates best first, as far as that is known without reading. Ties are broken by the index's name, never by
   * the order in which the indexes were defined.
   */
  #ranked(candidates: Candidate[]): Candidate[] {
    const indexOf = ({ access }: Candidate): Index | undefined => indexesOf(access)[0]
    return candidates.sort(
      (a, b) =>
        this.#orderScore(b) - this.#orderScore(a) ||
        b.covered.length - a.covered.length ||
        b.sought.length - a.sought.length ||
        (indexOf(a)?.fields.length ?? 0) - (indexOf(b)?.fields.length ?? 0) ||
        ((indexOf(a)?.name ?? '') < (indexOf(b)?.name ?? '') ? -1 : 1),
    )
  }

  /**
   * Returns the candidates that read everything: the full scan where it is allowed, and each index that gives a useful
   * order or a filter on keys.
   */
  #unbounded(): Candidate[] {
    const { index, requireIndex } = this.request
    const seeks =
      index === false
        ? []
        : this.#indexes.filter((each) => !(each instanceof PartialIndex)).map((each) => seekOn(each, this.#conjuncts))
    const useful = seeks.filter(
      (seek) => seek.sought.length === 0 && (index || seek.covered.length > 0 || this.#orderScore(seek) > 2),
    )
    return index || requireIndex ? useful : [...useful, FULL_SCAN]
  }

  #bestUnbounded(): Candidate {
    const [best] = this.#ranked(this.#unbounded())
    if (best) return best
    const message = `No index of ${quote(this.run.table.name)} serves ${describe(this.request.predicate, 5)}. Add one, or leave out requireIndex.`
    throw new SheafError('NO_INDEX', message)
  }

  #isExact({ covered }: Candidate): boolean {
    return this.#conjuncts.every((part) => covered.includes(part))
  }

  /** Returns true if the candidate reads only the keys of the result, and reads them in the requested order. */
  #isPerfect(candidate: Candidate): boolean {
    const { access, sought } = candidate
    if (access.kind === 'union' || this.#conjuncts.some((part) => !sought.includes(part))) return false
    return !this.request.order || this.#orderScore(candidate) === 5
  }

  #streams(candidate: Candidate): boolean {
    return !this.request.order || this.#orderScore(candidate) > 2
  }

  /**
   * Rates from 0 to 5 how well a candidate gives the requested order. Above 2, it can return rows before it has read
   * them all.
   */
  #orderScore(candidate: Candidate): number {
    const ordering = orderingOf(candidate.access, this.request.order, this.#isExact(candidate))
    if (ordering.kind === 'none') return 0
    if (ordering.kind === 'stream') return ordering.recheck ? 4 : 5
    return ordering.presorted > 0 ? 3 : ordering.on === 'keys' ? 2 : 1
  }

  #plan(candidate: Candidate): Plan {
    const { access, covered } = candidate
    const residual = this.#conjuncts.filter((part) => !covered.includes(part))
    return { access, residual, ordering: orderingOf(access, this.request.order, residual.length === 0) }
  }
}
