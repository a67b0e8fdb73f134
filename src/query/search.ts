import type { Key } from '../backends/backend.js'
import { compareKeys } from '../backends/keys.js'
import { isScalar } from '../document/value.js'
import { invalidQuery, quote } from '../errors.js'
import { countKeys, readWeight } from '../index/entries.js'
import type { Field } from '../index/field.js'
import { encodeKey, splitKey } from '../index/key-encoding.js'
import { seekOn } from './access-paths.js'
import { Fetch, Filter } from './combine-rows.js'
import { holds } from './evaluate.js'
import { Execution } from './execution.js'
import type { Seek } from './plan.js'
import { ALWAYS, type Predicate } from './predicate.js'
import { SeekRows } from './read-rows.js'
import { MAX_BATCH_KEYS, ROW_BYTES, type Row, type Rows, type Run } from './run.js'

/**
 * The usual BM25 constants. K1 sets how fast repeats of a term stop counting, and B how much a long field is penalized.
 */
const K1 = 1.2
const B = 0.75

/** A callback that takes the count of a term in a document, and the number of tokens in that document's field. */
type AddPosting = (term: Key, id: Key, count: number, length: number) => void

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
): Promise<(Row & { score: number })[]> {
  if (field.definition.tokenizer === undefined) {
    throw invalidQuery(
      `search needs a field with a tokenizer, and ${quote(field.name)} has none. Add an index with { path, tokenizer: 'words' }.`,
    )
  }
  const tokens = field.analysis!.analyse(text)
  const postings = new Map(
    [...tokens.map(encodeKey).sort(compareKeys)].map((term) => [term, new Map<Key, [number, number]>()]),
  )
  if (postings.size === 0 || limit === 0) return []
  const addPosting: AddPosting = (term, id, count, length) => {
    run.hold(ROW_BYTES + id.length)
    postings.get(term)!.set(id, [count, length])
  }
  const index = run.table.indexes
    .filter((each) => each.fields[each.ranked]?.signature === field.signature)
    .sort((a, b) => a.ranked - b.ranked || a.fields.length - b.fields.length)[0]
  const seek =
    index && (seekOn(index, [{ kind: 'match', field, tests: [{ kind: 'equal', values: tokens }] }]).access as Seek)
  const total = seek
    ? await readPostings(run, seek, addPosting)
    : await scanPostings(run, field, [...postings.keys()], addPosting)
  const documents = await run.table.count()

  const scores = new Map<Key, number>()
  for (const termPostings of postings.values()) {
    const idf = Math.log(1 + (documents - termPostings.size + 0.5) / (termPostings.size + 0.5))
    for (const [id, [count, length]] of termPostings) {
      const score = (idf * count * (K1 + 1)) / (count + K1 * (1 - B + (B * length * documents) / total))
      scores.set(id, (scores.get(id) ?? 0) + score)
    }
    await run.pacer.pause()
  }
  const worstFirst = [...scores].sort(([a, x], [b, y]) => x - y || compareKeys(b, a))
  const ranked: Rows = {
    next: async (wanted) =>
      worstFirst.length === 0
        ? undefined
        : worstFirst
            .splice(-wanted)
            .reverse()
            .map(([id]) => ({ id })),
  }
  const matching = new Filter(
    new Fetch(run, ranked),
    run.metered((row) => holds(where, row.doc!)),
  )
  const found: Row[] = []
  while (found.length < limit) {
    const rows = await matching.next(Math.min(limit - found.length, MAX_BATCH_KEYS))
    if (!rows) break
    found.push(...rows)
    await run.pacer.pause()
  }
  return found.slice(0, limit).map((row) => ({ ...row, score: scores.get(row.id)! }))
}

/** Reads the postings from an index. Returns the number of tokens that the field has in the whole collection. */
async function readPostings(run: Run, seek: Seek, addPosting: AddPosting): Promise<number> {
  const { ranked } = seek.index
  const entries = new SeekRows(run, seek)
  for (let rows = await entries.next(MAX_BATCH_KEYS); rows; rows = await entries.next(MAX_BATCH_KEYS)) {
    for (const { id, key, value } of rows) {
      const { count, length } = readWeight(value!)
      addPosting(splitKey(key!, ranked + 1)[ranked]!, id, count, length)
    }
    await run.pacer.pause()
  }
  return run.table.count(seek.index)
}

/** Computes the postings from the documents, where no index has them. Returns the same total as `readPostings`. */
async function scanPostings(run: Run, field: Field, terms: Key[], addPosting: AddPosting): Promise<number> {
  let total = 0
  await new Execution(run, { predicate: ALWAYS, want: Infinity, documents: true }).each(({ id, doc }) => {
    const tokens = field.values(doc!).filter(isScalar).map(encodeKey)
    const counts = countKeys(tokens)
    total += tokens.length
    for (const term of terms) if (counts.has(term)) addPosting(term, id, counts.get(term)!, tokens.length)
  })
  return total
}
