// The calls that summarize the matching documents, in a form that `explain` can run as well.

import type { FieldValue } from '../../document/value.js'
import { checkString } from '../../errors.js'
import { type AggregateSpec, aggregate } from '../../query/aggregate.js'
import { distinctValues } from '../../query/distinct.js'
import type { Execution } from '../../query/execution.js'
import { QuerySize } from '../../query/query-size.js'
import type { BoundQuery } from '../documents/bound-query.js'

export const AGGREGATE_OPTIONS = ['groupBy', 'count', 'sum', 'min', 'max', 'avg']

export interface Summary<T> {
  readonly results: T[]
  readonly execution: Execution
  /** The first line of an explanation. */
  readonly title: string
}

export async function distinctOf(bound: BoundQuery, path: unknown): Promise<Summary<FieldValue>> {
  const field = bound.run.use(checkString(path, 'A path'))
  const execution = bound.executeFor([field])
  return { results: await distinctValues(execution, field), execution, title: `distinct ${field.name}` }
}

export async function aggregateOf(bound: BoundQuery, spec: AggregateSpec): Promise<Summary<Record<string, unknown>>> {
  const size = new QuerySize(bound.state.context.limits)
  for (const paths of [spec.groupBy, spec.sum, spec.min, spec.max, spec.avg]) size.addPaths(paths ?? [])
  let execution: Execution | undefined
  const results = await aggregate(
    bound.run,
    (reads) => {
      execution = bound.executeFor(reads)
      return execution
    },
    spec,
  )
  const grouping = [spec.groupBy ?? []].flat()
  const title = grouping.length === 0 ? 'aggregate' : `aggregate by ${grouping.join(', ')}`
  return { results, execution: execution!, title }
}
