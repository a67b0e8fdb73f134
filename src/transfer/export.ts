import { createWriteStream } from 'node:fs'
import { stat } from 'node:fs/promises'
import { pipeline as chain } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { createGzip } from 'node:zlib'
import type * as Rdf from '@rdfjs/types'
import { option } from '../advice.js'
import { toDocument } from '../document/validate.js'
import type { JsonValue } from '../document/value.js'
import { checkOptions, invalidArgument, ioError } from '../errors.js'
import type { Entry } from '../mod.js'
import { writeOutputFile } from '../replace-file.js'
import { cellsOf, ID_COLUMN } from './columns.js'
import { isRdf, RDF_FORMATS, type RdfFormat } from './read/sniff.js'
import { reservedOf } from './reserved-columns.js'
import { type CollectionSource, formatCollections } from './write/collections.js'
import { writeFolder } from './write/folder.js'
import { formatQuads } from './write/rdf.js'
import type { Cells } from './write/table.js'
import { coalesced, jsonText } from './write/text.js'

export const OUTPUT_FORMATS = ['jsonl', 'json', 'csv', 'tsv', 'yaml', 'grid', 'table', 'folder'] as const
/**
 * A format that an export can write. `grid` is a JSON array of rows under a header row, `table` is text for a terminal,
 * and `folder` is one JSON file for each document.
 */
export type OutputFormat = (typeof OUTPUT_FORMATS)[number]

/** The entries to export, such as the result of `iterate` or `find`. */
export type Entries = AsyncIterable<Entry<object>> | Iterable<Entry<object>>

/** The options of `exportDocuments`. */
export interface ExportOptions {
  /** The format to write. By default the file's extension decides, and otherwise it is JSON Lines. */
  readonly format?: OutputFormat
  /** Whether to write each document with its id, so that an import gives it the same one. The default is false. */
  readonly entries?: boolean
  /** The `select` that the entries were read with. Any of `%id`, `%created` and `%updated` in it is written with each document. */
  readonly select?: readonly string[]
  /** The width of a `table`, in columns of a terminal. The default is 120. */
  readonly width?: number
  /** Stops the export when it is aborted. The call then rejects with the signal's reason. */
  readonly signal?: AbortSignal
}

/**
 * Writes entries to a file, a folder or a stream, and returns how many there were. A file appears only once it is
 * whole, and is compressed if its name ends in .gz. A stream is ended.
 *
 * Throws INVALID_ARGUMENT for an unsupported format or a target that is an SQLite database, CONFLICT for a folder that
 * is not empty, and IO if writing fails.
 *
 * @example
 * ```ts
 * const count = await exportDocuments(db.collection('towns').iterate(), 'towns.csv')
 * ```
 */
export async function exportDocuments(
  entries: Entries,
  target: string | NodeJS.WritableStream,
  options: ExportOptions = {},
): Promise<number> {
  checkOptions(options, ['format', 'entries', 'select', 'width', 'signal'], 'exportDocuments')
  const format = options.format ?? formatOfName(typeof target === 'string' ? target : '')
  if (isRdf(format)) throw invalidArgument('RDF is written by exportGraph, from the quads of a collection.')
  if (!OUTPUT_FORMATS.includes(format)) throw invalidArgument(`format must be one of ${OUTPUT_FORMATS.join(', ')}.`)
  if (format === 'folder' && typeof target !== 'string')
    throw invalidArgument('The format "folder" needs the path of a folder.')
  let count = 0
  async function* each<T>(change: (entry: Entry<object>) => T): AsyncGenerator<T> {
    for await (const entry of entries) {
      options.signal?.throwIfAborted()
      count++
      yield change(entry)
    }
  }
  try {
    if (format === 'folder')
      await writeFolder(
        target as string,
        each((entry) => [entry.id, valueOfEntry(entry, options)]),
      )
    else
      await writeText(
        formatEntries(
          each((entry) => entry),
          { ...options, format },
        ),
        target,
      )
  } catch (error) {
    failed(options.signal)(error)
  }
  return count
}

function valueOfEntry(entry: Entry<object>, { entries, select }: ExportOptions): object {
  return entries ? entry : select ? { ...reservedOf(entry, select), ...entry.doc } : entry.doc
}

/**
 * Writes quads to a file or a stream, as `exportDocuments` does with entries. Returns how many there were. Throws
 * INVALID_ARGUMENT if they have named graphs and the format is Turtle or N-Triples.
 *
 * @example
 * ```ts
 * await exportGraph(things.graph.match(), 'things.trig', { prefixes: { ex: 'urn:example:' } })
 * ```
 */
export async function exportGraph(
  quads: AsyncIterable<Rdf.Quad>,
  target: string | NodeJS.WritableStream,
  options: {
    /** The syntax to write. By default the file's extension decides, and otherwise it is N-Quads. */
    readonly format?: RdfFormat
    /** The IRIs of the prefixes that Turtle and TriG may use, by name. */
    readonly prefixes?: Readonly<Record<string, string>> | null
    /** Stops the export when it is aborted. The call then rejects with the signal's reason. */
    readonly signal?: AbortSignal
  } = {},
): Promise<number> {
  checkOptions(options, ['format', 'prefixes', 'signal'], 'exportGraph')
  const format = options.format ?? formatOfName(typeof target === 'string' ? target : '', 'nquads')
  if (!isRdf(format)) throw invalidArgument(`format must be one of ${RDF_FORMATS.join(', ')}.`)
  let count = 0
  async function* counted(): AsyncGenerator<Rdf.Quad> {
    for await (const quad of quads) {
      options.signal?.throwIfAborted()
      count++
      yield quad
    }
  }
  await writeText(formatQuads(counted(), format, options.prefixes ?? {}), target).catch(failed(options.signal))
  return count
}

