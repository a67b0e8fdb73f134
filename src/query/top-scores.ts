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

interface Term {
  /** The place of the term in the sum of a score. */
  readonly place: number
  readonly cursor: PostingCursor
  readonly idf: number
  /** More than this term and all the more common ones can add to a score together. */
  ceiling: number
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
 * added up in the order of `postings`, so that it is the same to the last bit however it was found.
 */
export function topScores(
  run: Run,
  postings: readonly Postings[],
  corpus: Corpus,
  count: number,
  after: Scored | undefined,
): Promise<Scored[]> {
  return new Ranking(run, postings, corpus, count, after).finish()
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
    postings: readonly Postings[],
    readonly corpus: Corpus,
    readonly count: number,
    readonly after: Scored | undefined,
  ) {
    this.#terms = postings
      .map((each, place) => {
        const idf = Math.log(1 + (corpus.documents - each.count + 0.5) / (each.count + 0.5))
        return { place, cursor: new PostingCursor(each), idf, ceiling: 0 }
      })
      .sort((a, b) => a.idf - b.idf)
    let ceiling = 0
    for (const term of this.#terms) {
      ceiling += term.idf * (K1 + 1)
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
      for (const term of matched) sum += this.#scoreOf(term)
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
        sum += this.#scoreOf(term)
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

  #scoreOf({ cursor: { count, length }, idf }: Term): number {
    const { documents, tokens } = this.corpus
    return (idf * count * (K1 + 1)) / (count + K1 * (1 - B + (B * length * documents) / tokens))
  }

  #exactScore(matched: readonly Term[]): number {
    return matched.toSorted((a, b) => a.place - b.place).reduce((score, term) => score + this.#scoreOf(term), 0)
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
