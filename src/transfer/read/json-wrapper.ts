// Reads the records at a path inside a wrapper, such as GeoJSON's "features", without holding the wrapper.

import { isObject } from '../../document/value.js'
import { quote } from '../../errors.js'
import { batched } from './batches.js'
import type { InputText } from './input-text.js'
import { type Cursor, topLevelValues } from './json-cursor.js'
import { type ImportLimits, pastLimit } from './limits.js'
import type { ReadContext } from './read-context.js'
import type { Parsed, SourceRecord } from './record.js'

const KEYS_SHOWN = 20

interface Wrapper {
  /** The keys and indexes that lead to the records. */
  readonly keys: readonly string[]
  /** If it is given, each "@context" on the way is put here, at its depth. */
  readonly contexts?: (Parsed | undefined)[]
  /** If it is true, the records are passed over. */
  readonly skips?: boolean
}

/**
 * Yields the records at `keys`: the elements of an array, or the members of an object, which get their names as ids. With
 * `keepsContext`, each gets the @context of the wrapper, which may come after it. Throws INVALID_DOCUMENT if there are none.
 */
export async function* readWrapped(
  text: InputText,
  keys: readonly string[],
  keepsContext: boolean,
  context: ReadContext,
): AsyncGenerator<SourceRecord[]> {
  const contexts: Wrapper['contexts'] = keepsContext ? [] : undefined
  if (contexts) {
    await text.keep()
    await findContexts(text, { keys, contexts, skips: true }, context)
  }
  function* withContexts(records: SourceRecord[]): Generator<SourceRecord> {
    for (const record of records)
      yield addContexts(
        record,
        contexts!.flatMap((each) => each ?? []),
        context.limits,
      )
  }
  for await (const cursor of topLevelValues(text.open(), context))
    for await (const records of descend(cursor, { keys, contexts }, 0))
      yield* contexts ? batched(withContexts(records)) : [records]
}

/** Reads as far as it takes to know the contexts of the first wrapper. A fault is left for the second pass to report in its place. */
async function findContexts(text: InputText, wrapper: Wrapper, context: ReadContext): Promise<void> {
  try {
    for await (const cursor of topLevelValues(text.open(), context)) {
      for await (const _ of descend(cursor, wrapper, 0))
        if (wrapper.keys.every((_, depth) => wrapper.contexts![depth])) return
      return
    }
  } catch (error) {
    if (wrapper.contexts!.length === 0) throw error
  }
}

async function* descend(cursor: Cursor, wrapper: Wrapper, depth: number): AsyncGenerator<SourceRecord[]> {
  const { keys, contexts } = wrapper
  const path = quote(keys.slice(0, depth).join('.'))
  const first = await cursor.peek()
  if (depth === keys.length) {
    if (first !== '[' && first !== '{') cursor.fail(`${path} holds neither an array nor an object of records.`)
    if (!wrapper.skips) return yield* first === '[' ? cursor.elements() : members(cursor, keys.at(-1) === '@graph')
    yield []
    return cursor.skip()
  }
  if (first !== '{' && !(first === '[' && /^\d+$/.test(keys[depth]!)))
    cursor.fail(`expected an object that holds ${quote(keys[depth]!)}${depth > 0 ? ` at ${path}` : ''}.`)
  const seen: string[] = []
  let found = false
  for await (const key of cursor.entries()) {
    if (seen.length < KEYS_SHOWN) seen.push(quote(key))
    found ||= key === keys[depth]
    if (key === keys[depth]) yield* descend(cursor, wrapper, depth + 1)
    else if (key === '@context' && contexts) contexts[depth] = await cursor.value('this @context')
    else await cursor.skip()
  }
  if (!found) cursor.fail(`there is no ${quote(keys[depth]!)} here. The keys are ${seen.join(', ') || 'none'}.`)
}

/** Yields the members of an object as records, with their names as ids. A @graph that is an object is one node. */
export async function* members(cursor: Cursor, isOneRecord = false): AsyncGenerator<SourceRecord[]> {
  if (isOneRecord) return yield [await cursor.record()]
  for await (const id of cursor.entries()) yield [{ ...(await cursor.record()), id, isKeyed: true }]
}

/** Puts the contexts of its wrappers before a node's own. Each node is stored with a copy, so they count towards its size. */
export function addContexts(record: SourceRecord, contexts: readonly Parsed[], limits: ImportLimits): SourceRecord {
  if ('fault' in record || !isObject(record.value) || contexts.length === 0) return record
  const { file, line } = record
  const memory = [record, ...contexts].reduce((sum, each) => sum + (each.memory ?? 0), 0)
  if (memory > limits.recordMemory)
    return { file, line, ...pastLimit('recordMemory', limits, 'this node with its @context') }
  const { '@context': own, ...node } = record.value
  const all = [...contexts.map(({ value }) => value), ...(own === undefined ? [] : [own])]
  const bytes = [record, ...contexts].reduce((sum, each) => sum + each.bytes, 0)
  return { ...record, value: { '@context': all.length === 1 ? all[0] : all.flat(), ...node }, bytes, memory }
}
