// Finds the documents with the best BM25 scores, by the MaxScore method. The postings of all terms are walked together in
// the order of ids. Once enough good documents are known, the most common terms cannot lift a document among them by
// themselves. Their postings are then only probed for the documents that the other terms bring up, which skips most blocks.

import type { Key } from '../backends/backend.js'
import { compareKeys } from '../backends/keys.js'
import { PostingCursor, type Postings } from './postings.js'
import { ROW_BYTES, type Run } from './run.js'

/** The usual BM25 constants. K1 sets how fast repeats of a term stop counting, and B how much a long field is penalized. */
const K1 = 1.2
const B = 0.75

export interface Scored {
  readonly id: Key
  readonly score: number
}

/** The size of the collection, and the number of tokens that the field has in it. */
export interface Corpus {
  readonly documents: number
  readonly tokens: number
}

/** A word of the query. A document must have `needed` words of one group, which are those of one tokenizer. */
export interface Word {
  readonly group: { readonly needed: number }
}

export interface WeightedTerm {
  readonly postings: Postings
  readonly corpus: Corpus
  /** The inverse document frequency, times any weights. */
  readonly weight: number
  readonly word: Word
  /** Stands for one word in one field. Of the terms that share it, which must be neighbours, only the best counts. */
  readonly slot: object
}

interface Term extends WeightedTerm {
  /** The place of the term in the sum of a score. */
  readonly place: number
  readonly cursor: PostingCursor
  /** More than this term and all the more common ones can add to a score together. */
  ceiling: number
}

/** However often a document has a term, it scores less than this many times the term's weight. */
export const MAX_SATURATION = K1 + 1

export function idfOf(count: number, { documents }: Corpus): number {
  return Math.log(1 + (documents - count + 0.5) / (count + 0.5))
}

/** Returns what a term scores in the document at a cursor. */
export function bm25(
  { weight, corpus: { documents, tokens } }: WeightedTerm,
  { count, length }: PostingCursor,
): number {
  return (weight * count * (K1 + 1)) / (count + K1 * (1 - B + (B * length * documents) / tokens))
}

/** The walk pauses after about this many steps. */
const STEPS_AT_A_TIME = 1 << 14
/** A bound is raised by this factor, so that rounding cannot make it too low. */
const MARGIN = 1 + 1e-9

function compareScored(a: Scored, b: Scored): number {
  return b.score - a.score || compareKeys(a.id, b.id)
}

/**
 * Returns the best `count` documents that rank below `after`, best first and with ties in the order of ids. A score is
 * added up in the order of `terms`, so that it is the same to the last bit however it was found.
 */
export function topScores(
  run: Run,
  terms: readonly WeightedTerm[],
  count: number,
  after: Scored | undefined,
): Promise<Scored[]> {
  return new Ranking(run, terms, count, after).finish()
}

class Ranking {
  /** The terms, with the most common first. */
  readonly #terms: Term[]
  /** The number of terms that are only probed. */
  #probed = 0
  /** The other terms, in descending order of their current ids. */
  #queue: Term[] = []
  /** The other terms that must be refilled before they can join the queue. */
  #waiting: Term[]
  #best: Scored[] = []
  /** A document must score more than this. */
  #threshold = 0

  constructor(
    readonly run: Run,
    terms: readonly WeightedTerm[],
    readonly count: number,
    readonly after: Scored | undefined,
  ) {
    this.#terms = terms
      .map((term, place) => ({ ...term, place, cursor: new PostingCursor(term.postings), ceiling: 0 }))
      .sort((a, b) => a.weight - b.weight)
    // The weights rise, so each term replaces what its slot has added so far.
    const added = new Map<object, number>()
    let ceiling = 0
    for (const term of this.#terms) {
      ceiling += (term.weight - (added.get(term.slot) ?? 0)) * MAX_SATURATION
      added.set(term.slot, term.weight)
      term.ceiling = ceiling
    }
    this.#waiting = [...this.#terms]
  }

