import type { Key } from '../backends/backend.js'
import { compareKeys } from '../backends/keys.js'
import { canonicalJson } from '../document/canonical.js'
import { type FieldValue, isScalar } from '../document/value.js'
import type { Field } from '../index/field.js'
import { encodeKey, MISSING } from '../index/key-encoding.js'
import { type Covering, exactValueOf, findCovering, unlessInexact, widthOf } from './covering.js'
import type { Execution } from './execution.js'
import { eachKeyGroup } from './key-groups.js'
import { ROW_BYTES, type Run } from './run.js'

/** The key prefix of an object. It sorts after the tag of every scalar. */
const OBJECT: Key = '\xff'

/** Returns the distinct values of a field among the matching documents, sorted, with objects last. */
export async function distinctValues(execution: Execution, field: Field): Promise<FieldValue[]> {
  const found = (await unlessInexact(fromKeys(execution, field))) ?? (await fromDocuments(execution, field))
  return [...found.keys()].sort(compareKeys).map((key) => found.get(key)!)
}

async function fromKeys(execution: Execution, field: Field): Promise<Map<Key, FieldValue> | undefined> {
  const { run } = execution
  const lacksObjects = ({ seek, positions }: Covering): boolean =>
    seek.index.facts.objects?.includes(positions[0]!) === false
  const covering = await findCovering(execution, [field], lacksObjects)
  if (!covering) return undefined
  const found = new Map<Key, FieldValue>()
  await eachKeyGroup(run, covering.seek, widthOf(covering), true, (parts) => {
    const key = parts.at(-1)!
    if (key !== MISSING && !found.has(key)) add(run, found, key, exactValueOf(key)!)
  })
  const how = covering.seek.filter.length > 0 ? 'from keys' : 'from keys, skipping from value to value'
  execution.fromKeys = { seeks: [covering.seek], how }
  return found
}

async function fromDocuments(execution: Execution, field: Field): Promise<Map<Key, FieldValue>> {
  const found = new Map<Key, FieldValue>()
  execution.run.releaseAll()
  await execution.each(({ doc }) => {
    for (const value of field.values(doc!)) {
      const key = isScalar(value) ? encodeKey(value) : OBJECT + canonicalJson(value)
      if (!found.has(key)) add(execution.run, found, key, value)
    }
  })
  return found
}

function add(run: Run, found: Map<Key, FieldValue>, key: Key, value: FieldValue): void {
  run.hold(ROW_BYTES + 2 * key.length)
  found.set(key, value)
}
