// Finds the postings of terms: in an index that has only the text field, in a compound index, or in the documents.

import type { Key } from '../backends/backend.js'
import { isScalar, type Scalar } from '../document/value.js'
import { blockOf } from '../index/block.js'
import { countKeys, writeWeight } from '../index/entries.js'
import type { Field } from '../index/field.js'
import { encodeKey, splitKey } from '../index/key-encoding.js'
import { seekOn } from './access-paths.js'
import { Execution } from './execution.js'
import { holdsAllOf } from './partial-index.js'
import type { Seek } from './plan.js'
import { type Postings, postingsIn, postingsOfBlock } from './postings.js'
import { ALWAYS } from './predicate.js'
import { SeekRows } from './read-rows.js'
import { MAX_BATCH_KEYS, ROW_BYTES, type Run } from './run.js'

/** A callback that takes the weight of a term in a document, as an index stores it. */
type AddPosting = (term: Key, id: Key, weight: Key) => void

/** Returns the postings of each word by its encoding, and the number of tokens that the field has in all. */
export async function findPostings(
  run: Run,
  field: Field,
  words: Scalar[],
): Promise<{ postings: Map<Key, Postings>; tokens: number }> {
  const index = run.table.indexes
    .filter((each) => each.fields[each.ranked]?.signature === field.signature && holdsAllOf(each, []))
    .sort((a, b) => a.ranked - b.ranked || a.fields.length - b.fields.length)[0]
  const seek =
    index && (seekOn(index, [{ kind: 'match', field, tests: [{ kind: 'equal', values: words }] }]).access as Seek)
  const postings = new Map<Key, Postings>()
  if (seek?.index.fields.length === 1) {
    for (const range of seek.ranges) {
      postings.set(range.prefix, await postingsIn(run, seek.index, range))
      await run.pacer.pause()
    }
    return { postings, tokens: await run.table.count(seek.index) }
  }
  // In a compound index the postings are not in the order of ids, so they are gathered and sorted first.
  const weights = new Map(words.map((word) => [encodeKey(word), new Map<Key, Key>()]))
  const add: AddPosting = (term, id, weight) => {
    run.hold(ROW_BYTES + id.length)
    weights.get(term)!.set(id, weight)
  }
  const tokens = seek
    ? await readPostings(run, seek, add)
    : await scanPostings(run, field, new Set(weights.keys()), add)
  await run.pacer.map([...weights], ([term, byId]) =>
    postings.set(term, postingsOfBlock(blockOf([...byId.keys()].sort(), (id) => byId.get(id)))),
  )
  return { postings, tokens }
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
async function scanPostings(run: Run, field: Field, terms: ReadonlySet<Key>, addPosting: AddPosting): Promise<number> {
  let total = 0
  await new Execution(run, { predicate: ALWAYS, want: Infinity, documents: true, reads: [field] }).each(
    ({ id, doc }) => {
      const tokens = field.values(doc!).filter(isScalar).map(encodeKey)
      const counts = countKeys(tokens)
      total += tokens.length
      for (const [term, count] of counts) if (terms.has(term)) addPosting(term, id, writeWeight(count, tokens.length))
    },
  )
  return total
}
