// Reads DynamoDB's JSON, in which each value names its type: the lines of an export to S3, or the answer of a scan.

import { option } from '../../advice.js'
import { readNumber, survivesAsDouble } from '../../document/number.js'
import { isObject, type JsonObject, type JsonValue, objectOf } from '../../document/value.js'
import { quote } from '../../errors.js'
import type { SourceContext } from '../import-plan.js'
import type { InputText } from '../read/input-text.js'
import { readJson } from '../read/json.js'
import { readWrapped } from '../read/json-wrapper.js'
import type { SourceRecord } from '../read/record.js'
import { BadValue, convertEach, idText } from './values.js'

export function readDynamodb(text: InputText, context: SourceContext): AsyncGenerator<SourceRecord[]> {
  const { plan, collection, file, limits, notice } = context
  const items = /^\s*\{[^{}]*"Items"\s*:\s*\[/.test(text.head)
    ? readWrapped(text, ['Items'], false, context)
    : readJson(text.open(), file, limits)
  let keys: string[] | undefined
  return convertEach(items, (line) => {
    const value = plainItem(isObject(line.Item) && Object.keys(line).length === 1 ? line.Item : line)
    if (!keys) {
      keys = keysOf(value)
      if (keys.length > 0) plan.suggest(collection, { id: 'ulid' })
      const guess = keys.length > 0 ? `the ids are taken from ${keys.map(quote).join(' and ')}` : 'the ids are hashes'
      const advice = option({ create: { id: { path: keys[0] ?? 'id' } } })
      notice(`${file} does not name the table's key, so ${guess}, unless you name a path, as in ${advice}.`)
    }
    const parts = keys.map((key) => idText(value[key]))
    if (parts.includes(undefined))
      throw new BadValue(`this item lacks ${keys.map(quote).join(' or ')}, which is taken for the key.`)
    return { value, id: keys.length > 0 ? parts.join('#') : undefined }
  })
}

/** Returns the attributes with the conventional names of a partition key and a sort key. */
function keysOf(item: JsonObject): string[] {
  const named = (pattern: RegExp): string[] =>
    Object.keys(item)
      .filter((name) => pattern.test(name))
      .slice(0, 1)
  const partition = named(/^pk$/i)
  return partition.length > 0 ? [...partition, ...named(/^sk$/i)] : named(/^id$/i)
}

function plainItem(item: JsonObject): JsonObject {
  return objectOf(Object.entries(item).map(([name, typed]) => [name, plainValue(typed)]))
}

function plainValue(typed: JsonValue): JsonValue {
  const [[type, value] = [], ...more] = isObject(typed) ? Object.entries(typed) : []
  if (more.length === 0) {
    if (type === 'NULL') return null
    if (type === 'S' || type === 'B' || type === 'BOOL' || type === 'SS' || type === 'BS') return value!
    if (type === 'N') return numberOrText(value!)
    if (type === 'M' && isObject(value)) return plainItem(value)
    if (Array.isArray(value) && (type === 'L' || type === 'NS'))
      return value.map(type === 'L' ? plainValue : numberOrText)
  }
  throw new BadValue('expected values that name their type, such as { "S": "text" }.')
}

/** A number may have 38 digits. One that would be rounded stays text. */
function numberOrText(given: JsonValue): JsonValue {
  const text = String(given)
  if (!/^-?\d*\.?\d+(?:e[+-]?\d+)?$/i.test(text)) throw new BadValue(`${quote(text)} is no number.`)
  return (/^-?\d+$/.test(text) || survivesAsDouble(text) ? readNumber(text) : undefined) ?? text
}
