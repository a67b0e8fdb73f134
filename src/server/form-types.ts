// Turns the text of a form's field into a value, by the type that a JSON Schema gives its path.

import { getOwn, isObject, isScalar, type JsonObject, type JsonValue } from '../document/value.js'
import { quote, SheafError } from '../errors.js'
import { parseJson } from '../mod.js'

export const POSITION = /^(?:0|[1-9]\d{0,8})$/

/** Returns a schema with those that it refers to or combines, any of which may give a type. */
export function alternativesOf(
  schema: JsonValue | undefined,
  root: JsonValue,
  seen = new Set<JsonValue>(),
): JsonObject[] {
  if (!isObject(schema) || seen.size === seen.add(schema).size) return []
  const { $ref: ref, allOf, anyOf, oneOf } = schema
  const steps = typeof ref === 'string' && ref.startsWith('#') ? ref.split('/').slice(1) : undefined
  const referred = steps?.reduce<JsonValue | undefined>(
    (at, step) => (isObject(at) ? getOwn(at, step.replaceAll('~1', '/').replaceAll('~0', '~')) : undefined),
    root,
  )
  return [schema, ...[referred, allOf, anyOf, oneOf].flat().flatMap((other) => alternativesOf(other, root, seen))]
}

export const typeOfValue = (value: JsonValue | undefined): string =>
  value === null ? 'null' : typeof value === 'bigint' ? 'number' : typeof value

export function typesOf(schemas: JsonObject[]): Set<unknown> {
  return new Set(
    schemas.flatMap(({ type, enum: values, const: only }) => type ?? [values ?? only ?? []].flat().map(typeOfValue)),
  )
}

/** Returns the schemas of a member, or of an element if `key` is a position. Each is listed once, however it is reached. */
export function schemasBelow(schemas: JsonObject[], key: string, root: JsonObject): JsonObject[] {
  const seen = new Set<JsonValue>()
  return schemas.flatMap(({ properties, patternProperties, additionalProperties, prefixItems, items }) => {
    const named = [
      isObject(properties) ? getOwn(properties, key) : undefined,
      ...Object.entries(patternProperties ?? {}).map(
        ([pattern, schema]) => new RegExp(pattern, 'u').test(key) && schema,
      ),
    ].filter(Boolean)
    const tuple = [prefixItems, items].find(Array.isArray) as JsonValue[] | undefined
    const element = POSITION.test(key) ? (tuple?.[Number(key)] ?? items) : undefined
    return [...(named.length > 0 ? named : [additionalProperties]), element].flatMap((each) =>
      alternativesOf(each, root, seen),
    )
  })
}

export function readAs(type: string, text: string): JsonValue | undefined {
  if (type === 'boolean')
    return /^(?:true|on|yes|1)$/i.test(text) || (/^(?:false|off|no|0)$/i.test(text) ? false : undefined)
  return /^(?:number|integer)$/.test(type) && /^[+-]?(?:\d+(?:\.\d+)?|\.\d+)(?:e[+-]?\d+)?$/i.test(text)
    ? parseJson(text.replace(/^\+?(-?)0*(?=\d)|^\+?(-?)(?=\.)/, (_, sign, bare) => sign ?? `${bare}0`))
    : undefined
}

/** Text keeps the type of the value that it replaces, if it can. Otherwise it stays text wherever the schema allows that. */
export function typedValue(
  text: string,
  schemas: JsonObject[],
  replaced: JsonValue | undefined,
  path: string,
): JsonValue {
  const listed = schemas.flatMap(({ enum: values, const: only }) => values ?? only ?? []).filter(isScalar)
  const chosen = listed.includes(text) ? text : listed.find((value) => String(value) === text)
  if (chosen !== undefined) return chosen
  const [types, before] = [typesOf(schemas), typeOfValue(replaced)]
  const kept = types.size === 0 || types.has(before) ? readAs(before, text.trim()) : undefined
  if (kept !== undefined) return kept
  if (types.size === 0 || types.has('string')) return text
  const isNumeric = types.has('number') || types.has('integer')
  const value =
    (isNumeric ? readAs('number', text.trim()) : undefined) ??
    (types.has('boolean') ? readAs('boolean', text.trim()) : undefined)
  if (value !== undefined) return value
  throw new SheafError(
    'SCHEMA_VIOLATION',
    `The field ${quote(path)} must be ${isNumeric ? 'a number' : [...types].join(' or ')}, not ${quote(text)}.`,
    { path },
  )
}
