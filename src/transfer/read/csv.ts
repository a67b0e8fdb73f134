// Reads CSV in two passes: one to infer the type of each column from all of its cells, and one to make the documents.

import { CsvError } from 'csv-parse'
import { option } from '../../advice.js'
import type { JsonValue } from '../../document/value.js'
import { didYouMean, hasCode, invalidArgument, quote } from '../../errors.js'
import { ColumnProfile, readCell } from '../column-profile.js'
import { type ColumnType, documentOf, type Heading } from '../columns.js'
import { batched } from './batches.js'
import type { Chunks } from './chunks.js'
import { type CsvOptions, findLayout, type Layout } from './csv-layout.js'
import { fromLine, isFilled, type Row, RowParser } from './csv-parser.js'
import { doubtAboutQuotes, IF_QUOTES_ARE_TEXT } from './csv-quotes.js'
import { checkWidth, rowLimit } from './csv-sample.js'
import { type Column, settleTypes } from './csv-types.js'
import { checkedUtf8 } from './decode.js'
import { readHeader } from './header.js'
import type { InputText } from './input-text.js'
import { type ImportLimits, pastLimit } from './limits.js'
import { memoryOfJson, memoryOfText } from './memory.js'
import type { ReadContext } from './read-context.js'
import { type Fault, type Parsed, type SourceRecord, unreadable } from './record.js'

const MAX_DOUBTS_NOTED = 3

type TableOptions = CsvOptions & { readonly format?: string }

/** Makes the first pass. `textColumns` gives the columns that must be text, each with the file that is the reason. */
async function survey(
  text: InputText,
  options: TableOptions,
  textColumns: ReadonlyMap<string, string>,
  context: ReadContext,
): Promise<{ layout: Layout; columns: Column[] }> {
  const { file, limits, notice } = context
  await text.keep()
  const delimiter = options.delimiter ?? (options.format === 'tsv' ? '\t' : undefined)
  const layout = await findLayout(text.open(), text.format === 'tsv' ? '\t' : ',', { ...options, delimiter }, context)
  const headerPlace = { file, line: layout.firstLine - 1 }
  const names = layout.names.map((name, at) => (at === 0 && name.trim() === '' ? 'column1' : name))
  const headings = readHeader(names, !options.flat, headerPlace, limits)
  const faultOf = widthCheck(headings)
  const profiles = headings.map(() => new ColumnProfile(limits.recordMemory))
  const isEmpty = emptyTest(options)
  let last: Row | undefined
  let doubts = 0
  for await (const rows of rowsOf(checkedUtf8(text.open(), file), layout, context)) {
    last = rows.at(-1) ?? last
    for (const row of rows) {
      const { cells, line } = row
      const doubt = doubtAboutQuotes(row, layout.parser, options.quotes, (at) => headings[at]?.type !== undefined)
      if (doubt?.stops) throw unreadable({ file, line }, doubt.reason)
      if (doubt && doubts++ < MAX_DOUBTS_NOTED) notice(`${file}:${line}: ${doubt.reason}`)
      if (!faultOf(row)) for (const [at, cell] of cells.entries()) if (!isEmpty(cell)) profiles[at]?.add(cell, line)
    }
  }
  checkHeadings(headings, profiles, headerPlace, options)
  if (last && /^\s*(?:grand )?totals?:?\s*$/i.test(last.cells[0]!))
    notice(`${file}:${last.line}: the last row looks like a total, and is stored like any other.`)
  return { layout, columns: settleTypes(headings, profiles, layout.parser.delimiter, options, textColumns, context) }
}

/** Returns the name and the type of each column that has any cells. */
export async function inferTypes(
  text: InputText,
  options: TableOptions,
  context: ReadContext,
): Promise<[string, ColumnType][]> {
  const { columns } = await survey(text, options, new Map(), context)
  return columns.filter(({ hasCells }) => hasCells).map(({ name, type }) => [name, type])
}

/** Yields the records of a CSV file. */
export async function* readCsv(
  text: InputText,
  options: TableOptions,
  textColumns: ReadonlyMap<string, string>,
  context: ReadContext,
): AsyncGenerator<SourceRecord[]> {
  const { file, limits } = context
  const { layout, columns } = await survey(text, options, textColumns, context)
  const [faultOf, isEmpty] = [widthCheck(columns), emptyTest(options)]
  function* recordsOf(rows: Row[]): Generator<SourceRecord> {
    for (const row of rows)
      yield { file, line: row.line, ...(faultOf(row) ?? readRow(row.cells, columns, isEmpty, limits)) }
  }
  for await (const rows of rowsOf(text.open(), layout, context)) yield* batched(recordsOf(rows))
}

