import { toDocument } from '../../document/validate.js'
import type { JsonObject } from '../../document/value.js'
import { invalidArgument, messageOf } from '../../errors.js'
import { compileSchema } from './schema-compiler.js'

const ADVICE =
  "Give a JSON Schema as plain data, such as { type: 'object', required: ['name'] }. A validator can be converted: " +
  'z.toJSONSchema(schema) in zod 4, schema.toJsonSchema() in ArkType, or a package such as @valibot/to-json-schema.'
/** An instance of a class is taken for a JSON Schema only if it has one of these. */
const SCHEMA_KEYWORD =
  /^(?:\$(?:schema|ref)|type|required|(?:all|any|one)Of|not|if|const|enum|propert(?:ies|yNames)|\w+Properties|dependen\w+)$/

/** Checks the `schema` setting, and returns a private copy. Throws INVALID_ARGUMENT if it is no usable JSON Schema. */
export function toSchema(given: object | null | undefined): JsonObject | null | undefined {
  if (given === undefined || given === null) return given
  let schema: JsonObject
  try {
    refuseValidators(given)
    schema = toDocument(given)
    if (!isPlain(given) && !('toJSON' in given) && !Object.keys(schema).some((key) => SCHEMA_KEYWORD.test(key)))
      throw new Error('It is an instance of a class, with no keyword of JSON Schema.')
  } catch (error) {
    throw invalidArgument(`schema must be a JSON object. ${messageOf(error)} ${ADVICE}`)
  }
  const validate = compileSchema(schema)
  try {
    validate({})
  } catch {
    throw invalidArgument('The schema is not valid: a $ref leads back to itself without moving into the document.')
  }
  return schema
}

/** Returns whether a value is a plain object. An object literal from another realm counts too. */
function isPlain(value: object): boolean {
  const prototype = Object.getPrototypeOf(value)
  return prototype === null || Object.getPrototypeOf(prototype) === null
}

/**
 * Throws if a schema is or contains a validation library's object. It searches every depth, since a validator may be
 * given as the schema of one property.
 */
function refuseValidators(root: object): void {
  const reached = new Set<unknown>([root])
  for (const value of reached) {
    if (typeof value !== 'object' && typeof value !== 'function') continue
    if (isValidator(value as Record<string, unknown>))
      throw new Error("It is or holds a validation library's object, whose rules cannot be stored.")
    if ('toJSON' in value! || ArrayBuffer.isView(value)) continue
    for (const part of Object.values(value!)) if (Object(part) === part) reached.add(part)
  }
}

function isValidator(value: Record<string, unknown>): boolean {
  const isStandard = typeof (value['~standard'] as { validate?: unknown } | undefined)?.validate === 'function'
  // The JSON Schema that zod writes is plain, and has a `~standard` that is not enumerable.
  if (isPlain(value)) return isStandard && Object.keys(value).includes('~standard')
  return isStandard || ['validate', 'safeParse'].some((method) => typeof value[method] === 'function' && !value.toJSON)
}
