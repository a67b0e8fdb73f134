// Chooses the reader for one input.

import { option } from '../../advice.js'
import { parseSteps } from '../../document/path.js'
import { isObject } from '../../document/value.js'
import { readCollections, surveyMembers } from '../from/collections-file.js'
import { detectDatabase, LOKI_FILE, noteLikelyDatabase, type SourceDatabase } from '../from/detect.js'
import { refusingLogEntries } from '../from/nedb.js'
import { readFrom } from '../from/read-from.js'
import type { SourceContext } from '../import-plan.js'
import type { CsvOptions } from './csv-layout.js'
import type { InputText } from './input-text.js'
import type { Input } from './inputs.js'
import { readJson } from './json.js'
import { readWrapped } from './json-wrapper.js'
import type { ImportLimits } from './limits.js'
import { type SourceRecord, unreadable } from './record.js'
import { unwrapped } from './shapes.js'
import { type InputFormat, isRdf, isTable } from './sniff.js'
import { withWrapperHint } from './wrapper-hint.js'

export interface ReadOptions extends CsvOptions {
  /** The format of the input. By default it is detected from the content. */
  readonly format?: InputFormat
  /** The encoding of the input, as `TextDecoder` names it. By default UTF-8, UTF-16 or Windows-1252 is detected. */
  readonly encoding?: string
  /**
   * The path of the records inside a wrapper, such as "features" in GeoJSON. It leads to an array, or to an object whose keys
   * are their ids. By default the records are at the top level.
   */
  readonly at?: string
  /**
   * The database that wrote the files, so that they are read as it means them. By default a log or a dump is detected, and
   * anything else is read as plain records, as everything is with 'none'.
   */
  readonly from?: SourceDatabase | 'none'
  /** RDF: the IRI that relative IRIs are resolved against. By default they are an error. */
  readonly base?: string
  /** Whether each file holds one document, whose id is the file's name without its extension. The default is false. */
  readonly fileIds?: boolean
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

/** Yields the records of one input, in any format. `textColumns` are the columns that another table of the import keeps as text. */
export async function* readRecords(
  input: Input,
  text: InputText,
  options: ReadOptions,
  textColumns: ReadonlyMap<string, string>,
  context: SourceContext,
): AsyncGenerator<SourceRecord[]> {
  const { format } = text
  const { file, plan } = context
  const { at, splitGraph } = options
  const given = options.from === 'none' ? undefined : options.from
  const isJson = format !== 'yaml' && !isTable(format) && !isRdf(format)
  if ((given && !isJson) || ((at !== undefined || splitGraph) && (isTable(format) || isRdf(format)))) {
    const wrong = option(given ? { from: given } : at === undefined ? { splitGraph: true } : { at })
    throw unreadable(
      { file },
      `it is ${isTable(format) ? 'a table' : format === 'yaml' ? 'YAML' : 'RDF'}, so ${wrong} does not apply.`,
    )
  }
  if (isRdf(format)) return (await import('../rdf/read-rdf.js')).readRdf(text, options.base, context)
  const isWhole = isJson && at === undefined && !splitGraph && !options.fileIds
  const detects = isWhole && options.from === undefined && !options.entries
  const splits =
    isWhole && plan.target === undefined && input.folder === undefined && !/\.(?:jsonl|ndjson)(?:\.gz)?$/i.test(file)
  const from =
    given ??
    (detects ? (splits && LOKI_FILE.test(text.head) ? 'lokijs' : await detectDatabase(text, context)) : undefined)
  if (from) return yield* readFrom(from, text, at, context)
  const members = splits && /^\s*\{/.test(text.head) ? await surveyMembers(text, undefined, context) : undefined
  if (members) return yield* readCollections(text, members, { from: undefined, entries: options.entries }, context)

  plan.of(context.collection)
  let records: AsyncIterable<SourceRecord[]>
  const keys = at === undefined ? undefined : parseSteps(at).map(({ key }) => key)
  if (format === 'yaml')
    records = (await import('./yaml.js')).readYaml(text.open(), keys && { keys, keepsContext: plan.isJsonLd }, context)
  else if (isTable(format)) records = (await import('./csv.js')).readCsv(text, options, textColumns, context)
  else if (splitGraph) records = withBlankNodeNote(readWrapped(text, ['@graph'], true, context), context)
  else if (keys) records = readWrapped(text, keys, plan.isJsonLd, context)
  else {
    records = readJson(text.open(), file, context.limits)
    if (detects) records = refusingLogEntries(records)
    if (isWhole && !(detects && noteLikelyDatabase(text, context))) records = withWrapperHint(records, context)
  }
  for await (const batch of unwrapped(records, options, context)) {
    // The keys of an object of records are ids that the user may do without, unlike those of entries.
    if (keys && !options.entries && batch.some((record) => 'value' in record && record.isKeyed))
      plan.suggest(context.collection, { id: 'manual' })
    yield batch
  }
}

async function* withBlankNodeNote(
  batches: AsyncIterable<SourceRecord[]>,
  { file, notice }: SourceContext,
): AsyncGenerator<SourceRecord[]> {
  for await (const records of batches) {
    if (
      records.some(
        (record) => 'value' in record && isObject(record.value) && String(record.value['@id']).startsWith('_:'),
      )
    )
      notice(
        `${file} has blank nodes among its top-level nodes. Each becomes a document of its own, so links to them are dropped from the graph.`,
      )
    yield records
  }
}
