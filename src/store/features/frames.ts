// Each frame has a bucket of its own. A key is the number of a row (4 bytes), and its sealed value holds the selected
// document and the row's cells.

import { compilePath } from '../../document/jsonpath.js'
import { metered } from '../../document/step-meter.js'
import type { JsonObject, JsonValue } from '../../document/value.js'
import { quote } from '../../errors.js'
import type { StoredDocument } from '../../query/table.js'
import { selection } from '../documents/entry.js'
import type { AllLimits } from '../engine/limits.js'
import type { Feature } from './feature.js'
import { FeatureBucket } from './feature-bucket.js'

export type StoredRow = [doc: JsonObject, cells: JsonValue[]]

export const framesFeature: Feature = {
  isOn: ({ record }) => record.frames !== undefined,

  async verify(view, state, problems, job) {
    for (const { name, bucket, count } of state.record.frames!) {
      const [what, remedy] = [`The frame ${quote(name)}`, 'Refresh it.']
      await problems.check(what, remedy, async () => {
        if (!(await new FeatureBucket(state, bucket, 'frame').isNumbered(view, 0, count, job)))
          problems.add(`${what} has gaps.`, remedy)
      })
    }
  },
}

/**
 * Returns a function that makes the row of a document. A cell is null where its path leads to nothing, and a list where
 * it leads to several values.
 */
export function rowMaker(
  select: readonly string[] | undefined,
  limits: AllLimits,
): (record: StoredDocument) => StoredRow {
  const pick = select === undefined ? undefined : selection(select, limits).pick
  const columns = (select ?? []).map((path): ((record: StoredDocument) => JsonValue[]) => {
    const own = (['id', 'created', 'updated'] as const).find((name) => path === `%${name}`)
    const reach = own ? undefined : compilePath(path).reach
    return (record) => reach?.(record.doc, limits.pathRepeats) ?? [record[own!] ?? null]
  })
  return metered(limits.querySteps, (record) => {
    const cells = columns
      .map((column) => column(record))
      .map((found) => (found.length > 1 ? found : (found[0] ?? null)))
    const reserved = Object.fromEntries(
      (select ?? []).flatMap((path, at) => (path.startsWith('%') ? [[path, cells[at]!]] : [])),
    )
    return [{ ...reserved, ...(pick?.(record.doc) ?? record.doc) }, cells]
  })
}
