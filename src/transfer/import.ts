import { isObject } from '../document/value.js'
import { checkCount, checkOptions, invalidArgument } from '../errors.js'
import { type CollectionOptions, type Progress, reference } from '../mod.js'
import { COLUMN_TYPES } from './columns.js'
import { type ImportSummary, importRecords, type RecordOptions } from './import-records.js'
import { type Input, listInputs, type Source } from './read/inputs.js'
import { toImportLimits } from './read/limits.js'
import { type ReadOptions, readInput } from './read/read.js'
import type { SourceRecord } from './read/record.js'
import { INPUT_FORMATS } from './read/sniff.js'
import { type Destination, openSink, type Sink } from './sink.js'

/** The options of `importDocuments`. */
export interface ImportOptions extends ReadOptions, RecordOptions {
  /**
   * The options for `createCollection`. If the records carry ids, a new collection gets manual ids unless this says
   * otherwise.
   */
  readonly create?: CollectionOptions
  /**
   * Whether a record overwrites a document that has the same id and other content. The default is false, which makes
   * such a record a CONFLICT.
   */
  readonly replace?: boolean
  /**
   * A function that is called as the input is read. `done` and `total` count bytes, and `total` is known only for
   * files.
   */
  readonly onProgress?: (progress: Progress) => void
}

/** The options that the command takes as flags of the same name, and passes on as they are. */
export const FLAG_OPTIONS = [
  'format',
  'encoding',
  'at',
  'splitGraph',
  'entries',
  'delimiter',
  'headerLine',
  'columns',
  'decimal',
  'flat',
  'skipBad',
  'resumeAfter',
  'limits',
] as const
const OPTIONS = [
  ...FLAG_OPTIONS,
  'types',
  'create',
  'replace',
  'signal',
  'onSkip',
  'onNotice',
  'onStored',
  'onProgress',
]

/**
 * Stores the records of files, folders, globs or streams in a collection, in order and in bounded memory. It reads
 * JSON, JSON Lines, CSV and YAML, gzipped or not, and creates the collection if need be. Returns the counts of records.
 *
 * Before storing anything, it throws INVALID_ARGUMENT for a bad option and NOT_FOUND for a missing file. A later
 * failure is an `ImportError`, which says how far the import got.
 *
 * @example
 * ```ts
 * const { added } = await importDocuments(db, 'towns', 'towns.csv', { create: { id: { path: 'zip' } } })
 * ```
 */
export async function importDocuments(
  db: Destination,
  collection: string,
  sources: Source | readonly Source[],
  options: ImportOptions = {},
): Promise<ImportSummary> {
  const run = await prepareImport(sources, options)
  return run((create, givesIds) => openSink(db, collection, { create, givesIds, replace: options.replace }))
}

/**
 * Checks the options and finds the files, so that those can fail before a database is created. Returns a function that
 * runs the import.
 */
export async function prepareImport(
  sources: Source | readonly Source[],
  options: ImportOptions,
): Promise<(open: (create: CollectionOptions, givesIds: boolean) => Promise<Sink>) => Promise<ImportSummary>> {
  checkImportOptions(options)
  const inputs = await listInputs(
    Array.isArray(sources) ? sources : [sources as Source],
    options.signal,
    options.onNotice ?? (() => {}),
  )
  return (open) =>
    importRecords(recordsOf(inputs, options), (first) => open(options.create ?? {}, givesOwnId(first)), options)
}

/** Returns true if the record has an id other than its document's reference. */
function givesOwnId(record: { doc: object; id?: string } | undefined): boolean {
  return record?.id !== undefined && (!/^[0-9a-f]{64}$/.test(record.id) || record.id !== reference(record.doc))
}

async function* recordsOf(inputs: Input[], options: ImportOptions): AsyncGenerator<SourceRecord[]> {
  const total = inputs.every(({ size }) => size !== undefined)
    ? inputs.reduce((sum, { size }) => sum + size!, 0)
    : undefined
  let finished = 0
  for (const input of inputs) {
    let done = finished
    yield* readInput(input, options, (bytes) => {
      done += bytes
      if (bytes > 0) options.onProgress?.({ phase: 'importing', done, total })
    })
    finished += input.size ?? 0
  }
}

function checkImportOptions(options: ImportOptions): void {
  checkOptions(options, OPTIONS, 'importDocuments')
  checkCount(options.resumeAfter, 'resumeAfter')
  checkCount(options.headerLine, 'headerLine', 1)
  toImportLimits(options.limits)
  const { format, delimiter, decimal, types = {} } = options
  if (format !== undefined && !INPUT_FORMATS.includes(format))
    throw invalidArgument(`format must be one of ${INPUT_FORMATS.join(', ')}.`)
  if (delimiter !== undefined && !/^[^"\r\n]$/u.test(delimiter))
    throw invalidArgument('The delimiter must be one character.')
  if (decimal !== undefined && decimal !== '.' && decimal !== ',')
    throw invalidArgument('The decimal mark must be "." or ",".')
  if (!isObject(types) || Object.values(types).some((type) => !COLUMN_TYPES.includes(type))) {
    throw invalidArgument(`The type of a column must be one of ${COLUMN_TYPES.join(', ')}.`)
  }
}
