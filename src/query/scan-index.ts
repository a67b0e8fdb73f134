import type { Index } from '../index/entries.js'
import { seekOn } from './access-paths.js'
import { Fetch, Filter } from './combine-rows.js'
import { holds } from './evaluate.js'
import type { Seek } from './plan.js'
import { allOf, conjunctsOf, type Predicate } from './predicate.js'
import { SeekRows } from './read-rows.js'
import { MAX_BATCH_KEYS, type Row, type Rows, type Run } from './run.js'

/**
 * Returns a function that reads the next batch of the index entries that meet the predicate, in its order. Documents
 * are loaded only if the predicate needs them.
 */
export function scanIndex(run: Run, index: Index, predicate: Predicate): () => Promise<Row[] | undefined> {
  const conjuncts = conjunctsOf(predicate)
  const { access, covered } = seekOn(index, conjuncts)
  const residual = allOf(conjuncts.filter((part) => !covered.includes(part)))
  let rows: Rows = new SeekRows(run, access as Seek, undefined, index.isBackwards)
  if (conjunctsOf(residual).length > 0)
    rows = new Filter(
      new Fetch(run, rows),
      run.metered((row) => holds(residual, row.doc!)),
    )
  return async () => {
    await run.pacer.pause()
    return rows.next(MAX_BATCH_KEYS)
  }
}
