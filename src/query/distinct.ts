import type { Key } from '../backends/backend.js'
import { compareKeys } from '../backends/keys.js'
import { canonicalJson } from '../document/canonical.js'
import { type FieldValue, isScalar } from '../document/value.js'
import type { Field } from '../index/field.js'
import { encodeKey } from '../index/key-encoding.js'
import type { Execution } from './execution.js'
import { ROW_BYTES } from './run.js'

/** The key prefix of an object. It sorts after the tag of every scalar. */
const OBJECT: Key = '\xff'

/** Returns the distinct values of a field among the matching documents, sorted, with objects last. */
export async function distinctValues(execution: Execution, field: Field): Promise<FieldValue[]> {
  const found = new Map<Key, FieldValue>()
  await execution.each(({ doc }) => {
    for (const value of field.values(doc!)) {
      const key = isScalar(value) ? encodeKey(value) : OBJECT + canonicalJson(value)
      if (found.has(key)) continue
      execution.run.hold(ROW_BYTES + 2 * key.length)
      found.set(key, value)
    }
  })
  return [...found.keys()].sort(compareKeys).map((key) => found.get(key)!)
}
