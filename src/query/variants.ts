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
  if (edits > 0 && isStemmed) {
    const stems = [...new Set(withEndingEdited(typed).map((word) => String(analysis.transform(word))))].sort(
      compareStrings,
    )
    for (const stem of stems) if (await terms.has(stem)) found.set(stem, 1)
  }
  if (isPrefix) {
    const completions = await terms.startingWith(typed)
    for (const term of completions) found.set(term, 1)
    const stem =
      isStemmed && completions.length === 0 && !(await terms.has(exact)) ? await stemInside(terms, typed) : undefined
    if (stem !== undefined) found.set(stem, 1)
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

/** A word can be typed past its stem, as "runni" is past "run". Returns the longest term that it starts with. */
async function stemInside(terms: Terms, typed: string): Promise<string | undefined> {
  for (let length = typed.length - 1; length >= Math.max(typed.length - SUFFIX_LENGTH, 3); length--)
    if (await terms.has(typed.slice(0, length))) return typed.slice(0, length)
  return undefined
}
