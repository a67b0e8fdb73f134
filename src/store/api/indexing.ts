// The calls that manage a collection's indexes.

import { compareStrings } from '../../document/order.js'
import { toJsonValue } from '../../document/validate.js'
import { checkFlag, checkOptions, invalidArgument, quote, SheafError } from '../../errors.js'
import {
  checkIndexName,
  checkName,
  type IndexDefinition,
  type IndexField,
  type IndexInfo,
  toPublicDefinition,
  toPublicField,
} from '../../index/definition.js'
import { QuerySize } from '../../query/query-size.js'
import { catalogOf } from '../catalog/catalog.js'
import { defineIndex } from '../catalog/index-condition.js'
import { hasIndex, withoutIndex } from '../catalog/indexes.js'
import type { CollectionRecord } from '../catalog/record.js'
import { checkPlaintextKeys } from '../engine/encryption.js'
import { Job, type JobOptions } from '../engine/job.js'
import { checkNameLength } from '../engine/limits.js'
import { buildIndexes, rebuildIndexes } from '../maintenance/build-index.js'
import type { Reads } from './reads.js'
import type { Writes } from './writes.js'

export async function addIndex(
  { session, address }: Reads,
  input: IndexDefinition,
  options: JobOptions,
): Promise<void> {
  const job = new Job(options, 'addIndex', session)
  const copy = copyDefinition(input)
  await buildIndexes(
    session,
    address,
    (state) => {
      new QuerySize(session.context.limits).addPaths(
        Array.isArray(copy?.fields) ? copy.fields.flatMap((field) => field?.path ?? field) : [],
      )
      const definition = defineIndex(copy, state)
      if (hasIndex(state.record, definition)) return []
      const { limits, logger } = session.context
      checkNameLength(definition.name, 'an index', limits)
      checkPlaintextKeys(session.context, copy.plaintextKeys, 'An index')
      for (const path of definition.fields.flatMap((field) => field.paths).filter((each) => each.startsWith('-'))) {
        logger.warn(
          `The index ${quote(definition.name)} of ${address} has the field ${quote(path)}, which is a key whose name starts with "-". ` +
            `To serve a descending sort, index ${quote(path.slice(1))}: an index is read in either direction. To mix directions, give a field order: 'desc'.`,
        )
      }
      return [definition]
    },
    job,
  )
}

export async function dropIndex(
  writes: Writes,
  name: string,
  options: { readonly forget?: boolean },
): Promise<boolean> {
  checkIndexName(name)
  checkOptions(options, ['forget'], 'dropIndex')
  checkFlag(options.forget, 'forget')
  const { forget = false } = options
  return writes.write('load', async (draft, { context, address, record }) => {
    const changed = withoutIndex(record, name, forget)
    const found = changed.indexes.length < record.indexes.length || changed.fields.length < record.fields.length
    if (found) catalogOf(context).save(draft, address, changed)
    return found
  })
}

export function listIndexes(reads: Reads): Promise<IndexInfo[]> {
  return reads.withState((_, state) =>
    state.finished.filter(({ name }) => !name.startsWith('%')).map(toPublicDefinition),
  )
}

/** A name that an index has given a meaning of its own in a collection, as `definedFields` lists it. */
export interface DefinedFieldInfo extends Omit<Exclude<IndexField, string>, 'order'> {
  /** The name in queries: the alias, or without one the path. */
  readonly name: string
  /** The indexes that have the field. The list is empty if the definition has outlived them. */
  readonly indexes: string[]
}

function indexesWith({ indexes }: CollectionRecord, field: string): string[] {
  return [
    ...new Set(indexes.filter(({ fields }) => fields.some(({ name }) => name === field)).map(({ name }) => name)),
  ].sort()
}

export function listFields(reads: Reads): Promise<DefinedFieldInfo[]> {
  return reads.withState((_, { record }) =>
    record.fields
      .map((field) => ({ name: field.name, ...toPublicField(field), indexes: indexesWith(record, field.name) }))
      .sort((a, b) => compareStrings(a.name, b.name)),
  )
}

export async function forgetField(writes: Writes, name: string): Promise<boolean> {
  checkName(name, 'a field')
  return writes.write('load', async (draft, { context, address, record, fields }) => {
    const field =
      record.fields.find((each) => each.name === name) ?? record.fields.find((each) => each.name === fields.alias(name))
    if (!field) return false
    const [user] = indexesWith(record, field.name)
    if (user !== undefined)
      throw new SheafError('CONFLICT', `The index ${quote(user)} has the field ${quote(name)}. Drop that index first.`)
    catalogOf(context).save(draft, address, { ...record, fields: record.fields.filter((each) => each !== field) })
    return true
  })
}

export async function reindex(reads: Reads, name: string | undefined, options: JobOptions): Promise<void> {
  if (name !== undefined) checkName(name, 'an index')
  const job = new Job(options, 'reindex', reads.session)
  reads.session.checkWritable()
  await rebuildIndexes(reads.session, reads.address, name, job)
}

/** Copies a definition, since it is read only when its write runs, and the caller may have changed it by then. */
function copyDefinition(input: IndexDefinition): IndexDefinition {
  try {
    return toJsonValue(input) as unknown as IndexDefinition
  } catch {
    throw invalidArgument('An index definition is plain data. Give functions to open(), and name them here.')
  }
}
