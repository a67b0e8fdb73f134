import { option } from '../../advice.js'
import { escapeStep } from '../../document/path.js'
import { isObject, type JsonValue } from '../../document/value.js'
import { quote } from '../../errors.js'
import type { ReadContext } from './read-context.js'
import type { SourceRecord } from './record.js'

/** An object with more members than this is more likely a document than a wrapper, unless all of them hold records. */
const MAX_WRAPPER_KEYS = 6

const isList = (value: JsonValue): boolean => Array.isArray(value) && value.length > 1 && value.every(isObject)
const isMap = (value: JsonValue): boolean => isObject(value) && isList(Object.values(value))

/** Passes records on. If the only one seems to wrap others, a note says how to store those. It is still imported as one document. */
export async function* withWrapperHint(
  batches: AsyncIterable<SourceRecord[]>,
  { file, notice }: ReadContext,
): AsyncGenerator<SourceRecord[]> {
  let count = 0
  let first: SourceRecord | undefined
  for await (const batch of batches) {
    count += batch.length
    first = count === 1 ? (first ?? batch[0]) : undefined
    yield batch
  }
  const members = Object.entries(first && 'value' in first && isObject(first.value) ? first.value : {})
  const onlyComposites = members.every(([, value]) => typeof value === 'object')
  if (members.length > MAX_WRAPPER_KEYS && !onlyComposites) return
  const lists = members.filter(([, value]) => isList(value))
  const [key, records] =
    lists[0] ?? (onlyComposites ? members.find(([key, value]) => key !== '@context' && isMap(value)) : undefined) ?? []
  if (key === undefined) return
  const advice = option(key === '@graph' ? { splitGraph: true } : { at: escapeStep(key, false) })
  const from = option({ from: lists.length > 0 ? 'lowdb' : 'firebase' })
  const whole =
    onlyComposites && key !== '@graph'
      ? ` To store each of its members as a collection, give '*' as the collection, and ${from}.`
      : ''
  notice(
    `${file} is one document. To store the ${Object.keys(records!).length} items of ${quote(key)} instead, give ${advice}.${whole}`,
  )
}
