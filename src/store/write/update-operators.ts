import type { JsonObject } from '../../document/value.js'
import { invalidArgument } from '../../errors.js'

// biome-ignore format: a table
const MONGODB_OPERATORS = new Set([
  '$set', '$unset', '$setOnInsert', '$rename', '$currentDate', '$inc', '$mul', '$min', '$max', '$bit',
  '$push', '$pushAll', '$addToSet', '$pop', '$pull', '$pullAll',
])

function isOperators(value: JsonObject): boolean {
  for (const key in value) if (!MONGODB_OPERATORS.has(key)) return false
  return Object.keys(value).length > 0
}

/**
 * Refuses an update in MongoDB's style, such as `{ $set: { stock: 3 } }`, which would otherwise become the document or a
 * part of it. A stored document that has this form itself is data, and can be changed like any other.
 */
export function refuseUpdateOperators(change: JsonObject, stored: { readonly doc: JsonObject } | undefined): void {
  if (!isOperators(change) || (stored && isOperators(stored.doc))) return
  throw invalidArgument(
    `${Object.keys(change).join(' and ')} would be stored as it stands, since only modify and modifyWhere apply MongoDB's update operators. ` +
      'Use one of those, or give a function. To store such keys, use put.',
  )
}
