import { quote, SheafError } from '../errors.js'
import type { Index } from '../index/entries.js'
import { pathsById, seekOn, seeksOn } from './access-paths.js'
import type { Needs } from './pipeline.js'
import { type Candidate, FULL_SCAN, indexesOf, type Plan } from './plan.js'
import { conjunctsOf, describe, type Predicate } from './predicate.js'
import { DOCUMENT_COST, Probe, Race, type Trial, UnionTrial } from './race.js'
import type { Run } from './run.js'
import { orderingOf } from './walk.js'

export interface Request extends Needs {
  readonly predicate: Predicate
  /** The one index to use, or false to scan. */
  readonly index?: Index | false
  readonly requireIndex?: boolean
}

const FIRST_ROUND = 32
/** Of the `or`s in one `and`, only this many are tried as unions, since each trial reads keys. */
const MOST_UNIONS = 8
/** Below this many rows, an intersection cannot save what its seek costs. */
const WORTH_INTERSECTING = 64

/**
 * Chooses how to run a query. With a limit, a plan that stops early may beat one that reads less in all, and nothing
 * tells in advance how early it will stop. So it is started on trust, and the race goes on in step with its work.
 */
export class Planner {
  readonly #conjuncts: readonly Predicate[]
  readonly #indexes: readonly Index[]
  #race: Race | undefined
  #bound = 0
  #trusted: Candidate | undefined

  constructor(
    readonly run: Run,
    readonly request: Request,
  ) {
    this.#conjuncts = conjunctsOf(request.predicate)
    this.#indexes = request.index ? [request.index] : run.table.indexes
  }

  /** Whether the plan is still on trust, and may be replaced. */
  get provisional(): boolean {
    return this.#trusted !== undefined
  }

  choose(): Plan | Promise<Plan> {
    const { order, want, index } = this.request
    const trials = index === false ? [] : this.#trials(this.#conjuncts, [])
    const narrow = trials.map((trial) => trial.candidate)
    const perfect = narrow.find((candidate) => this.#isPerfect(candidate))
    if (perfect) return this.#plan(perfect)
    if (trials.length === 0) return this.#plan(this.#widest())
    const wide = order && want < Infinity ? this.#wide() : []
    const early =
      want < Infinity ? this.#ranked([...narrow, ...wide].filter((candidate) => this.#streams(candidate))) : []
    if (trials.length === 1 && trials[0]!.forced && (early[0] ?? narrow[0]) === narrow[0]) return this.#plan(narrow[0]!)
    this.#race = new Race(trials)
    this.#trusted = early[0]
    return this.#advance(early[0] ? 64 + 16 * want : Infinity).then((winner) => winner ?? this.#plan(early[0]!))
  }

  /** Called with the work done so far on a provisional plan, in keys. Gives a better plan when one is found. */
  async reconsider(work: number): Promise<Plan | undefined> {
    if (work <= this.#bound) return undefined
    const trusted = this.#trusted
    const winner = await this.#advance(2 * work)
    return winner?.access === trusted?.access ? undefined : winner
  }

  async #advance(patience: number): Promise<Plan | undefined> {
    const race = this.#race!
    while (!race.done && (this.#bound < patience || race.leader)) {
      this.#bound = race.leader ? 4 * this.#bound + FIRST_ROUND : Math.min(4 * this.#bound || FIRST_ROUND, patience)
      await race.advance(this.#bound)
    }
    if (!race.done) return undefined
    this.#trusted = undefined
    return this.#plan(await this.#intersected(race))
  }

  /** Adds each other candidate whose keys cost less than half of the documents that they may rule out. */
  async #intersected(race: Race): Promise<Candidate> {
    const leader = race.leader!
    let { access, sought, covered } = leader.candidate
    if (leader.rows < WORTH_INTERSECTING) return leader.candidate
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

  /** The ways to bound what is read for `own`, which may draw on the conjuncts of an enclosing `and`. */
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
      if (or.kind !== 'or' || unions++ >= MOST_UNIONS) continue
      const shared = conjuncts.filter((part) => part.kind !== 'or')
      const branches = or.parts
        .map(conjunctsOf)
        .map((branch) => ({ conjuncts: branch, race: new Race(this.#trials(branch, shared)) }))
      if (branches.every(({ race }) => race.trials.length > 0)) trials.push(new UnionTrial(or, branches))
    }
    return trials
  }

  /** Drops each candidate that another matches or beats in what it seeks, what it covers and the order that it gives. */
  #undominated(candidates: Candidate[]): Candidate[] {
    if (candidates.length < 2) return candidates
    const within = (a: readonly Predicate[], b: readonly Predicate[]): boolean => a.every((part) => b.includes(part))
    const beats = (a: Candidate, b: Candidate): boolean =>
      within(b.sought, a.sought) && within(b.covered, a.covered) && this.#orderScore(a) >= this.#orderScore(b)
    const ranked = this.#ranked(candidates)
    return ranked.filter((candidate, at) => !ranked.slice(0, at).some((other) => beats(other, candidate)))
  }

  /** Best first, as far as can be told without reading. The last resort is the name, never the order of definition. */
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

  /** The candidates that read everything, but in a useful order or with a filter on keys. */
  #wide(): Candidate[] {
    const { index, requireIndex } = this.request
    const seeks = index === false ? [] : this.#indexes.map((each) => seekOn(each, this.#conjuncts))
    const useful = seeks.filter(
      (seek) => seek.sought.length === 0 && (index || seek.covered.length > 0 || this.#orderScore(seek) > 2),
    )
    return index || requireIndex ? useful : [...useful, FULL_SCAN]
  }

  #widest(): Candidate {
    const [best] = this.#ranked(this.#wide())
    if (best) return best
    const message = `No index of ${quote(this.run.table.name)} serves ${describe(this.request.predicate, 5)}. Add one, or leave out requireIndex.`
    throw new SheafError('NO_INDEX', message)
  }

  #isExact({ covered }: Candidate): boolean {
    return this.#conjuncts.every((part) => covered.includes(part))
  }

  /** Whether it reads just the keys of the answer, in order. */
  #isPerfect(candidate: Candidate): boolean {
    const { access, sought } = candidate
    if (access.kind === 'union' || this.#conjuncts.some((part) => !sought.includes(part))) return false
    return !this.request.order || this.#orderScore(candidate) === 5
  }

  #streams(candidate: Candidate): boolean {
    return !this.request.order || this.#orderScore(candidate) > 2
  }

  /** Above 2, rows can be given before all are read. */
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
