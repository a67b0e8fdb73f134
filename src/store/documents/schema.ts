import type { ErrorObject } from 'ajv'
import { scanBatches } from '../../backends/keys.js'
import { escapeStep } from '../../document/path.js'
import type { JsonObject } from '../../document/value.js'
import { quote, SheafError } from '../../errors.js'
import { Pacer } from '../../query/pacer.js'
import type { CollectionRecord } from '../catalog/record.js'
import type { CollectionState } from '../catalog/state.js'
import type { View } from '../engine/view.js'
import { compileSchema, honourNullable, withoutBigints } from './schema-compiler.js'
import { ViewTable } from './table.js'

/** Returns the schema that a collection's documents must fit, if it has one. */
export function schemaOf({ schema, ignoresNullable }: CollectionRecord): JsonObject | undefined {
  return schema && !ignoresNullable ? honourNullable(schema) : schema
}

/** Throws SCHEMA_VIOLATION if a document does not fit the schema. `what` names the document in the message. */
export function checkSchema(schema: JsonObject, doc: JsonObject, what = 'The document'): void {
  const validate = compileSchema(schema)
  try {
    if (validate(withoutBigints(doc))) return
  } catch (cause) {
    const reason = 'A $ref leads back to itself, or a pattern repeats a group too many times for a long string'
    throw new SheafError('SCHEMA_VIOLATION', `${what} could not be checked against the schema. ${reason}.`, {
      path: '',
      cause,
    })
  }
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

/** Checks every stored document against a schema. Throws SCHEMA_VIOLATION for the first that does not fit. */
export async function checkStored(view: View, state: CollectionState, schema: JsonObject): Promise<void> {
  const [table, pacer] = [new ViewTable(view, state), new Pacer(undefined)]
  for await (const { documents } of scanBatches((scan) => table.scanDocuments(scan))) {
    for (const { id, doc } of documents) checkSchema(schema, doc, `The stored document ${quote(id)}`)
    await pacer.pause()
  }
}
