import { isObject, type JsonValue } from '../../document/value.js'
import type { Chunks } from './decode.js'
import { readWrapped } from './json-wrapper.js'
import type { SourceRecord } from './record.js'

/** Reads each node of a top-level @graph as a document of its own, under the file's @context, which may come after it. */
export async function* readGraph(open: () => Chunks, file: string): AsyncGenerator<SourceRecord[]> {
  let context: JsonValue | undefined
  const wrapper = {
    keys: ['@graph'],
    onContext: (found: JsonValue) => {
      context = found
    },
  }
  for await (const _ of readWrapped(open(), file, wrapper)) if (context !== undefined) break
  for await (const records of readWrapped(open(), file, wrapper)) {
    yield records.map((record) => {
      if (context === undefined || 'fault' in record || !isObject(record.value)) return record
      const { '@context': own, ...node } = record.value
      return { ...record, value: { '@context': own === undefined ? context : [context, own].flat(), ...node } }
    })
  }
}
