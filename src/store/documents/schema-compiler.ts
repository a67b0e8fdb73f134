import type { Ajv, ValidateFunction } from 'ajv'
import { isObject, isScalar, type JsonObject, type JsonValue, objectOf } from '../../document/value.js'
import { invalidArgument, messageOf, SheafError } from '../../errors.js'
import { loadAjv, loadAjv2019, loadAjv2020, loadAjvFormats } from '../../lazy-packages.js'
import { linearFormats } from './schema-formats.js'
import { correctKeywords } from './schema-keywords.js'

const DRAFTS = {
  '2020-12': () => loadAjv2020().default,
  '2019-09': () => loadAjv2019().default,
  'draft-07': () => loadAjv().Ajv,
}
const [MAX_CACHED_SCHEMAS, MAX_CACHED_CHARACTERS] = [200, 4 << 20]
/** The compiled schemas by their text. Tenants often share a schema, and compiling one takes milliseconds. */
const compiled = new Map<string, ValidateFunction>()
let compiledCharacters = 0
const compiledByObject = new WeakMap<JsonObject, ValidateFunction>()

/**
 * Compiles a schema, without fetching anything. One without `$schema` is read as draft 2020-12, or as draft 7 if that
 * fails. Throws INVALID_ARGUMENT if the schema is not valid.
 */
export function compileSchema(schema: JsonObject): ValidateFunction {
  let validate = compiledByObject.get(schema)
  if (validate) return validate
  if (schema.$async) throw invalidArgument('The schema is not valid: an asynchronous schema cannot be used')
  const plain = withoutBigints(schema) as JsonObject
  const text = JSON.stringify(plain)
  validate = compiled.get(text)
  if (!validate) {
    validate = compile(plain)
    if (compiled.size >= MAX_CACHED_SCHEMAS || compiledCharacters > MAX_CACHED_CHARACTERS) {
      compiled.clear()
      compiledCharacters = 0
    }
    compiled.set(text, validate)
    compiledCharacters += text.length
  }
  compiledByObject.set(schema, validate)
  return validate
}

function compile(schema: JsonObject): ValidateFunction {
  const named = Object.entries(DRAFTS).find(
    ([draft]) => typeof schema.$schema === 'string' && schema.$schema.includes(draft),
  )
  let cause: unknown
  adapt(schema)
  for (const load of named ? [named[1]] : [DRAFTS['2020-12'], DRAFTS['draft-07']]) {
    try {
      return newAjv(load()).compile(schema)
    } catch (error) {
      cause ??= error
    }
  }
  const reason = cause instanceof RangeError ? 'it is too large, or a $ref leads only to itself.' : messageOf(cause)
  throw new SheafError('INVALID_ARGUMENT', `The schema is not valid: ${reason}`, { cause })
}

function newAjv(AjvOfDraft: typeof Ajv): Ajv {
  const ajv = new AjvOfDraft({ strict: false, ownProperties: true, logger: false })
  const addFormats = loadAjvFormats()
  addFormats(ajv, { keywords: false })
  const formats = linearFormats({ uri: addFormats.get('uri'), url: addFormats.get('url') })
  for (const [name, test] of Object.entries(formats)) ajv.addFormat(name, test)
  // Otherwise ajv would take an unknown format such as "valueOf" for one that it knows.
  Object.setPrototypeOf(ajv.formats, null)
  ajv.removeKeyword('id').removeKeyword('nullable')
  correctKeywords(ajv)
  return ajv
}

const DATA_KEYWORDS = new Set(['const', 'enum', 'default', 'examples', 'dependentRequired'])
const SCHEMA_MAP_KEYWORDS = new Set([
  'properties',
  'patternProperties',
  'dependentSchemas',
  'dependencies',
  '$defs',
  'definitions',
])

const withNullTypes = new WeakMap<JsonObject, JsonObject>()

/** Returns a copy of a schema in which `nullable: true` beside a `type` admits null, as it does in OpenAPI. */
export function honourNullable(schema: JsonObject): JsonObject {
  let copy = withNullTypes.get(schema)
  if (copy) return copy
  copy = withoutBigints(schema) as JsonObject
  eachSubschema(copy, (part) => {
    if (part.nullable === true && part.type !== undefined) part.type = [...new Set([part.type, 'null'].flat())]
  })
  withNullTypes.set(schema, copy)
  return copy
}

/** Removes from a copy of a schema the keywords of ajv's own that no option turns off. */
function adapt(root: JsonObject): void {
  eachSubschema(root, (schema, isKnownPlace) => {
    // Under an unknown keyword, an object with one of these names may be a schema that a `$ref` leads to.
    for (const key of ['nullable', '$async']) if (isKnownPlace || !isObject(schema[key])) delete schema[key]
    // ajv skips a property named __proto__, but not a pattern that matches it.
    const { properties, patternProperties = {} } = schema
    if (isObject(properties) && Object.hasOwn(properties, '__proto__') && isObject(patternProperties)) {
      const part = Object.getOwnPropertyDescriptor(properties, '__proto__')!.value
      schema.patternProperties = { '^(?:__proto__)$': part, ...patternProperties }
    }
  })
}

type SchemaVisitor = (schema: JsonObject, isKnownPlace: boolean) => void

/** Visits each schema, innermost first. Unknown keywords are entered too, since a `$ref` may lead into one. */
function eachSubschema(schema: JsonValue, visit: SchemaVisitor, isKnownPlace = true): void {
  if (isScalar(schema)) return
  if (Array.isArray(schema)) {
    for (const item of schema) eachSubschema(item, visit, isKnownPlace)
    return
  }
  for (const [key, part] of Object.entries(schema)) {
    if (SCHEMA_MAP_KEYWORDS.has(key) && isObject(part))
      for (const each of Object.values(part)) eachSubschema(each, visit, isKnownPlace)
    else if (!DATA_KEYWORDS.has(key)) eachSubschema(part, visit, isKnownPlace && SUBSCHEMA_KEYWORDS.test(key))
  }
  visit(schema, isKnownPlace)
}

const SUBSCHEMA_KEYWORDS =
  /^(?:(?:all|any|one)Of|not|if|then|else|items|prefixItems|contains|propertyNames|(?:additional|unevaluated)(?:Items|Properties))$/

/** Returns a copy with each bigint replaced by the nearest double, since ajv does not support bigints. */
export function withoutBigints(value: JsonValue): JsonValue {
  if (isScalar(value)) return typeof value === 'bigint' ? Number(value) : value
  return Array.isArray(value)
    ? value.map(withoutBigints)
    : objectOf(Object.entries(value).map(([key, part]) => [key, withoutBigints(part)]))
}
