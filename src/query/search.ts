import { invalidQuery, quote } from '../errors.js'
import { holds } from './evaluate.js'
import { conjunctsOf, type Predicate } from './predicate.js'
import { load } from './read-rows.js'
import type { Row, Run } from './run.js'
import { type TextQuery, weighTerms } from './search-terms.js'
import { type Scored, topScores } from './top-scores.js'

/** The most documents that one pass over the postings ranks. */
const MAX_RANKED = 1 << 14

/**
 * Returns the documents that match the text and meet `where`, best first. Scores do not depend on `where`. Throws
 * INVALID_QUERY if a field has no tokenizer.
 */
export async function search(
  run: Run,
  query: TextQuery,
  where: Predicate,
  skip: number,
  limit: number,
): Promise<(Row & Scored)[]> {
  for (const { field } of query.fields) {
    if (field.definition.tokenizer !== undefined) continue
    throw invalidQuery(
      `search needs a field with a tokenizer, and ${quote(field.name)} has none. Add an index with { path, alias, tokenizer: 'text' }, and search its alias.`,
    )
  }
  if (limit === 0) return []
  const terms = await weighTerms(run, query)
  const matches = run.metered((row: Row) => holds(where, row.doc!))
  const found: (Row & Scored)[] = []
  let toSkip = skip
  // If `where` turns the best documents away, another pass ranks more of those that follow them.
  for (
    let count = Math.min(skip + limit, MAX_RANKED), after: Scored | undefined;
    ;
    count = Math.min(16 * count, MAX_RANKED)
  ) {
    const ranked = await topScores(run, terms, count, after)
    // Without a condition, the skipped documents need not be read.
    let at = conjunctsOf(where).length === 0 ? Math.min(toSkip, ranked.length) : 0
    toSkip -= at
    while (at < ranked.length && found.length < limit) {
      const size = Math.min(Math.max(toSkip + limit - found.length, at), run.maxDocuments)
      const rows = ranked.slice(at, at + size).map((each) => ({ ...each }))
      at += rows.length
      await load(run, rows)
      for (const row of rows.filter(matches)) {
        if (toSkip > 0) toSkip--
        else found.push(row)
      }
      await run.pacer.pause()
    }
    if (found.length >= limit || ranked.length < count) return found.slice(0, limit)
    after = ranked.at(-1)
  }
}
