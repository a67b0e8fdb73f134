import type { Key } from '../backends/backend.js'
import type { Scalar } from '../document/value.js'
import { encodeKey } from '../index/key-encoding.js'
import { entriesMatching, type KeyScan } from './graph-index.js'
import type { IriPath, IriStep } from './path-syntax.js'
import { FIRST, isListCell, NIL, REST } from './quads.js'
import { annotationOf, blankKey, iriKey, termValue, textOf } from './terms.js'
import { spellingsOf, unified } from './vocabulary.js'

/** Told of each term that a walk must remember. */
type Remember = (key: Key) => void

/** The keys that an IRI, or a blank node's "_:label", may be stored under. */
export function keysOfNode(iri: string): Key[] {
  return iri.startsWith('_:') ? [blankKey(iri.slice(2))] : spellingsOf(iri).map(iriKey)
}

/** The distinct values that a path leads to across documents, nearest first. It reads only as far as it is taken. */
export async function* follow(scan: KeyScan, start: string, path: IriPath, remember: Remember): AsyncGenerator<Scalar> {
  const walk = new Walk(scan, remember)
  let terms: AsyncIterable<Key> | Key[] = [start.startsWith('_:') ? blankKey(start.slice(2)) : iriKey(start)]
  for (const step of path.steps) terms = walk.step(terms, step)
  const given = new Set<Key>()
  for await (const term of terms) {
    if (path.endsInId ? term[0] !== 'I' : path.language && (term[0] !== 'T' || annotationOf(term) !== path.language))
      continue
    const value = termValue(term)
    const identity = encodeKey(unified(value))
    if (!given.has(identity)) yield value
    given.add(identity)
  }
}

class Walk {
  constructor(
    readonly scan: KeyScan,
    readonly remember: Remember,
  ) {}

  /** Breadth first. No term is visited twice, so a cycle ends. */
  async *step(from: AsyncIterable<Key> | Key[], step: IriStep): AsyncGenerator<Key> {
    const seen = new Set<Key>()
    const isNew = (term: Key): boolean => {
      const identity = term[0] === 'I' ? iriKey(unified(textOf(term))) : term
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
          for await (const found of this.#across(end, predicate, reverse))
            yield* !reverse && throughLists ? this.#membersOf(found) : [found]
        }
      }
    }
  }

  async *#across(term: Key, predicate: Key, reverse: boolean): AsyncGenerator<Key> {
    for await (const batch of entriesMatching(this.scan, reverse ? [undefined, predicate, term] : [term, predicate])) {
      for (const { quad, repeat } of batch) if (!repeat) yield quad[reverse ? 0 : 2]
    }
  }

  /** The term itself, or if it is a list its members. */
  async *#membersOf(term: Key): AsyncGenerator<Key> {
    if (!isListCell(term) && term !== NIL) yield term
    const cells = isListCell(term) ? [term] : []
    for (const cell of cells) {
      for await (const member of this.#across(cell, FIRST, false)) yield* this.#membersOf(member)
      for await (const rest of this.#across(cell, REST, false)) if (rest !== NIL) cells.push(rest)
    }
  }

  /** The term, and the head of each list that holds it. */
  async *#withListsOf(term: Key): AsyncGenerator<Key> {
    yield term
    for await (const holder of this.#across(term, FIRST, true)) {
      if (!isListCell(holder)) continue
      const cells = [holder]
      for (const cell of cells) for await (const earlier of this.#across(cell, REST, true)) cells.push(earlier)
      yield* this.#withListsOf(cells.at(-1)!)
    }
  }
}
