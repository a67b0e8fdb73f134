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
import type { ReadContext } from './read-context.js'
import { type SourceRecord, unreadable } from './record.js'
import { unwrapped } from './shapes.js'
import { type InputFormat, sniffFormat } from './sniff.js'

export interface ReadOptions extends CsvOptions {
  /** The format of the input. By default it is detected from the content. */
  readonly format?: InputFormat
  /** The encoding of the input, as `TextDecoder` names it. By default UTF-8, UTF-16 or Windows-1252 is detected. */
  readonly encoding?: string
  /**
   * The path of the array of records inside a wrapper, such as "features" in GeoJSON. By default the records are at the
   * top level.
   */
  readonly at?: string
  /** Whether to read each node of a top-level `@graph` as a document of its own. The default is false. */
  readonly splitGraph?: boolean
  /** Whether the records carry ids, as `{ id, doc }` or `{ key, object }`. By default the first record decides. */
  readonly entries?: boolean
  /** Bounds on what one record may take. Each one that is left out keeps its default. */
  readonly limits?: Partial<ImportLimits>
  /**
   * A function that is called with a message when a file is understood in a way that could surprise, such as a guessed
   * encoding.
   */
  readonly onNotice?: (message: string) => void
  /** Stops the import when it is aborted. What is already stored stays. */
  readonly signal?: AbortSignal
}

/**
 * Yields the records of one input, in any format. `advance` is told the bytes of each chunk as it is read, and their
 * negative total when a pass over the input ends.
 */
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
  const context = { file: input.name, limits: toImportLimits(options.limits), pause: pauseFor(options.signal), notice }
  try {
    yield* unwrapped(readAs(input, options, context, advance), options.entries, context)
  } catch (error) {
    options.signal?.throwIfAborted()
    throw ioError(`Cannot read ${input.name}`, error)
  }
}

async function* readAs(
  { name, size, open }: Input,
  options: ReadOptions,
  context: ReadContext,
  advance: (bytes: number) => void,
): AsyncGenerator<SourceRecord[]> {
  const { limits, pause, notice } = context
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
  if (format === 'yaml') return yield* (await import('./yaml.js')).readYaml(all, at, context)
  const isTable = format === 'csv' || format === 'tsv'
  if (!isTable && !options.splitGraph)
    return yield* at
      ? readWrapped(all, name, { keys: at }, limits)
      : withWrapperHint(readJson(all, name, limits), notice)
  if (isTable && (at || options.splitGraph))
    throw unreadable({ file: name }, 'it is a table, so --at and --split-graph do not apply.')

  // CSV and @graph are read more than once, so a stream is first saved to a temporary file.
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
          context,
        )
      : readGraph(again, name, limits)
  } finally {
    await kept?.close()
  }
}

/**
 * Passes records on. If the only one is a small object with a list of objects, it is probably a wrapper, so this
 * suggests --at or --split-graph. The object is still imported as one document.
 */
async function* withWrapperHint(
  batches: AsyncIterable<SourceRecord[]>,
  notice: (message: string) => void,
): AsyncGenerator<SourceRecord[]> {
  let count = 0
  let first: SourceRecord | undefined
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
