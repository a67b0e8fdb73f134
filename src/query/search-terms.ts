// Turns the text of a search into terms with their postings and weights.
//
// A word has one exact term in each field, and with `prefix` or `fuzzy` some variants. A document scores for each word in
// each field through the best term that it has. Variants are weighted so that all of them together score less for a word than
// any exact match of it does.

import type { Key } from '../backends/backend.js'
import { compareKeys } from '../backends/keys.js'
import type { Scalar } from '../document/value.js'
import { SheafError } from '../errors.js'
import type { Field } from '../index/field.js'
import { encodeKey } from '../index/key-encoding.js'
import { findPostings } from './find-postings.js'
import { PostingCursor } from './postings.js'
import type { Run } from './run.js'
import { Terms } from './terms.js'
import { bm25, idfOf, MAX_SATURATION, type WeightedTerm, type Word } from './top-scores.js'
import { variantsOf } from './variants.js'

export interface WeightedField {
  readonly field: Field
  readonly weight: number
}

export interface TextQuery {
  readonly fields: readonly WeightedField[]
  readonly text: string
  readonly needsAll: boolean
  /** Whether the last word may be the start of a term. */
  readonly prefix: boolean
  /** The most edits between a word and a term. */
  readonly fuzzy: number
}

/** With `fuzzy`, a text may have this many different words, since each takes a walk through the terms. */
const MAX_FUZZY_WORDS = 256
/** The memory that a variant's postings take before they are read. */
const VARIANT_BYTES = 2048

interface Token extends Word {
  readonly token: Scalar
  readonly isPrefix: boolean
}

type Term = WeightedTerm & { weight: number; readonly isExact: boolean }

export async function weighTerms(run: Run, query: TextQuery): Promise<WeightedTerm[]> {
  const terms: Term[] = []
  const documents = await run.table.count()
  // Fields with the same tokenizer see the same words, so a document may have one word in its title and the next in its body.
  for (const tokenizer of new Set(query.fields.map(({ field }) => field.definition.tokenizer))) {
    const fields = query.fields.filter(({ field }) => field.definition.tokenizer === tokenizer)
    const words = wordsOf(query, fields)
    for (const field of words.length > 0 ? fields : [])
      for (const term of await termsIn(run, query, field, words, documents)) terms.push(term)
  }
  if (terms.some(({ isExact }) => !isExact)) await lowerVariants(run, terms)
  return terms
}

/** Returns the different words of the text, in the order of their terms, which fixes the order in which a score is added up. */
function wordsOf({ text, prefix, fuzzy, needsAll }: TextQuery, fields: readonly WeightedField[]): Token[] {
  const tokens = fields[0]!.field.analysis!.tokenize(text)
  const distinct = new Map<Key, { token: Scalar; isPrefix: boolean }>()
  for (const [at, token] of tokens.entries()) {
    const key = fields.map(({ field }) => encodeKey(field.analysis!.transform(token))).join('')
    distinct.set(key, { token, isPrefix: prefix && at === tokens.length - 1 && !(needsAll && distinct.has(key)) })
  }
  if (fuzzy > 0 && distinct.size > MAX_FUZZY_WORDS)
    throw new SheafError('LIMIT_EXCEEDED', `A fuzzy search can have at most ${MAX_FUZZY_WORDS} different words.`)
  const group = { needed: needsAll ? distinct.size : 1 }
  return [...distinct.keys()].sort(compareKeys).map((key) => ({ ...distinct.get(key)!, group }))
}

async function termsIn(
  run: Run,
  { fuzzy, prefix }: TextQuery,
  { field, weight }: WeightedField,
  words: Token[],
  documents: number,
): Promise<Term[]> {
  const analysis = field.analysis!
  const known = prefix || fuzzy > 0 ? await Terms.of(run, field) : undefined
  const choices: { term: Scalar; distance: number }[][] = []
  for (const { token, isPrefix } of words) {
    const variants = known && typeof token === 'string' ? await variantsOf(known, analysis, token, isPrefix, fuzzy) : []
    run.hold(variants.length * VARIANT_BYTES)
    choices.push([{ term: analysis.transform(token), distance: 0 }, ...variants])
  }
  const { postings, tokens } = await findPostings(
    run,
    field,
    choices.flat().map(({ term }) => term),
  )
  const corpus = { documents, tokens }
  return words.flatMap((word, at) => {
    const own = choices[at]!.map(({ term, distance }) => ({ distance, postings: postings.get(encodeKey(term))! }))
    // A rare variant is more likely a slip than a find, so each counts as no rarer than any that is as near.
    const countWithin = (most: number): number =>
      Math.max(...own.map(({ distance, postings }) => (distance <= most ? postings.count : 0)))
    const idfs = [0, 1, 2].map((distance) => idfOf(countWithin(distance), corpus) / (1 + distance))
    const slot = {}
    return own.map(({ distance, postings }) => ({
      postings,
      corpus,
      word,
      slot,
      weight: weight * idfs[distance]!,
      isExact: distance === 0,
    }))
  })
}

/** Scales the variants of each word down, if they could otherwise outscore its weakest exact match. */
async function lowerVariants(run: Run, terms: readonly Term[]): Promise<void> {
  const byWord = new Map<Word, Term[]>()
  for (const term of terms) (byWord.get(term.word) ?? byWord.set(term.word, []).get(term.word)!).push(term)
  for (const own of byWord.values()) {
    const variants = own.filter(({ isExact }) => !isExact)
    const bestBySlot = new Map<object, number>()
    for (const { slot, weight } of variants) bestBySlot.set(slot, Math.max(bestBySlot.get(slot) ?? 0, weight))
    const ceiling = MAX_SATURATION * [...bestBySlot.values()].reduce((sum, weight) => sum + weight, 0)
    let floor = ceiling
    for (const term of variants.length > 0 ? own : [])
      if (term.isExact) floor = Math.min(floor, await leastScoreOf(run, term))
    for (const variant of variants) variant.weight *= floor / ceiling
  }
}

async function leastScoreOf(run: Run, term: WeightedTerm): Promise<number> {
  const cursor = new PostingCursor(term.postings)
  let least = Infinity
  do {
    await cursor.refill()
    for (; !cursor.isEmpty; cursor.next()) least = Math.min(least, bm25(term, cursor))
    await run.pacer.pause()
  } while (!cursor.isAtEnd)
  return least
}
