import { createRequire } from 'node:module'
import type { Ajv, ErrorObject, ValidateFunction } from 'ajv'
import { scanBatches } from '../../backends/keys.js'
import { escapeStep } from '../../document/path.js'
import { isScalar, type JsonObject, type JsonValue } from '../../document/value.js'
import { messageOf, quote, SheafError } from '../../errors.js'
import { Pacer } from '../../query/pacer.js'
import type { CollectionState } from '../catalog/state.js'
import type { View } from '../engine/view.js'
import { ViewTable } from '../table.js'

const DRAFTS = { '2020-12': 'ajv/dist/2020.js', '2019-09': 'ajv/dist/2019.js', 'draft-07': 'ajv' }
const REMEMBERED = 200
/** By the schema's text, since tenants often share one and compiling takes milliseconds. */
const compiled = new Map<string, ValidateFunction>()
const ofSchema = new WeakMap<JsonObject, ValidateFunction>()

/** A schema without `$schema` is read as 2020-12, or if it is not valid as that, as draft 7. Nothing is fetched. */
export function compileSchema(schema: JsonObject): ValidateFunction {
  if (ofSchema.has(schema)) return ofSchema.get(schema)!
  const plain = withoutBigints(schema) as JsonObject
  const text = JSON.stringify(plain)
  const named = Object.entries(DRAFTS).find(([draft]) => String(schema.$schema).includes(draft))?.[1]
  let failure: unknown = 'an asynchronous schema cannot be used'
  for (const module of schema.$async || compiled.has(text)
    ? []
    : named
      ? [named]
      : [DRAFTS['draft-07'], DRAFTS['2020-12']].reverse()) {
    try {
      const require = createRequire(import.meta.url)
      const ajv: Ajv = new (require(module))({ strict: false, ownProperties: true, logger: false })
      if (compiled.size >= REMEMBERED) compiled.clear()
      compiled.set(text, require('ajv-formats')(ajv).compile(plain))
      break
    } catch (error) {
      if (typeof failure === 'string') failure = error
    }
  }
  if (!compiled.has(text))
    throw new SheafError('INVALID_ARGUMENT', `The schema is not valid: ${messageOf(failure)}`, { cause: failure })
  return ofSchema.set(schema, compiled.get(text)!).get(schema)!
}

/** ajv knows no bigint, so one is judged as the nearest double. */
function withoutBigints(value: JsonValue): JsonValue {
  if (isScalar(value)) return typeof value === 'bigint' ? Number(value) : value
  return Array.isArray(value)
    ? value.map(withoutBigints)
    : Object.fromEntries(Object.entries(value).map(([key, part]) => [key, withoutBigints(part)]))
}

/** `what` names the document in the message. */
export function checkSchema(schema: JsonObject, doc: JsonObject, what = 'The document'): void {
  const validate = compileSchema(schema)
  if (validate(withoutBigints(doc))) return
  const { instancePath, params, message } = validate.errors![0] as ErrorObject
  const member: string | undefined = params.missingProperty ?? params.additionalProperty ?? params.unevaluatedProperty
  const keys = instancePath
    .split('/')
    .slice(1)
    .map((key) => key.replaceAll('~1', '/').replaceAll('~0', '~'))
  const path = [...keys, ...(member === undefined ? [] : [member])].map((key) => escapeStep(key, false)).join('.')
  const reason =
    params.missingProperty !== undefined ? 'is required' : member !== undefined ? 'is not allowed' : message
  throw new SheafError('SCHEMA_VIOLATION', `${what} does not fit the schema: ${path || 'it'} ${reason}.`, { path })
}

/** Fails on the first stored document that the schema would refuse. */
export async function checkStored(view: View, state: CollectionState, schema: JsonObject): Promise<void> {
  const [table, pacer] = [new ViewTable(view, state), new Pacer(undefined)]
  for await (const { documents } of scanBatches((scan) => table.scanDocuments(scan))) {
    for (const { id, doc } of documents) checkSchema(schema, doc, `The stored document ${quote(id)}`)
    await pacer.pause()
  }
}
