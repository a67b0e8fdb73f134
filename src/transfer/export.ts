import { createWriteStream } from 'node:fs'
import { stat } from 'node:fs/promises'
import { pipeline as chain } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { createGzip } from 'node:zlib'
import { toDocument } from '../document/validate.js'
import type { JsonValue } from '../document/value.js'
import { checkOptions, invalidArgument, ioError } from '../errors.js'
import type { Entry } from '../mod.js'
import { writeOutputFile } from '../replace-file.js'
import { cellsOf, ID_COLUMN } from './columns.js'
import { reservedOf } from './reserved-columns.js'
import { writeFolder } from './write/folder.js'
import type { Cells } from './write/table.js'
import { coalesced, jsonText } from './write/text.js'

export const OUTPUT_FORMATS = ['jsonl', 'json', 'csv', 'tsv', 'yaml', 'grid', 'table', 'folder'] as const
export type OutputFormat = (typeof OUTPUT_FORMATS)[number]

export type Entries = AsyncIterable<Entry<object>> | Iterable<Entry<object>>

export interface ExportOptions {
  /** Unless given, what the file's extension says, or else JSON Lines. A name that ends in .gz is compressed. */
  readonly format?: OutputFormat
  /** Write each document with its id, so that an import gives it the same one. */
  readonly entries?: boolean
  /** The `select` that the entries were read with. Any of `%id`, `%created` and `%updated` in it is written with each document. */
  readonly select?: readonly string[]
  /** The columns of a terminal that a table may take. 120 unless given. */
  readonly width?: number
  readonly signal?: AbortSignal
}

/** Writes entries, such as those of `collection.iterate()`, and gives their number. A file appears only when it is whole. */
export async function exportDocuments(
  entries: Entries,
  target: string | NodeJS.WritableStream,
  options: ExportOptions = {},
): Promise<number> {
  checkOptions(options, ['format', 'entries', 'select', 'width', 'signal'], 'exportDocuments')
  const format = options.format ?? formatOfName(typeof target === 'string' ? target : '')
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
    options.signal?.throwIfAborted()
    throw ioError('Cannot export', error)
  }
  return count
}

function valueOfEntry(entry: Entry<object>, { entries, select }: ExportOptions): object {
  return entries ? entry : select ? { ...reservedOf(entry, select), ...entry.doc } : entry.doc
}

export function formatOfName(name: string): OutputFormat {
  if (/[/\\]$/.test(name)) return 'folder'
  const foreign = /\.(?:xlsx?|ods|parquet|xml|db|sqlite3?)$/i.exec(name)
  if (foreign)
    throw invalidArgument(`Sheaf does not write ${foreign[0]} files. Name a .csv or .jsonl file, or give the format.`)
  const extension = /\.(json|csv|tsv|yaml|yml)(?:\.gz)?$/.exec(name.toLowerCase())?.[1]
  return extension === 'yml' ? 'yaml' : ((extension as OutputFormat | undefined) ?? 'jsonl')
}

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

/** A table always shows the ids that there are. */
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
