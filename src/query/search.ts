import type { Key } from '../backends/backend.js'
import { compareKeys } from '../backends/keys.js'
import { isScalar, type Scalar } from '../document/value.js'
import { invalidQuery, quote } from '../errors.js'
import { blockOf } from '../index/block.js'
import { countKeys, writeWeight } from '../index/entries.js'
import type { Field } from '../index/field.js'
import { encodeKey, splitKey } from '../index/key-encoding.js'
import { seekOn } from './access-paths.js'
import { holds } from './evaluate.js'
import { Execution } from './execution.js'
import { holdsAllOf } from './partial-index.js'
import type { Seek } from './plan.js'
import { type Postings, postingsIn, postingsOfBlock } from './postings.js'
import { ALWAYS, type Predicate } from './predicate.js'
import { load, SeekRows } from './read-rows.js'
import { MAX_BATCH_KEYS, ROW_BYTES, type Row, type Run } from './run.js'
import { type Scored, topScores } from './top-scores.js'

/** The most documents that one pass over the postings ranks. */
const MAX_RANKED = 1 << 14

/** A callback that takes the weight of a term in a document, as an index stores it. */
type AddPosting = (term: Key, id: Key, weight: Key) => void

/**
 * Returns the documents that hold any token of `text` and meet `where`, best first. Scores do not depend on `where`.
 * Throws INVALID_QUERY if the field has no tokenizer.
 */
export async function search(
  run: Run,
  field: Field,
  text: string,
  where: Predicate,
  limit: number,
): Promise<(Row & Scored)[]> {
  if (field.definition.tokenizer === undefined) {
    throw invalidQuery(
      `search needs a field with a tokenizer, and ${quote(field.name)} has none. Add an index with { path, tokenizer: 'words' }.`,
    )
  }
  const words = field.analysis!.analyse(text)
  if (words.length === 0 || limit === 0) return []
  const { postings, tokens } = await findPostings(run, field, words)
  const corpus = { documents: await run.table.count(), tokens }
  const matches = run.metered((row: Row) => holds(where, row.doc!))
  const found: (Row & Scored)[] = []
  // If `where` turns the best documents away, another pass ranks more of those that follow them.
  for (let count = Math.min(limit, MAX_RANKED), after: Scored | undefined; ; count = Math.min(16 * count, MAX_RANKED)) {
    const ranked = await topScores(run, postings, corpus, count, after)
    for (let at = 0; at < ranked.length && found.length < limit; ) {
      const rows = ranked
        .slice(at, at + Math.min(Math.max(limit - found.length, at), run.maxDocuments))
        .map((each) => ({ ...each }))
      at += rows.length
      await load(run, rows)
      found.push(...rows.filter(matches))
      await run.pacer.pause()
    }
    if (found.length >= limit || ranked.length < count) return found.slice(0, limit)
    after = ranked.at(-1)
  }
}

/** Returns the postings of each word, in the order of their keys, and the number of tokens that the field has in all. */
async function findPostings(
  run: Run,
  field: Field,
  words: Scalar[],
): Promise<{ postings: Postings[]; tokens: number }> {
  const index = run.table.indexes
    .filter((each) => each.fields[each.ranked]?.signature === field.signature && holdsAllOf(each, []))
    .sort((a, b) => a.ranked - b.ranked || a.fields.length - b.fields.length)[0]
  const seek =
    index && (seekOn(index, [{ kind: 'match', field, tests: [{ kind: 'equal', values: words }] }]).access as Seek)
  if (seek?.index.fields.length === 1) {
    const postings: Postings[] = []
    for (const range of seek.ranges) {
      postings.push(await postingsIn(run, seek.index, range))
      await run.pacer.pause()
    }
    return { postings, tokens: await run.table.count(seek.index) }
  }
  // In a compound index the postings are not in the order of ids, so they are gathered and sorted first.
  const weights = new Map(
    words
      .map(encodeKey)
      .sort(compareKeys)
      .map((term) => [term, new Map<Key, Key>()]),
  )
  const add: AddPosting = (term, id, weight) => {
    run.hold(ROW_BYTES + id.length)
    weights.get(term)!.set(id, weight)
  }
  const tokens = seek ? await readPostings(run, seek, add) : await scanPostings(run, field, [...weights.keys()], add)
  const blocks = await run.pacer.map([...weights.values()], (byId) =>
    blockOf([...byId.keys()].sort(), (id) => byId.get(id)),
  )
  return { postings: blocks.map(postingsOfBlock), tokens }
}

/** Reads the postings from an index. Returns the number of tokens that the field has in the whole collection. */
async function readPostings(run: Run, seek: Seek, addPosting: AddPosting): Promise<number> {
  const { ranked } = seek.index
  const entries = new SeekRows(run, seek)
  for (let rows = await entries.next(MAX_BATCH_KEYS); rows; rows = await entries.next(MAX_BATCH_KEYS)) {
    for (const { id, key, value } of rows) addPosting(splitKey(key!, ranked + 1)[ranked]!, id, value!)
    await run.pacer.pause()
  }
  return run.table.count(seek.index)
}

/** Computes the postings from the documents, where no index has them. Returns the same total as `readPostings`. */
async function scanPostings(run: Run, field: Field, terms: Key[], addPosting: AddPosting): Promise<number> {
  let total = 0
  await new Execution(run, { predicate: ALWAYS, want: Infinity, documents: true, reads: [field] }).each(
    ({ id, doc }) => {
      const tokens = field.values(doc!).filter(isScalar).map(encodeKey)
      const counts = countKeys(tokens)
      total += tokens.length
      for (const term of terms)
        if (counts.has(term)) addPosting(term, id, writeWeight(counts.get(term)!, tokens.length))
    },
  )
  return total
}
