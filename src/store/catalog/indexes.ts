// These functions add index definitions to a collection's record, and remove them.

import { option } from '../../advice.js'
import { quote, SheafError } from '../../errors.js'
import { definesName, type StoredDefinition, sameDefinition, signatureOf } from '../../index/definition.js'
import { type IndexFacts, NO_FACTS } from '../../index/facts.js'
import { readHeader } from '../engine/header.js'
import type { View } from '../engine/view.js'
import type { CollectionRecord, DefinedField, IndexRecord } from './record.js'

/**
 * Returns whether the collection already has this index. Throws CONFLICT if its name, or the name of one of its fields,
 * already has a different definition.
 */
export function hasIndex(record: CollectionRecord, definition: StoredDefinition): boolean {
  const sameName = record.indexes.filter((index) => index.name === definition.name && index.building === undefined)
  if (sameName.some((index) => !sameDefinition(index, definition))) {
    throw new SheafError(
      'CONFLICT',
      `Another index is named ${quote(definition.name)}. Drop it first, or choose another name.`,
    )
  }
  const known = [
    ...record.fields,
    ...record.indexes.filter((index) => index.building === undefined).flatMap((index) => index.fields),
  ]
  for (const field of definition.fields) {
    const other = known.find(({ name }) => name === field.name)
    if (!other || signatureOf(other) === signatureOf(field)) continue
    const source =
      'from' in other
        ? (other as DefinedField).from[0]!
        : record.indexes.find((index) => index.fields.includes(other))!.name
    const message =
      `The index ${quote(source)} defines how ${quote(field.name)} compares, and this definition differs. Give the new ` +
      `field an alias, as in ${option({ alias: 'other' })}, or drop that index with ${option({ forget: true })}.`
    throw new SheafError('CONFLICT', message)
  }
  return sameName.length > 0
}

/**
 * Returns the record with a built index marked as finished. The index replaces any finished one with the same name, and
 * its field definitions take effect.
 */
export function withFinished(record: CollectionRecord, built: IndexRecord): CollectionRecord {
  const others = record.indexes.filter(
    (index) => index.bucket !== built.bucket && (index.name !== built.name || index.building !== undefined),
  )
  const fields = [...record.fields]
  for (const field of built.name.startsWith('%') ? [] : built.fields.filter(definesName)) {
    const at = fields.findIndex(({ name }) => name === field.name)
    fields[at < 0 ? fields.length : at] = { ...field, from: [...new Set([...(fields[at]?.from ?? []), built.name])] }
  }
  return { ...record, fields, indexes: [...others, { ...built, building: undefined, inBulk: undefined }] }
}

/**
 * Returns the record without an index and any builds of it. With `forget`, it also drops the field definitions that
 * came from this index and that no other index uses.
 */
export function withoutIndex(record: CollectionRecord, name: string, forget: boolean): CollectionRecord {
  const indexes = record.indexes.filter((index) => index.name !== name)
  const inUse = (field: DefinedField): boolean =>
    indexes.some((index) => index.fields.some((other) => other.name === field.name))
  const fields = record.fields.filter((field) => !forget || !field.from.includes(name) || inUse(field))
  return { ...record, indexes, fields }
}

/** Returns the facts of an empty index. In format 1 it gets only `multiple`, since an older release may write to it. */
export async function factsOfNewIndex(view: View): Promise<IndexFacts> {
  return (await readHeader(view))?.format === 1 ? { multiple: [] } : NO_FACTS
}
