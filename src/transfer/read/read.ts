import { parseSteps } from '../../document/path.js'
import { isObject } from '../../document/value.js'
import { ioError, quote } from '../../errors.js'
import { spool } from '../spool.js'
import type { CsvOptions } from './csv-layout.js'
import { type Chunks, peek, toUtf8 } from './decode.js'
import type { Input } from './inputs.js'
import { readJson } from './json.js'
import { readGraph } from './json-graph.js'
import { readWrapped } from './json-wrapper.js'
import { type SourceRecord, unreadable } from './record.js'
import { unwrapped } from './shapes.js'
import { type InputFormat, sniffFormat } from './sniff.js'

export interface ReadOptions extends CsvOptions {
  /** Told from the content unless given. */
  readonly format?: InputFormat
  /** Told from the content unless given: UTF-8, UTF-16 or Windows-1252. */
  readonly encoding?: string
  /** The path of the array of records inside a wrapper. */
  readonly at?: string
  /** Read each node of a top-level `@graph` as a document of its own. */
  readonly splitGraph?: boolean
  /** Whether the records are entries, which carry an id. Told from the first unless given. */
  readonly entries?: boolean
  /** Hears how a file was understood, where that could surprise. */
  readonly onNotice?: (message: string) => void
  readonly signal?: AbortSignal
}

/** `advance` hears of the bytes as they are read for the last time. */
export async function* readInput(
  input: Input,
  options: ReadOptions,
  advance: (bytes: number) => void,
): AsyncGenerator<SourceRecord[]> {
  const said = new Set<string>()
  const notice = (message: string): void => {
    if (!said.has(message)) options.onNotice?.(message)
    said.add(message)
  }
  try {
    yield* unwrapped(readAs(input, options, notice, advance), options.entries, notice)
  } catch (error) {
    options.signal?.throwIfAborted()
    throw ioError(`Cannot read ${input.name}`, error)
  }
}

async function* readAs(
  { name, size, open }: Input,
  options: ReadOptions,
  notice: (message: string) => void,
  advance: (bytes: number) => void,
): AsyncGenerator<SourceRecord[]> {
  async function* counted(): AsyncGenerator<Buffer> {
    let bytes = 0
    try {
      for await (const chunk of open()) {
        bytes += chunk.length
        advance(chunk.length)
        yield chunk
      }
    } finally {
      advance(-bytes)
    }
  }
  const decoded = (): Chunks => toUtf8(counted(), name, options.encoding, notice)
  const { head, whole, all } = await peek(decoded(), options.format ? 0 : 1 << 16)
  const format = options.format ?? sniffFormat(head.toString(), whole, name)
  const at = options.at === undefined ? undefined : parseSteps(options.at).map(({ key }) => key)
  if (format === 'yaml') return yield* (await import('./yaml.js')).readYaml(all, name, at)
  const isTable = format === 'csv' || format === 'tsv'
  if (!isTable && !options.splitGraph)
    return yield* at ? readWrapped(all, name, { keys: at }) : hinting(readJson(all, name), notice)
  if (isTable && (at || options.splitGraph))
    throw unreadable({ file: name }, 'it is a table, so --at and --split-graph do not apply.')

  // These read their input twice.
  const kept = size === undefined ? await spool(all) : undefined
  let unread = kept ? undefined : all
  const again = (): Chunks => {
    const chunks = unread ?? kept?.read() ?? decoded()
    unread = undefined
    return chunks
  }
  try {
    yield* isTable
      ? (await import('./csv.js')).readCsv(
          again,
          name,
          format === 'tsv' ? '\t' : ',',
          { ...options, delimiter: options.delimiter ?? (options.format === 'tsv' ? '\t' : undefined) },
          notice,
        )
      : readGraph(again, name)
  } finally {
    await kept?.close()
  }
}

/** One object that is mostly a long list of objects is likely a wrapper, but it is a document all the same. */
async function* hinting(
  batches: AsyncIterable<SourceRecord[]>,
  notice: (message: string) => void,
): AsyncGenerator<SourceRecord[]> {
  let [count, first]: [number, SourceRecord | undefined] = [0, undefined]
  for await (const batch of batches) {
    count += batch.length
    first = count === 1 ? (first ?? batch[0]) : undefined
    yield batch
  }
  const members = first && 'value' in first && isObject(first.value) ? Object.entries(first.value) : []
  const [key, list] =
    members.find(([, value]) => Array.isArray(value) && value.length > 1 && value.every(isObject)) ?? []
  if (key === undefined || members.length > 6) return
  const flag = key === '@graph' ? '--split-graph' : `--at ${quote(key)}`
  notice(
    `${first!.file} is one document. To store the ${(list as unknown[]).length} items of ${quote(key)} instead, give ${flag}.`,
  )
}
