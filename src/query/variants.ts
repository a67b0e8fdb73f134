// Chooses the terms that may stand in for a word that is half typed or misspelt.

import { compareStrings } from '../document/order.js'
import type { Analysis } from '../index/analysis.js'
import type { Terms } from './terms.js'

/** The most terms that stand in for one word, in one field. */
const MAX_VARIANTS = 200
/** A stemmer changes about this many characters at the end of a word. */
const SUFFIX_LENGTH = 6

export interface Variant {
  readonly term: string
  /** The number of edits from the word. A completion counts as one. */
  readonly distance: number
}

/** Returns the nearest terms for a token of a query, not counting its exact term. */
export async function variantsOf(
  terms: Terms,
  analysis: Analysis,
  token: string,
  isPrefix: boolean,
  fuzzy: number,
): Promise<Variant[]> {
  const exact = analysis.transform(token)
  const typed = analysis.transformUnstemmed?.(token) ?? exact
  if (typeof exact !== 'string' || typeof typed !== 'string' || typed === '') return []
  // At least two characters must stay as they are, or a short word would match nearly anything.
  const edits = Math.min(fuzzy, Array.from(typed).length - 2)
  const found = edits > 0 ? await terms.near(exact, edits) : new Map<string, number>()
  const isStemmed = analysis.transformUnstemmed !== undefined
  async function addStemsOf(words: string[]): Promise<void> {
    const stems = new Set(words.map((word) => String(analysis.transform(word))))
    for (const stem of [...stems].sort(compareStrings)) if (await terms.has(stem)) found.set(stem, 1)
  }
  if (edits > 0 && isStemmed) await addStemsOf(withEndingEdited(typed))
  if (isPrefix) {
    for (const term of await terms.startingWith(typed)) found.set(term, 1)
    if (isStemmed) await addStemsOf(withEndingCompleted(typed))
  }
  found.delete(exact)
  const gapOf = ({ term }: Variant): number => Math.abs(term.length - exact.length)
  return Array.from(found, ([term, distance]) => ({ term, distance }))
    .sort((a, b) => a.distance - b.distance || gapOf(a) - gapOf(b) || compareStrings(a.term, b.term))
    .slice(0, MAX_VARIANTS)
}

/** A slip in the ending keeps a stemmer from removing it, so the stems of the words one edit away are looked up too. */
function withEndingEdited(word: string): string[] {
  const alphabet = new Set(`abcdefghijklmnopqrstuvwxyz${word.slice(-32)}`)
  const edited: string[] = []
  for (let at = Math.max(word.length - SUFFIX_LENGTH, 1); at <= word.length && word.length < 64; at++) {
    const [start, rest] = [word.slice(0, at), word.slice(at)]
    edited.push(start + rest.slice(1), start + rest.slice(1, 2) + rest.slice(0, 1) + rest.slice(2))
    for (const letter of alphabet) edited.push(start + letter + rest, start + letter + rest.slice(1))
  }
  return edited
}

/** Common endings that stemmers remove, in English, the Romance languages, German and Russian. */
const ENDINGS =
  `able ably ally ance ancy ated ates ating ation ations ational ator ative ement ence ency ently fulness ful fully ible ical
  icate ies ied iness ing ingly ion ional ism ist ity ities ive ively iveness ization ize ized izing less lessly ment ness ous ously ousness
  aient ant euse eur eraient erait ique isme issant ité acion ación ando endo iendo amente mente ador amiento idad ado ido azione
  mento ação heit keit lich isch ung ern ами ями ого его ому ему ыми ими ость ться ать ить ует ющий ение`.split(/\s+/)

/**
 * A word can be typed past its stem, as "runni" is past "run". Returns the words that it becomes with a common ending, or with
 * one more letter. Their stems stand for words that start with it, which "car" would not for "carpet".
 */
function withEndingCompleted(word: string): string[] {
  const tails = new Set([...`abcdefghijklmnopqrstuvwxyz${word.slice(-32)}`, 'ed', 'en', 'er', 'es'])
  for (const ending of ENDINGS)
    for (let at = 1; at < ending.length; at++) if (word.endsWith(ending.slice(0, at))) tails.add(ending.slice(at))
  return Array.from(tails, (tail) => word + tail)
}
