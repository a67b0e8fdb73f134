// The calls that manage a collection's indexes.

import { checkFlag, checkOptions } from '../../errors.js'
import { checkName, type IndexDefinition, toPublicDefinition, toStoredDefinition } from '../../index/definition.js'
import { hasIndex, withoutIndex } from '../catalog/indexes.js'
import { buildIndex, rebuildIndexes } from '../maintenance/build-index.js'
import { Job, type JobOptions } from '../maintenance/job.js'
import type { Reads } from './reads.js'
import type { Writes } from './writes.js'

export async function addIndex(
  { session, address }: Reads,
  input: IndexDefinition,
  options: JobOptions,
): Promise<void> {
  const job = new Job(options, 'addIndex', session)
  await buildIndex(
    session,
    address,
    (state) => {
      const definition = toStoredDefinition(input, state.fields)
      return hasIndex(state.record, definition) ? undefined : definition
    },
    job,
  )
}

export async function dropIndex(
  writes: Writes,
  name: string,
  options: { readonly forget?: boolean },
): Promise<boolean> {
  checkName(name, 'an index')
  checkOptions(options, ['forget'], 'dropIndex')
  checkFlag(options.forget, 'forget')
  const { forget = false } = options
  return writes.write('load', async (draft, { context, address, record }) => {
    const changed = withoutIndex(record, name, forget)
    const found = changed.indexes.length < record.indexes.length || changed.fields.length < record.fields.length
    if (found) context.catalog.save(draft, address, changed)
    return found
  })
}

export function listIndexes(reads: Reads): Promise<Required<IndexDefinition>[]> {
  return reads.withState((_, state) => state.finished.map(toPublicDefinition))
}

export async function reindex(reads: Reads, name: string | undefined, options: JobOptions): Promise<void> {
  if (name !== undefined) checkName(name, 'an index')
  const job = new Job(options, 'reindex', reads.session)
  reads.session.checkWritable()
  const state = await reads.withState((_, state) => state)
  await rebuildIndexes(
    reads.session,
    state,
    name === undefined ? state.finished.map((index) => index.name) : [name],
    job,
  )
}
