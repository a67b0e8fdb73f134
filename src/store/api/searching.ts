import { checkFlag, checkString, invalidArgument, kindOf, quote } from '../../errors.js'
import { QuerySize } from '../../query/query-size.js'
import { search } from '../../query/search.js'
import type { BoundQuery } from '../documents/bound-query.js'
import type { Entry } from '../documents/entry.js'
import { held } from './results.js'
import type { SearchOptions } from './types.js'

export const SEARCH_OPTIONS = ['params', 'signal', 'select', 'where', 'limit', 'skip', 'match', 'prefix', 'fuzzy']

const SEARCH_RESULTS = 10
const MAX_FIELDS = 32

/** Checks the fields of a search, and returns each name with its weight. */
export function weightsOf(given: unknown): [name: string, weight: number][] {
  if (kindOf(given) !== 'an object') return [[checkString(given, 'The field to search'), 1]]
  const weights = Object.entries(given as object).filter(([, weight]) => weight !== undefined)
  if (weights.length === 0 || weights.length > MAX_FIELDS)
    throw invalidArgument(`search takes 1 to ${MAX_FIELDS} fields with their weights, such as { title: 3, text: 1 }.`)
  for (const [name, weight] of weights)
    if (typeof weight !== 'number' || !(weight >= 1e-6 && weight <= 1e6))
      throw invalidArgument(`The weight of ${quote(name)} must be a number from 0.000001 to 1,000,000.`)
  return weights
}

export async function searchEntries<T>(
  bound: BoundQuery<SearchOptions<never>>,
  weights: [name: string, weight: number][],
  text: string,
): Promise<(Entry<T> & { score: number })[]> {
  const { run, state, predicate } = bound
  const { match = 'any', prefix = false, fuzzy = 0, skip = 0, limit = SEARCH_RESULTS } = bound.settings
  if (typeof text !== 'string')
    throw invalidArgument(`search takes the text to look for as a string, not ${kindOf(text)}.`)
  if (match !== 'any' && match !== 'all') throw invalidArgument(`match must be 'any' or 'all'.`)
  if (![0, 1, 2].includes(fuzzy)) throw invalidArgument('fuzzy is the number of edits to allow in a word: 0, 1 or 2.')
  checkFlag(prefix, 'prefix')
  const make = bound.entryMaker<T>()
  const size = new QuerySize(state.context.limits)
  for (const _ of weights) size.addText(text)
  if (!state.exists) return []
  const fields = weights.map(([name, weight]) => ({ field: run.use(name), weight }))
  const rows = await search(run, { fields, text, needsAll: match === 'all', prefix, fuzzy }, predicate, skip, limit)
  return rows.map(({ doc, score }) => ({ ...held(run, doc!, make(doc!)), score }))
}
