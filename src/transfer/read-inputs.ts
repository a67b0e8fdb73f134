// Reads all the inputs of one import, in order.

import { option } from '../advice.js'
import { hasCode, ioError } from '../errors.js'
import type { Progress } from '../mod.js'
import type { ImportPlan } from './import-plan.js'
import { openText } from './read/input-text.js'
import { type Input, namesOf } from './read/inputs.js'
import { toImportLimits } from './read/limits.js'
import { pauseFor } from './read/pace.js'
import { type ReadOptions, readRecords } from './read/read.js'
import type { ReadContext } from './read/read-context.js'
import type { SourceRecord } from './read/record.js'
import { formatByName, isTable } from './read/sniff.js'
import { type Spool, spool } from './spool.js'

type Options = ReadOptions & { readonly onProgress?: (progress: Progress) => void }

/** Yields the records of the inputs, each with its collection if the plan has no single target. */
export async function* readInputs(
  given: readonly Input[],
  options: Options,
  plan: ImportPlan,
): AsyncGenerator<SourceRecord[]> {
  const total = given.every(({ size }) => size !== undefined)
    ? given.reduce((sum, { size }) => sum + size!, 0)
    : undefined
  const shared = { limits: toImportLimits(options.limits), pause: pauseFor(options.signal) }
  const spools: Spool[] = []
  let [finished, current] = [0, 'the input']
  try {
    const mayBeTable = ({ name }: Input): boolean =>
      options.format ? isTable(options.format) : formatByName(name) !== 'json'
    const compares = options.from === undefined && given.filter(mayBeTable).length > 1
    const inputs: Input[] = []
    for (const input of given) {
      const kept =
        compares && input.size === undefined ? spools[spools.push(await spool(input.open())) - 1]! : undefined
      inputs.push(kept ? { name: input.name, size: 0, open: kept.read } : input)
    }
    const namesFor = (input: Input): ReturnType<typeof namesOf> =>
      namesOf(input, plan.target === undefined, options.fileIds === true)
    const collectionOf = (input: Input): string => plan.target ?? namesFor(input).collection
    const textColumns = await findTextColumns(compares ? inputs.filter(mayBeTable) : [], collectionOf, options, shared)
    for (const input of inputs) {
      current = input.name
      const collection = collectionOf(input)
      const context = { ...shared, file: input.name, notice: onceEach(options.onNotice), plan, collection }
      let done = finished
      const text = await openText(input, options, context, (bytes) => {
        done += bytes
        if (bytes > 0) options.onProgress?.({ phase: 'importing', done, total })
      })
      try {
        const records = readRecords(
          input,
          text,
          options.fileIds ? { ...options, entries: options.entries ?? false } : options,
          textColumns.get(collection) ?? new Map(),
          context,
        )
        for await (const batch of options.fileIds
          ? asOneDocument(
              records,
              namesFor(input).id,
              options.at === undefined && text.head.trimStart().startsWith('['),
              context,
            )
          : records)
          yield plan.target === undefined ? batch.map((record) => ({ collection, ...record })) : batch
      } finally {
        await text.close()
      }
      finished += input.size ?? 0
    }
    for (const gatherer of plan.gatherers.values()) yield* gatherer.finish()
  } catch (error) {
    options.signal?.throwIfAborted()
    throw ioError(`Cannot read ${current}`, error)
  } finally {
    await Promise.all([...spools, ...plan.gatherers.values()].map((each) => each.close()))
  }
}

function onceEach(onNotice: Options['onNotice']): (message: string) => void {
  const said = new Set<string>()
  return (message) => {
    if (said.size < said.add(message).size) onNotice?.(message)
  }
}

/** Finds the columns whose type differs between the tables of a collection. Each is given with a file that shows why it is text. */
async function findTextColumns(
  inputs: readonly Input[],
  collectionOf: (input: Input) => string,
  options: Options,
  shared: Pick<ReadContext, 'limits' | 'pause'>,
): Promise<Map<string, Map<string, string>>> {
  const first = new Map<string, { type: string; file: string }>()
  const found = new Map<string, Map<string, string>>()
  for (const input of inputs) {
    const [context, collection] = [{ ...shared, file: input.name, notice() {} }, collectionOf(input)]
    try {
      const text = await openText(input, options, context, () => {})
      const types = await (async () =>
        isTable(text.format) ? (await import('./read/csv.js')).inferTypes(text, options, context) : [])().finally(
        text.close,
      )
      for (const [column, type] of types) {
        const key = JSON.stringify([collection, column])
        const other = first.get(key) ?? first.set(key, { type, file: input.name }).get(key)!
        if (other.type !== type)
          found.set(
            collection,
            (found.get(collection) ?? new Map()).set(column, other.type === 'text' ? other.file : input.name),
          )
      }
    } catch (error) {
      // The import meets this fault again, and reports it after the records before it.
      if (!hasCode(error, 'INVALID_DOCUMENT', 'INVALID_ARGUMENT', 'LIMIT_EXCEEDED')) throw error
    }
  }
  return found
}

async function* asOneDocument(
  batches: AsyncIterable<SourceRecord[]>,
  id: string,
  isList: boolean,
  { file }: ReadContext,
): AsyncGenerator<SourceRecord[]> {
  const fault = `with ${option({ fileIds: true })} a file is one document, but this one holds several, or a list.`
  if (isList) return yield [{ file, line: 1, fault }]
  let only: SourceRecord | undefined
  for await (const records of batches) {
    for (const record of records) {
      if (only) return yield ['fault' in only ? only : { file, line: record.line, fault }]
      only = record
    }
  }
  if (only) yield [{ ...only, id: ('id' in only && only.id) || id }]
}
