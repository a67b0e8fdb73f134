import { hash } from 'node:crypto'
import { Fetch, Filter } from './combine-rows.js'
import type { Execution } from './execution.js'
import { MAX_BATCH_KEYS, type Row, type Rows } from './run.js'
import { Sort } from './sort-rows.js'

/**
 * Returns the `size` matches whose ids have the lowest hashes with the seed. The sample therefore depends on neither
 * the plan nor the backend.
 */
export async function sample(execution: Execution, size: number, seed: string): Promise<Row[]> {
  const { run } = execution
  const ranked = new Filter(execution, (row) => {
    row.order = [hash('sha256', `${seed}\0${run.table.fields.ids.toId(row.id)}`)]
    return true
  })
  const lowest: Rows = new Fetch(run, new Sort(run, ranked, (a, b) => (a.order![0]! < b.order![0]! ? -1 : 1), 0, size))
  const rows: Row[] = []
  for (
    let batch = size > 0 ? await lowest.next(MAX_BATCH_KEYS) : undefined;
    batch;
    batch = await lowest.next(MAX_BATCH_KEYS)
  ) {
    rows.push(...batch)
    await run.pacer.pause()
  }
  return rows
}
