// Turns the text of a form's fields into values, by the types that a JSON Schema gives their paths.

import { getOwn, isObject, type JsonObject, type JsonValue, setOwn } from '../document/value.js'
import { quote, SheafError } from '../errors.js'
import { parseJson } from '../mod.js'

const MAX_DEPTH = 32

/** Returns a schema with those that it refers to or combines, any of which may give a type. */
function alternativesOf(schema: JsonValue | undefined, root: JsonValue, seen = new Set<JsonValue>()): JsonObject[] {
  if (!isObject(schema) || seen.size === seen.add(schema).size) return []
  const { $ref: ref, allOf, anyOf, oneOf } = schema
  const steps = typeof ref === 'string' && ref.startsWith('#') ? ref.split('/').slice(1) : undefined
  const referred = steps?.reduce<JsonValue | undefined>(
    (at, step) => (isObject(at) ? getOwn(at, step.replaceAll('~1', '/').replaceAll('~0', '~')) : undefined),
    root,
  )
  return [schema, ...[referred, allOf, anyOf, oneOf].flat().flatMap((other) => alternativesOf(other, root, seen))]
}

function typesOf(schemas: JsonObject[]): Set<unknown> {
  const typeOfValue = (value: JsonValue): string =>
    value === null ? 'null' : typeof value === 'bigint' ? 'number' : typeof value
  return new Set(
    schemas.flatMap(({ type, enum: values, const: only }) => type ?? [values ?? only ?? []].flat().map(typeOfValue)),
  )
}

/** Text stays text wherever the schema allows that, or says nothing. */
function typedValue(text: string, types: Set<unknown>, path: string): JsonValue {
  if (types.size === 0 || types.has('string')) return text
  const trimmed = text.trim()
  if (types.has('boolean') && /^(?:true|on|yes|false|off|no)$/i.test(trimmed)) return /^(?:true|on|yes)$/i.test(trimmed)
  const isNumeric = types.has('number') || types.has('integer')
  if (isNumeric && /^[+-]?(?:\d+(?:\.\d+)?|\.\d+)(?:e[+-]?\d+)?$/i.test(trimmed))
    return parseJson(trimmed.replace(/^\+?(-?)0*(?=\d)|^\+?(-?)(?=\.)/, (_, sign, bare) => sign ?? `${bare}0`))
  if (types.has('boolean') && /^[01]$/.test(trimmed)) return trimmed === '1'
  throw new SheafError(
    'SCHEMA_VIOLATION',
    `The field ${quote(path)} must be ${isNumeric ? 'a number' : [...types].join(' or ')}, not ${quote(text)}.`,
    { path },
  )
}

/** Returns the document that the fields make. An empty field is left out, or in a patch is null, which removes it. */
export function patchOf(
  fields: ReadonlyMap<string, string[]>,
  given: object | null | undefined,
  isPatch: boolean,
): JsonObject {
  const root = (given ?? {}) as JsonObject
  const patch: JsonObject = {}
  for (const [path, texts] of fields) {
    const keys = path.replace(/\[\]$/, '').split('.', MAX_DEPTH + 1)
    const refuse = (reason: string): SheafError =>
      new SheafError('INVALID_DOCUMENT', `The field ${quote(path)} ${reason}.`, { path })
    if (keys.length > MAX_DEPTH) throw refuse(`nests more than ${MAX_DEPTH} deep`)
    const below = (schemas: JsonObject[], pick: (schema: JsonObject) => JsonValue | undefined): JsonObject[] =>
      schemas.flatMap((schema) => alternativesOf(pick(schema), root))
    const schemas = keys.reduce(
      (outer, key) =>
        below(
          outer,
          ({ properties, additionalProperties }) =>
            (isObject(properties) ? getOwn(properties, key) : undefined) ?? additionalProperties,
        ),
      alternativesOf(root, root),
    )
    const types = typesOf(schemas)
    let value: JsonValue = null
    if (types.has('array') || (types.size === 0 && (texts.length > 1 || path.endsWith('[]')))) {
      const itemTypes = typesOf(below(schemas, ({ items }) => items))
      const lines = texts.flatMap((text) => text.split('\n')).map((line) => line.trim())
      value = lines.filter(Boolean).map((line) => typedValue(line, itemTypes, path))
    } else if (texts.at(-1)!.trim() !== '') value = typedValue(texts.at(-1)!, types, path)
    if (value === null && !isPatch) continue
    let holder: JsonValue | undefined = patch
    for (const key of keys.slice(0, -1)) {
      if (isObject(holder) && !Object.hasOwn(holder, key)) setOwn(holder, key, {})
      holder = isObject(holder) ? getOwn(holder, key) : undefined
    }
    if (!isObject(holder) || Object.hasOwn(holder, keys.at(-1)!)) throw refuse('fills the same place as another')
    setOwn(holder, keys.at(-1)!, value)
  }
  return patch
}