function emptyTest({ empty = [] }: CsvOptions): (cell: string) => boolean {
  const words = new Set(['', ...empty.map((word) => word.trim())])
  return words.size === 1 ? (cell) => !isFilled(cell) : (cell) => words.has(cell.trim())
}

async function* rowsOf(
  chunks: Chunks,
  { parser: settings, firstLine }: Layout,
  context: ReadContext,
): AsyncGenerator<Row[]> {
  const { file, limits, pause } = context
  const limit = rowLimit(limits)
  const parser = new RowParser(settings, firstLine, pause)
  try {
    for await (const rows of parser.read(fromLine(chunks, firstLine))) {
      for (const { cells, line, raw } of rows) {
        checkWidth(cells.length, line, context)
        if (raw.length > limit.bytes) throw limit.error({ file, line })
      }
      yield rows.filter(({ cells }) => cells[0] !== '\x1a')
      const { cells, bytes, line } = parser.openRow
      checkWidth(cells, line, context)
      if (bytes > limit.bytes) throw limit.error({ file, line })
    }
  } catch (error) {
    if (!(error instanceof CsvError)) throw error
    throw unreadable(
      { file, line: parser.openRow.line },
      `a quote in this row is never closed. ${IF_QUOTES_ARE_TEXT}`,
      error,
    )
  }
}

/** Returns a function that gives the fault of a row with too few or too many cells. */
function widthCheck(headings: readonly Heading[]): (row: Row) => Fault | undefined {
  const named = headings.findLastIndex(({ name }) => name !== '') + 1
  return ({ cells, raw }) =>
    cells.length >= named && !cells.slice(headings.length).some(isFilled)
      ? undefined
      : {
          fault: `this row has ${cells.length} ${cells.length === 1 ? 'cell' : 'cells'}, but the header has ${named}.${cells.length < named && raw.includes('"') ? ` ${IF_QUOTES_ARE_TEXT}` : ''}`,
        }
}

function checkHeadings(
  headings: Heading[],
  profiles: ColumnProfile[],
  place: { file: string; line: number },
  { types = {} }: CsvOptions,
): void {
  const names = headings.map(({ name }) => name)
  const advice = `Mend the header. If it is on another line, give that, as in ${option({ headerLine: place.line + 1 })}.`
  const nameless = names.findIndex((name, at) => name === '' && profiles[at]!.cells > 0)
  if (nameless >= 0) throw unreadable(place, `column ${nameless + 1} has values but no name. ${advice}`)
  const seen = new Set<string>()
  const twice = names.find((name) => seen.size === seen.add(name).size && name !== '')
  if (twice !== undefined) throw unreadable(place, `two columns are named ${quote(twice)}. ${advice}`)
  const unknown = Object.keys(types).find((name) => name !== '*' && !seen.has(name))
  if (unknown !== undefined)
    throw invalidArgument(`${place.file} has no column ${quote(unknown)} to give a type.${didYouMean(unknown, names)}`)
}

function readRow(
  cells: string[],
  columns: readonly Column[],
  isEmpty: (cell: string) => boolean,
  limits: ImportLimits,
): Parsed | Fault {
  const values: (JsonValue | undefined)[] = []
  let [bytes, memory] = [0, 0]
  for (const [at, cell] of cells.entries()) {
    if (isEmpty(cell)) continue
    const { name, type, mark, memory: ofName } = columns[at]!
    bytes += name.length + cell.length
    memory += ofName + (type === 'json' ? memoryOfJson(cell, limits.recordMemory) : memoryOfText(cell))
    if (memory > limits.recordMemory) return pastLimit('recordMemory', limits, 'this row')
    try {
      values[at] = readCell(cell, type, mark)
    } catch (error) {
      if (hasCode(error, 'LIMIT_EXCEEDED')) return { fault: error.message, code: 'LIMIT_EXCEEDED' }
      throw error
    }
    if (values[at] === undefined)
      return { fault: `${quote(cell)} in the column ${quote(name)} is no ${type === 'json' ? 'JSON' : type}.` }
  }
  const result = documentOf(columns, values)
  return 'fault' in result ? result : { value: result.value, id: result.id, bytes, memory }
}
