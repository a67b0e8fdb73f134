import { isObject } from '../../document/value.js'
import { batched } from './batches.js'
import type { Chunks } from './chunks.js'
import { readWrapped } from './json-wrapper.js'
import { type ImportLimits, pastLimit } from './limits.js'
import type { Parsed, SourceRecord } from './record.js'

/** Reads each node of a top-level @graph as a document of its own, under the file's @context, which may come after it. */
export async function* readGraph(
  open: () => Chunks,
  file: string,
  limits: ImportLimits,
): AsyncGenerator<SourceRecord[]> {
  let context: Parsed | undefined
  const wrapper = {
    keys: ['@graph'],
    onContext: (found: Parsed) => {
      context = found
    },
  }
  function* withContext(records: SourceRecord[]): Generator<SourceRecord> {
    for (const record of records) yield context ? addContext(record, context, limits) : record
  }
  for await (const _ of readWrapped(open(), file, wrapper, limits)) if (context !== undefined) break
  for await (const records of readWrapped(open(), file, wrapper, limits)) yield* batched(withContext(records))
}

/** Adds the file's context to a node. Each node is stored with a copy, so the context counts towards its size. */
function addContext(record: SourceRecord, context: Parsed, limits: ImportLimits): SourceRecord {
  if ('fault' in record || !isObject(record.value)) return record
  const { file, line } = record
  const memory = (record.memory ?? 0) + (context.memory ?? 0)
  if (memory > limits.recordMemory)
    return { file, line, ...pastLimit('recordMemory', limits, 'this node with its @context') }
  const { '@context': own, ...node } = record.value
  const value = { '@context': own === undefined ? context.value : [context.value, own].flat(), ...node }
  return { file, line, value, bytes: record.bytes + context.bytes, memory }
}
