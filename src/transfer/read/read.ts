import { parseSteps } from '../../document/path.js'
import { isObject } from '../../document/value.js'
import { ioError, quote } from '../../errors.js'
import { spool } from '../spool.js'
import { type Chunks, peek } from './chunks.js'
import type { CsvOptions } from './csv-layout.js'
import { toUtf8 } from './decode.js'
import type { Input } from './inputs.js'
import { readJson } from './json.js'
import { readGraph } from './json-graph.js'
import { readWrapped } from './json-wrapper.js'
import { type ImportLimits, toImportLimits } from './limits.js'
import { paced, pauseFor } from './pace.js'
import type { Reading } from './reading.js'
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
  /** Bounds on what one record may take. */
  readonly limits?: Partial<ImportLimits>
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
  const reading = { file: input.name, limits: toImportLimits(options.limits), pause: pauseFor(options.signal), notice }
  try {
    yield* unwrapped(readAs(input, options, reading, advance), options.entries, reading)
  } catch (error) {
    options.signal?.throwIfAborted()
    throw ioError(`Cannot read ${input.name}`, error)
  }
}

async function* readAs(
  { name, size, open }: Input,
  options: ReadOptions,
  reading: Reading,
  advance: (bytes: number) => void,
): AsyncGenerator<SourceRecord[]> {
  const { limits, pause, notice } = reading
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
  const decoded = (): Chunks => toUtf8(paced(counted(), pause), name, options.encoding, notice)
  const { head, whole, all: unpaced } = await peek(decoded(), options.format ? 0 : 1 << 16)
  const all = paced(unpaced, pause)
  const format = options.format ?? sniffFormat(head.toString(), whole, name)
  const at = options.at === undefined ? undefined : parseSteps(options.at).map(({ key }) => key)
  if (format === 'yaml') return yield* (await import('./yaml.js')).readYaml(all, at, reading)
  const isTable = format === 'csv' || format === 'tsv'
  if (!isTable && !options.splitGraph)
    return yield* at ? readWrapped(all, name, { keys: at }, limits) : hinting(readJson(all, name, limits), notice)
  if (isTable && (at || options.splitGraph))
    throw unreadable({ file: name }, 'it is a table, so --at and --split-graph do not apply.')

  // These read their input twice.
  const kept = size === undefined ? await spool(all) : undefined
  let unread: Chunks | undefined = kept ? undefined : all
  const again = (): Chunks => {
    const chunks = unread ?? paced(kept?.read() ?? decoded(), pause)
    unread = undefined
    return chunks
  }
  try {
    yield* isTable
      ? (await import('./csv.js')).readCsv(
          again,
          format === 'tsv' ? '\t' : ',',
          { ...options, delimiter: options.delimiter ?? (options.format === 'tsv' ? '\t' : undefined) },
          reading,
        )
      : readGraph(again, name, limits)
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
  const wrapper = first && 'value' in first && isObject(first.value) ? first.value : {}
  if (Object.keys(wrapper).length > 6) return
  const [key, list] =
    Object.entries(wrapper).find(([, value]) => Array.isArray(value) && value.length > 1 && value.every(isObject)) ?? []
  if (key === undefined) return
  const flag = key === '@graph' ? '--split-graph' : `--at ${quote(key)}`
  notice(
    `${first!.file} is one document. To store the ${(list as unknown[]).length} items of ${quote(key)} instead, give ${flag}.`,
  )
}
