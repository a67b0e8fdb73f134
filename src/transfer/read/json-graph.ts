import { isObject, type JsonValue } from '../../document/value.js'
import { readWrapped } from './json-wrapper.js'
import { type SourceRecord, unreadable } from './record.js'

/**
 * Reads each node of a top-level @graph as a document of its own, under the file's @context. That may come after the
 * graph, so an input that can be opened twice is searched for it first.
 */
export async function* readGraph(
  open: () => AsyncIterable<Buffer>,
  file: string,
  repeatable: boolean,
): AsyncGenerator<SourceRecord[]> {
  let context: JsonValue | undefined
  let started = false
  const onContext = (found: JsonValue): void => {
    if (started && context === undefined) {
      throw unreadable(
        { file, line: 1 },
        'the @context comes after the @graph, which has been stored without it. Import from a file, not a pipe.',
      )
    }
    context = found
  }
  if (repeatable)
    for await (const _ of readWrapped(open(), file, { keys: ['@graph'], onContext })) if (context !== undefined) break
  for await (const records of readWrapped(open(), file, { keys: ['@graph'], onContext })) {
    started = true
    yield records.map((record) => {
      if (context === undefined || 'fault' in record || !isObject(record.value)) return record
      const { '@context': own, ...node } = record.value
      return { ...record, value: { '@context': own === undefined ? context : [context, own].flat(), ...node } }
    })
  }
}
