// Writes the fields of a form into a document, with the types that a JSON Schema gives their paths.

import { getOwn, isObject, isScalar, type JsonObject, type JsonValue, setOwn } from '../document/value.js'
import { quote, SheafError } from '../errors.js'
import { parseJson } from '../mod.js'

const MAX_DEPTH = 32
const POSITION = /^(?:0|[1-9]\d{0,8})$/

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

const typeOfValue = (value: JsonValue | undefined): string =>
  value === null ? 'null' : typeof value === 'bigint' ? 'number' : typeof value

function typesOf(schemas: JsonObject[]): Set<unknown> {
  return new Set(
    schemas.flatMap(({ type, enum: values, const: only }) => type ?? [values ?? only ?? []].flat().map(typeOfValue)),
  )
}

/** Returns the schemas of a member, or of an element if `key` is a position. */
function schemasBelow(schemas: JsonObject[], key: string, root: JsonObject): JsonObject[] {
  return schemas.flatMap(({ properties, patternProperties, additionalProperties, prefixItems, items }) => {
    const named = [
      isObject(properties) ? getOwn(properties, key) : undefined,
      ...Object.entries(patternProperties ?? {}).map(
        ([pattern, schema]) => new RegExp(pattern, 'u').test(key) && schema,
      ),
    ].filter(Boolean)
    const element = POSITION.test(key) ? ((prefixItems as JsonValue[] | undefined)?.[Number(key)] ?? items) : undefined
    return [...(named.length > 0 ? named : [additionalProperties]), element].flatMap((each) =>
      alternativesOf(each, root),
    )
  })
}

function readAs(type: string, text: string): JsonValue | undefined {
  if (type === 'boolean')
    return /^(?:true|on|yes|1)$/i.test(text) || (/^(?:false|off|no|0)$/i.test(text) ? false : undefined)
  return /^(?:number|integer)$/.test(type) && /^[+-]?(?:\d+(?:\.\d+)?|\.\d+)(?:e[+-]?\d+)?$/i.test(text)
    ? parseJson(text.replace(/^\+?(-?)0*(?=\d)|^\+?(-?)(?=\.)/, (_, sign, bare) => sign ?? `${bare}0`))
    : undefined
}

/** Text keeps the type of the value that it replaces, if it can. Otherwise it stays text wherever the schema allows that. */
function typedValue(text: string, schemas: JsonObject[], replaced: JsonValue | undefined, path: string): JsonValue {
  const listed = schemas.flatMap(({ enum: values }) => values ?? []).filter(isScalar)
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

/** Returns whether a field was sent back as a page would have shown the stored value. */
function isUnchanged(texts: string[], stored: JsonValue | undefined): boolean {
  const values = Array.isArray(stored) ? stored : [stored]
  if (stored === undefined || !values.every((value) => isScalar(value!))) return false
  const shown = values.map((value) => String(value ?? '').replace(/\r\n?/g, '\n')).join('\n')
  return texts.join('\n') === shown || (Array.isArray(stored) && texts.join('\n') === `${shown}\n`)
}

/** Returns a field's value, or undefined if it is empty. */
function valueOfField(
  path: string,
  texts: string[],
  schemas: JsonObject[],
  stored: JsonValue | undefined,
  root: JsonObject,
): JsonValue | undefined {
  if (isUnchanged(texts, stored)) return stored
  const types = typesOf(schemas)
  const looksLikeList =
    Array.isArray(stored) || path.endsWith('[]') || (texts.length > 1 && typeof stored !== 'boolean')
  if (types.size === 0 ? looksLikeList : types.has('array') && (looksLikeList || !types.has('string'))) {
    const lines = texts.flatMap((text) => text.split('\n')).map((line) => line.trim())
    const first = Array.isArray(stored) ? stored[0] : undefined
    return lines
      .filter(Boolean)
      .map((line, at) => typedValue(line, schemasBelow(schemas, String(at), root), first, path))
  }
  return texts.at(-1)!.trim() === '' ? undefined : typedValue(texts.at(-1)!, schemas, stored, path)
}

const memberOf = (holder: JsonValue | undefined, key: string): JsonValue | undefined =>
  isObject(holder) ? getOwn(holder, key) : Array.isArray(holder) && POSITION.test(key) ? holder[Number(key)] : undefined

/** Changes a document, and returns it. An empty field removes its member. A path never replaces a value that is in its way. */
export function fillIn(
  doc: JsonObject,
  fields: ReadonlyMap<string, string[]>,
  schema: object | null | undefined,
): JsonObject {
  const root = (schema ?? {}) as JsonObject
  const [filled, passed] = [new Set<string>(), new Set<string>()]
  for (const [path, texts] of fields) {
    const keys = path.replace(/\[\]$/, '').split('.', MAX_DEPTH + 1)
    const refuse = (reason: string): SheafError =>
      new SheafError('INVALID_DOCUMENT', `The field ${quote(path)} ${reason}.`, { path })
    if (keys.length > MAX_DEPTH) throw refuse(`nests more than ${MAX_DEPTH} deep`)
    const [place, outer] = [keys.join('.'), keys.slice(1).map((_, at) => keys.slice(0, at + 1).join('.'))]
    if (passed.has(place) || [place, ...outer].some((each) => filled.has(each)))
      throw refuse('fills the same place as another')
    filled.add(place)
    for (const each of outer) passed.add(each)

    const schemas = [alternativesOf(root, root)]
    for (const key of keys) schemas.push(schemasBelow(schemas.at(-1)!, key, root))
    const stored = keys.reduce<JsonValue | undefined>(memberOf, doc)
    const value = valueOfField(path, texts, schemas.at(-1)!, stored, root)
    if (value === stored) continue

    let holder: JsonValue = doc
    for (const [at, key] of keys.entries()) {
      const next: JsonValue | undefined =
        at === keys.length - 1 ? value : (memberOf(holder, key) ?? (typesOf(schemas[at + 1]!).has('array') ? [] : {}))
      if (isObject(holder)) {
        if (next === undefined) delete holder[key]
        else setOwn(holder, key, next)
      } else if (!Array.isArray(holder)) throw refuse('leads through a value that is neither an object nor an array')
      else if (!POSITION.test(key)) throw refuse('leads through an array, so it must name a position there')
      else if (next === undefined || Number(key) > holder.length) throw refuse('would leave a gap in an array')
      else holder[Number(key)] = next
      holder = next!
    }
  }
  return doc
}