  async finish(): Promise<Scored[]> {
    while (this.#queue.length + this.#waiting.length > 0) {
      for (const term of this.#waiting.splice(0)) {
        await term.cursor.refill()
        this.#enqueue(term)
      }
      await this.#advance()?.refill()
      await this.run.pacer.pause()
    }
    return this.#best.sort(compareScored).slice(0, this.count)
  }

  #enqueue(term: Term): void {
    const queue = this.#queue
    if (term.cursor.isAtEnd || term.ceiling < this.#threshold) return
    if (term.cursor.isEmpty) {
      this.#waiting.push(term)
      return
    }
    let low = 0
    for (let high = queue.length; low < high; ) {
      const middle = (low + high) >> 1
      if (queue[middle]!.cursor.compare(term.cursor) > 0) low = middle + 1
      else high = middle
    }
    if (low === queue.length) queue.push(term)
    else queue.splice(low, 0, term)
  }

  /** Scores documents for a short while. It stops early at a cursor that needs a refill, and returns that if it is a probed one. */
  #advance(): PostingCursor | undefined {
    for (let steps = 0; steps < STEPS_AT_A_TIME && this.#queue.length > 0 && this.#waiting.length === 0; steps++) {
      const queue = this.#queue
      const leader = queue[queue.length - 1]!.cursor
      let first = queue.length - 1
      while (first > 0 && queue[first - 1]!.cursor.compare(leader) === 0) first--
      const matched = queue.slice(first)
      const leading = matched.length
      let sum = 0
      for (const term of matched) sum += bm25(term, term.cursor)
      for (
        let at = this.#probed - 1;
        at >= 0 && (sum + this.#terms[at]!.ceiling) * MARGIN > this.#threshold;
        at--, steps++
      ) {
        const term = this.#terms[at]!
        term.cursor.advanceTo(leader)
        if (term.cursor.isAtEnd) continue
        if (term.cursor.isEmpty) return term.cursor
        if (term.cursor.compare(leader) !== 0) continue
        matched.push(term)
        sum += bm25(term, term.cursor)
      }
      const scored = sum * MARGIN > this.#threshold ? { id: leader.id, score: this.#exactScore(matched) } : undefined
      queue.length = first
      for (let at = 0; at < leading; at++) {
        matched[at]!.cursor.next()
        this.#enqueue(matched[at]!)
      }
      if (scored) this.#keep(scored)
    }
    return undefined
  }

  /** Returns the score of the document at these terms' cursors, or 0 if it lacks a word that it needs. */
  #exactScore(matched: readonly Term[]): number {
    const terms = matched.toSorted((a, b) => a.place - b.place)
    const hasEnough = ({ word: { group } }: Term): boolean =>
      group.needed === 1 ||
      (terms.length >= group.needed &&
        new Set(terms.flatMap(({ word }) => (word.group === group ? word : []))).size >= group.needed)
    if (!terms.some((term, at) => term.word.group !== terms[at - 1]?.word.group && hasEnough(term))) return 0
    let [score, best] = [0, 0]
    for (const [at, term] of terms.entries()) {
      best = Math.max(best, bm25(term, term.cursor))
      if (term.slot === terms[at + 1]?.slot) continue
      score += best
      best = 0
    }
    return score
  }

  #keep(scored: Scored): void {
    if (scored.score <= this.#threshold || (this.after && compareScored(scored, this.after) <= 0)) return
    this.run.checkRoom(this.#best.push(scored) * (ROW_BYTES + scored.id.length))
    if (this.#best.length < 2 * this.count) return
    this.#best = this.#best.sort(compareScored).slice(0, this.count)
    this.#threshold = this.#best.at(-1)!.score
    const isLeading = ({ ceiling }: Term): boolean => ceiling >= this.#threshold
    this.#probed = this.#terms.findIndex(isLeading)
    this.#queue = this.#queue.filter(isLeading)
    this.#waiting = this.#waiting.filter(isLeading)
  }
}