/**
 * Writes all the collections as one JSON object with a member for each, which an import into '*' reads. Pass a snapshot for one
 * moment of a database that is being written to. Returns the number of documents.
 *
 * @example
 * ```ts
 * await exportCollections(db, 'db.json', { entries: true })
 * ```
 */
export async function exportCollections(
  db: CollectionSource,
  target: string | NodeJS.WritableStream,
  options: Pick<ExportOptions, 'entries' | 'signal'> = {},
): Promise<number> {
  checkOptions(options, ['entries', 'signal'], 'exportCollections')
  if (typeof target === 'string' && formatOfName(target, 'json') !== 'json')
    throw invalidArgument('All the collections go into one file only as JSON. Name a .json file.')
  let count = 0
  function onEntry(): void {
    options.signal?.throwIfAborted()
    count++
  }
  await writeText(formatCollections(db, options.entries === true, onEntry), target).catch(failed(options.signal))
  return count
}

const failed =
  (signal: AbortSignal | undefined) =>
  (error: unknown): never => {
    signal?.throwIfAborted()
    throw ioError('Cannot export', error)
  }

// biome-ignore format: a table
const EXTENSIONS: Record<string, OutputFormat | RdfFormat> = {
  jsonl: 'jsonl', ndjson: 'jsonl', jsonlines: 'jsonl', json: 'json', jsonld: 'json', csv: 'csv', tsv: 'tsv', tab: 'tsv',
  yaml: 'yaml', yml: 'yaml', ttl: 'turtle', trig: 'trig', nt: 'ntriples', nq: 'nquads',
}
/** These say nothing of a format, and nor does a date or a number after the last dot. */
const NEUTRAL_EXTENSION = /^(?:txt|out|dat|data|dump|export|bak|backup|tmp|log|\d[\w-]{2,}|\d+)$/

/** Returns the format that a file's name implies. Throws INVALID_ARGUMENT for an extension that Sheaf does not write. */
export function formatOfName(name: string, usual: OutputFormat | RdfFormat = 'jsonl'): OutputFormat | RdfFormat {
  if (/[/\\]$/.test(name)) return 'folder'
  const extension = /[^/\\]\.([^./\\]+)$/.exec(name.toLowerCase().replace(/\.gz$/, ''))?.[1]
  if (extension === undefined || NEUTRAL_EXTENSION.test(extension)) return usual
  if (Object.hasOwn(EXTENSIONS, extension)) return EXTENSIONS[extension]!
  throw invalidArgument(
    `Sheaf does not write .${extension} files. Name a .jsonl, .json, .csv, .tsv or .yaml file, or for RDF .ttl, .trig, .nt or .nq. ` +
      `To keep this name, give the format, as in ${option({ format: usual })}.`,
  )
}

/** Writes text to a stream or a file. A file whose name ends in .gz is compressed. */
export async function writeText(parts: AsyncIterable<string>, target: string | NodeJS.WritableStream): Promise<void> {
  if (typeof target !== 'string') return pipeline(coalesced(parts), target)
  const content = /\.gz$/i.test(target) ? gzipped(coalesced(parts)) : coalesced(parts)
  // A device or a pipe is written to, not replaced.
  const inPlace = await stat(target).then(
    (info) => !info.isFile(),
    () => false,
  )
  await (inPlace ? pipeline(content, createWriteStream(target, { mode: 0o600 })) : writeOutputFile(target, content))
}

/** Compresses text. It reads nothing until the result is read, so a target that cannot be opened leaves no query open. */
async function* gzipped(parts: AsyncIterable<string>): AsyncGenerator<Buffer> {
  yield* chain(parts, createGzip(), () => {})
}

/** Yields the text of the entries in a format. A table shows their ids even without the option `entries`. */
export async function* formatEntries(
  entries: Entries,
  options: ExportOptions & { bold?: (text: string) => string },
): AsyncGenerator<string> {
  const { format = 'jsonl' } = options
  async function* rows(withId: boolean): AsyncGenerator<Cells> {
    for await (const entry of entries) {
      const reserved = {
        ...(withId && entry.id !== '' && { [ID_COLUMN]: entry.id }),
        ...reservedOf(entry, options.select),
      }
      yield cellsOf(toDocument(entry.doc), new Map<string, JsonValue>(Object.entries(reserved)))
    }
  }
  if (format === 'table')
    return yield* (await import('./write/table.js')).writeTable(rows(true), options.width ?? 120, options.bold)
  if (format === 'csv' || format === 'tsv' || format === 'grid')
    return yield* (await import('./write/rows.js')).writeRows(rows(options.entries ?? false), format)
  const yaml = format === 'yaml' ? await import('./write/yaml.js') : undefined
  let count = 0
  for await (const entry of entries) {
    const value = valueOfEntry(entry, options)
    yield yaml
      ? yaml.yamlItem(value)
      : format === 'json'
        ? `${count === 0 ? '[' : ','}\n  ${jsonText(value, 2).replaceAll('\n', '\n  ')}`
        : `${jsonText(value)}\n`
    count++
  }
  if (format !== 'jsonl' && count === 0) yield '[]\n'
  else if (format === 'json') yield '\n]\n'
}
