import { hash } from 'node:crypto'
import { Fetch, Filter } from './combine-rows.js'
import type { Execution } from './execution.js'
import { MOST_KEYS, type Row, type Rows } from './run.js'
import { Sort } from './sort-rows.js'

/** The `size` matches whose ids hash lowest with the seed, so that neither the plan nor the backend changes the sample. */
export async function sample(execution: Execution, size: number, seed: string): Promise<Row[]> {
  const { run } = execution
  const ranked = new Filter(execution, (row) => {
    row.order = [hash('sha256', `${seed}\0${run.table.fields.ids.toId(row.id)}`)]
    return true
  })
  const lowest: Rows = new Fetch(run, new Sort(run, ranked, (a, b) => (a.order![0]! < b.order![0]! ? -1 : 1), 0, size))
  const rows: Row[] = []
  for (let batch = size > 0 ? await lowest.next(MOST_KEYS) : undefined; batch; batch = await lowest.next(MOST_KEYS)) {
    rows.push(...batch)
    await run.pacer.pause()
  }
  return rows
}
