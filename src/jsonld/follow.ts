import type { Key } from '../backends/backend.js'
import type { Scalar } from '../document/value.js'
import { encodeKey } from '../index/key-encoding.js'
import { entriesMatching, type KeyScan } from './graph-index.js'
import type { IriPath, IriStep } from './path-syntax.js'
import { FIRST, isListCell, NIL, REST } from './quads.js'
import { annotationOf, blankKey, iriKey, termValue, textOf } from './terms.js'
import { normalizeSchemaOrg, spellingsOf } from './vocabulary.js'

/** A callback for each term that a walk keeps in memory. */
type Remember = (key: Key) => void

/** Returns the keys that an IRI, or a blank node's "_:label", may be stored under. */
export function keysOfNode(iri: string): Key[] {
  return iri.startsWith('_:') ? [blankKey(iri.slice(2))] : spellingsOf(iri).map(iriKey)
}

/**
 * Yields the distinct values that a path leads to across documents, nearest first. It reads the index only as far as
 * the caller iterates.
 */
export async function* follow(scan: KeyScan, start: string, path: IriPath, remember: Remember): AsyncGenerator<Scalar> {
  const walk = new Walk(scan, remember)
  let terms: AsyncIterable<Key> | Key[] = [start.startsWith('_:') ? blankKey(start.slice(2)) : iriKey(start)]
  for (const step of path.steps) terms = walk.step(terms, step)
  const yielded = new Set<Key>()
  for await (const term of terms) {
    if (path.endsInId ? term[0] !== 'I' : path.language && (term[0] !== 'T' || annotationOf(term) !== path.language))
      continue
    const value = termValue(term)
    const identity = encodeKey(normalizeSchemaOrg(value))
    if (!yielded.has(identity)) yield value
    yielded.add(identity)
  }
}

class Walk {
  constructor(
    readonly scan: KeyScan,
    readonly remember: Remember,
  ) {}

  /** Yields the terms that one step leads to, breadth first. No term is yielded twice, so a cycle ends the walk. */
  async *step(from: AsyncIterable<Key> | Key[], step: IriStep): AsyncGenerator<Key> {
    const seen = new Set<Key>()
    const isNew = (term: Key): boolean => {
      const identity = term[0] === 'I' ? iriKey(normalizeSchemaOrg(textOf(term))) : term
      if (seen.has(identity)) return false
      this.remember(identity)
      seen.add(identity)
      return true
    }
    for await (const origin of from) {
      if (step.repeat === '*' && isNew(origin)) yield origin
      const queue = [origin]
      for (const term of queue) {
        for await (const next of this.#neighbours(term, step)) {
          if (!isNew(next)) continue
          yield next
          if (step.repeat) queue.push(next)
        }
      }
    }
  }

  async *#neighbours(term: Key, { iri, reverse }: IriStep): AsyncGenerator<Key> {
    const predicates = spellingsOf(iri).map(iriKey)
    const throughLists = predicates[0] !== FIRST && predicates[0] !== REST
    for (const spelling of term[0] === 'I' ? keysOfNode(textOf(term)) : [term]) {
      for await (const end of reverse && throughLists ? this.#withListsOf(spelling) : [spelling]) {
        for (const predicate of predicates) {
          for await (const found of this.#linkedTerms(end, predicate, reverse))
            yield* !reverse && throughLists ? this.#membersOf(found) : [found]
        }
      }
    }
  }

  /** Yields the objects of a term and a predicate, or the subjects that point to the term if `reverse` is true. */
  async *#linkedTerms(term: Key, predicate: Key, reverse: boolean): AsyncGenerator<Key> {
    for await (const batch of entriesMatching(this.scan, reverse ? [undefined, predicate, term] : [term, predicate])) {
      for (const { quad, isDuplicate } of batch) if (!isDuplicate) yield quad[reverse ? 0 : 2]
    }
  }

  /** Yields the members of a term that is a list, and otherwise the term itself. */
  async *#membersOf(term: Key): AsyncGenerator<Key> {
    if (!isListCell(term) && term !== NIL) yield term
    const cells = isListCell(term) ? [term] : []
    for (const cell of cells) {
      for await (const member of this.#linkedTerms(cell, FIRST, false)) yield* this.#membersOf(member)
      for await (const rest of this.#linkedTerms(cell, REST, false)) if (rest !== NIL) cells.push(rest)
    }
  }

  /** Yields the term, and then the head of each list that holds it. */
  async *#withListsOf(term: Key): AsyncGenerator<Key> {
    yield term
    for await (const holder of this.#linkedTerms(term, FIRST, true)) {
      if (!isListCell(holder)) continue
      const cells = [holder]
      for (const cell of cells) for await (const earlier of this.#linkedTerms(cell, REST, true)) cells.push(earlier)
      yield* this.#withListsOf(cells.at(-1)!)
    }
  }
}
