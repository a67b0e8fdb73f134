// What the readers of other databases' files have in common.

import { isObject, type JsonObject, type JsonValue, objectOf } from '../../document/value.js'
import { kindOf } from '../../errors.js'
import { stringifyJson } from '../../mod.js'
import { batched } from '../read/batches.js'
import type { Fault, Parsed, SourceRecord } from '../read/record.js'

/** The reason that one record cannot be converted. */
export class BadValue extends Error {}

/** Returns a copy in which each object is replaced by what `unwrap` makes of it, unless that is undefined. */
export function unwrapAll(value: JsonValue, unwrap: (object: JsonObject) => JsonValue | undefined): JsonValue {
  if (Array.isArray(value)) return value.map((item) => unwrapAll(item, unwrap))
  if (!isObject(value)) return value
  const plain = unwrap(value)
  return plain === undefined
    ? objectOf(Object.entries(value).map(([key, member]) => [key, unwrapAll(member, unwrap)]))
    : plain
}

/** Returns milliseconds since 1970 as ISO 8601. */
export function isoDate(time: number): string {
  const date = new Date(time)
  if (Number.isNaN(date.getTime())) throw new BadValue('a date in this record is invalid, or out of range.')
  return date.toISOString()
}

/** Returns a source's id as text. One that is an object becomes its JSON. */
export function idText(id: JsonValue | undefined): string | undefined {
  return id === undefined ? undefined : typeof id === 'object' ? stringifyJson(id) : String(id)
}

/** Applies `convert` to a record that is an object. A BadValue that it throws becomes the record's fault. */
export function attempt<T>(record: SourceRecord, convert: (value: JsonObject) => T): T | (SourceRecord & Fault) {
  const { file, line } = record
  if ('fault' in record) return record
  try {
    return isObject(record.value)
      ? convert(record.value)
      : { file, line, fault: `expected an object, not ${kindOf(record.value)}.` }
  } catch (error) {
    if (error instanceof BadValue) return { file, line, fault: error.message }
    throw error
  }
}

/** Converts each record by itself. */
export async function* convertEach(
  batches: AsyncIterable<SourceRecord[]>,
  convert: (value: JsonObject) => Pick<Parsed, 'value' | 'id' | 'collection'>,
): AsyncGenerator<SourceRecord[]> {
  function* converted(records: SourceRecord[]): Generator<SourceRecord> {
    for (const record of records) yield attempt(record, (value) => ({ ...record, ...convert(value) }))
  }
  for await (const records of batches) yield* batched(converted(records))
}

export const plural = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? '' : 's'}`
