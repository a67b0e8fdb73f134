// How index definitions enter and leave a collection's record.

import { quote, SheafError } from '../../errors.js'
import { definesName, type StoredDefinition, sameDefinition, signatureOf } from '../../index/definition.js'
import type { CollectionRecord, DefinedField, IndexRecord } from './record.js'

/** Whether the collection has this index already. Throws CONFLICT if it, or one of its fields, clashes with another. */
export function hasIndex(record: CollectionRecord, definition: StoredDefinition): boolean {
  const namesakes = record.indexes.filter((index) => index.name === definition.name && index.building === undefined)
  if (namesakes.some((index) => !sameDefinition(index, definition))) {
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
      `field an alias, as in { path, alias: 'other' }, or drop that index with { forget: true }.`
    throw new SheafError('CONFLICT', message)
  }
  return namesakes.length > 0
}

/** Makes a built index the one that serves under its name, and puts its fields' definitions in force. */
export function withFinished(record: CollectionRecord, built: IndexRecord): CollectionRecord {
  const others = record.indexes.filter(
    (index) => index !== built && (index.name !== built.name || index.building !== undefined),
  )
  const fields = [...record.fields]
  for (const field of built.name.startsWith('%') ? [] : built.fields.filter(definesName)) {
    const at = fields.findIndex(({ name }) => name === field.name)
    fields[at < 0 ? fields.length : at] = { ...field, from: [...new Set([...(fields[at]?.from ?? []), built.name])] }
  }
  return { ...record, fields, indexes: [...others, { ...built, building: undefined }] }
}

/** Drops an index, and its builds. With `forget`, also the definitions that it brought and that no other index uses. */
export function withoutIndex(record: CollectionRecord, name: string, forget: boolean): CollectionRecord {
  const indexes = record.indexes.filter((index) => index.name !== name)
  const inUse = (field: DefinedField): boolean =>
    indexes.some((index) => index.fields.some((other) => other.name === field.name))
  const fields = record.fields.filter((field) => !forget || !field.from.includes(name) || inUse(field))
  return { ...record, indexes, fields }
}
