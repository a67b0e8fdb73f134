import { isObject } from '../document/value.js'
import { checkCount, checkFlag, checkOptions, invalidArgument } from '../errors.js'
import type { CollectionOptions, Progress } from '../mod.js'
import { COLUMN_TYPES } from './columns.js'
import { SOURCE_DATABASES } from './from/detect.js'
import { ImportPlan } from './import-plan.js'
import { type ImportSummary, importRecords, type RecordOptions } from './import-records.js'
import { type ImportTarget, PlannedSinks } from './planned-sinks.js'
import { listInputs, type Source } from './read/inputs.js'
import { toImportLimits } from './read/limits.js'
import { QUOTE_STYLES } from './read/quote-styles.js'
import type { ReadOptions } from './read/read.js'
import { INPUT_FORMATS } from './read/sniff.js'
import { readInputs } from './read-inputs.js'
import { type Destination, openSink } from './sink.js'

/** The name that stands for every collection, unless a collection has that name. */
export const EVERY_COLLECTION = '*'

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
  'from',
  'base',
  'fileIds',
  'splitGraph',
  'entries',
  'delimiter',
  'headerLine',
  'columns',
  'decimal',
  'quotes',
  'empty',
  'flat',
  'replace',
  'skipBad',
  'resumeAfter',
  'limits',
] as const
const OPTIONS = [
  ...FLAG_OPTIONS,
  'types',
  'create',

  'signal',
  'onSkip',
  'onNotice',
  'onStored',
  'onProgress',
]

/**
 * Stores the records of files, folders, globs or streams in a collection, in order and in bounded memory. It reads
 * JSON, JSON Lines, CSV, YAML, RDF and the files of other databases, gzipped or not, and creates the collection if need be.
 * With '*' as the collection, the files name their own. Returns the counts of records.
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
  const run = await prepareImport(collection, sources, options)
  return run(targetOf(db), options.create)
}

export function targetOf(db: Destination): ImportTarget {
  return {
    collections: () => db.collections(),
    collection: (name) => db.collection(name),
    sink: (name, options) => openSink(db, name, options),
  }
}

/**
 * Checks the options and finds the files, so that those can fail before a database is created. Returns a function that
 * runs the import.
 */
export async function prepareImport(
  collection: string,
  sources: Source | readonly Source[],
  options: ImportOptions,
): Promise<(db: ImportTarget, create?: CollectionOptions) => Promise<ImportSummary>> {
  checkImportOptions(options)
  const { from = 'none', signal, onNotice = () => {} } = options
  const isDatabase = from !== 'none' || collection === EVERY_COLLECTION
  const inputs = await listInputs(Array.isArray(sources) ? sources : [sources as Source], isDatabase, signal, onNotice)
  return async (db, create = {}) => {
    const mayMatter = collection === EVERY_COLLECTION || options.at !== undefined
    const existing = mayMatter ? (await db.collections()).find(({ name }) => name === collection) : undefined
    const target = collection === EVERY_COLLECTION && !existing ? undefined : collection
    const plan = new ImportPlan(target, (create.type ?? existing?.type) === 'jsonld')
    const sinks = new PlannedSinks(db, plan, create, options)
    return importRecords(sinks.withKeptIds(readInputs(inputs, options, plan)), sinks, options)
  }
}

function checkImportOptions(options: ImportOptions): void {
  checkOptions(options, OPTIONS, 'importDocuments')
  checkCount(options.resumeAfter, 'resumeAfter')
  checkCount(options.headerLine, 'headerLine', 1)
  toImportLimits(options.limits)
  const { format, delimiter, decimal, types = {}, from, quotes, base, empty = [] } = options
  checkFlag(options.fileIds, 'fileIds')
  if (from !== undefined && from !== 'none' && !SOURCE_DATABASES.includes(from))
    throw invalidArgument(`from must be one of ${SOURCE_DATABASES.join(', ')}, or none.`)
  if (options.fileIds && ((from ?? 'none') !== 'none' || options.splitGraph))
    throw invalidArgument("The files' names can be the ids only where each file is one plain document.")
  if (quotes !== undefined && !QUOTE_STYLES.includes(quotes))
    throw invalidArgument(`quotes must be one of ${QUOTE_STYLES.join(', ')}.`)
  if (base !== undefined && !/^[a-z][a-z\d+.-]*:\S*$/i.test(base))
    throw invalidArgument('base must be an absolute IRI.')
  if (!Array.isArray(empty) || empty.some((word) => typeof word !== 'string'))
    throw invalidArgument('empty must be a list of words.')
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
