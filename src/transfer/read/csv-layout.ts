// Works out from the start of a CSV file how it is laid out: its delimiter, and which line is the header.

import { parse } from 'csv-parse/sync'
import { quote } from '../../errors.js'
import { looksLikeValue } from '../columns.js'
import { unreadable } from './record.js'

export interface CsvOptions {
  /** What parts the columns. */
  readonly delimiter?: string
  /** The number of the line that names the columns, from 1. */
  readonly headerLine?: number
  /** The names of the columns, for a file without a header. */
  readonly columns?: readonly string[]
  /** Types by column name, in place of the inferred ones. The name "*" stands for every other column. */
  readonly types?: Readonly<Record<string, 'text' | 'number' | 'boolean' | 'json'>>
  readonly decimal?: '.' | ','
  /** Keep the dots in column names as part of the key. */
  readonly flat?: boolean
}

export interface Layout {
  readonly parser: {
    delimiter: string
    ltrim: boolean
    relax_quotes: true
    relax_column_count: true
    record_delimiter: string[]
  }
  readonly names: readonly string[]
  /** The line after the header. */
  readonly firstLine: number
}

export interface Row {
  readonly cells: string[]
  readonly line: number
}

const LINE_END = /\r\n|\n|\r/g
const SETTINGS = { relax_column_count: true as const, record_delimiter: ['\r\n', '\n', '\r'] }
const SAMPLE_ROWS = 200

export const filled = (cells: readonly string[]): number => cells.filter((cell) => cell.trim() !== '').length
export const linesIn = (cells: readonly string[]): number =>
  cells.reduce((sum, cell) => sum + (cell.match(LINE_END)?.length ?? 0), 1)
const isNumeric = (cell: string): boolean => /^\s*[-+]?[\d.,]+\s*$/.test(cell)

/** The rows that can be read before a fault or the end of the sample, without the empty ones. */
function sampleRows(text: string, whole: boolean, options: object): { rows: Row[]; clean: boolean } {
  const rows: Row[] = []
  let line = 1
  const keep = (cells: string[]): null => {
    if (filled(cells) > 0) rows.push({ cells, line })
    line += linesIn(cells)
    return null
  }
  try {
    parse(text, { ...SETTINGS, ...options, on_record: keep })
    return {
      rows: rows.slice(0, whole || rows.length < 2 ? SAMPLE_ROWS : Math.min(rows.length - 1, SAMPLE_ROWS)),
      clean: true,
    }
  } catch (error) {
    return { rows: rows.slice(0, SAMPLE_ROWS), clean: (error as { code?: string }).code === 'CSV_QUOTE_NOT_CLOSED' }
  }
}

export function isWellQuoted(row: string, parser: Layout['parser']): boolean {
  try {
    parse(row, { ...parser, relax_quotes: false })
    return true
  } catch (error) {
    return (error as { code?: string }).code === 'INVALID_OPENING_QUOTE'
  }
}

/** The commonest number of cells, the larger on a tie, and how many rows have it. */
function usualWidth(rows: readonly Row[]): { width: number; rows: number } {
  const counts = new Map<number, number>()
  for (const { cells } of rows) counts.set(cells.length, (counts.get(cells.length) ?? 0) + 1)
  const [width, count] = [...counts].sort((a, b) => b[1] - a[1] || b[0] - a[0])[0] ?? [0, 0]
  return { width, rows: count }
}

function findDelimiter(text: string, whole: boolean, file: string, preferred: string): string {
  const trials = [...',;\t|'].map((delimiter) => {
    const { rows } = sampleRows(text, whole, { delimiter, relax_quotes: true })
    const { clean } = sampleRows(text, whole, { delimiter, ltrim: delimiter !== '\t' })
    const usual = usualWidth(rows.filter(({ cells }) => cells.length > 1))
    return {
      delimiter,
      clean,
      score: usual.rows,
      fits: usual.rows * 2 >= rows.length || (rows[0]?.cells.length ?? 0) > 1 || usual.rows > 1,
    }
  })
  const candidates = trials.filter(
    ({ fits, score, clean }) =>
      fits && score > 0 && (clean || !trials.some((other) => other.clean && other.score >= score)),
  )
  const wellQuoted =
    trials.find(({ delimiter, clean }) => clean && delimiter === preferred) && candidates.every(({ clean }) => !clean)
  const best = wellQuoted ? [] : candidates.filter(({ score }) => candidates.every((other) => other.score <= score))
  // A tab is seldom part of a value.
  const chosen = best.length > 1 ? best.find(({ delimiter }) => delimiter === '\t') : best[0]
  if (chosen || best.length === 0) return chosen?.delimiter ?? preferred
  throw unreadable(
    { file },
    `the columns could be parted by ${best.map(({ delimiter }) => quote(delimiter)).join(' or ')}. Say which with --delimiter.`,
  )
}

export function findLayout(
  head: string,
  whole: boolean,
  file: string,
  preferred: string,
  options: CsvOptions,
  notice: (message: string) => void,
): Layout {
  const declared = /^"?sep=(.)"?[^\S\r\n]*(?=[\r\n]|$)/i.exec(head)
  const lines = head.split(/(?<=\n|\r(?!\n))/)
  const skipped = Math.max((options.headerLine ?? 1) - 1, declared ? 1 : 0)
  const text = '\n'.repeat(skipped) + lines.slice(skipped).join('')
  const delimiter = options.delimiter ?? declared?.[1] ?? findDelimiter(text, whole, file, preferred)
  const raw = sampleRows(text, whole, { delimiter, relax_quotes: true }).rows.filter(({ cells }) => cells.length > 1)
  const ltrim =
    raw.length > 1 &&
    delimiter !== '\t' &&
    raw.every(({ cells }) => cells.slice(1).every((cell) => cell === '' || cell.startsWith(' ')))
  const parser = { ...SETTINGS, delimiter, ltrim, relax_quotes: true as const }
  const { rows } = sampleRows(text, whole, parser)
  if (options.columns || rows.length === 0) return { parser, names: options.columns ?? [], firstLine: skipped + 1 }
  const header = options.headerLine === undefined ? findHeader(rows, file, notice) : rows[0]!
  return { parser, names: header.cells, firstLine: header.line + linesIn(header.cells) }
}

function findHeader(rows: Row[], file: string, notice: (message: string) => void): Row {
  const { width } = usualWidth(rows)
  const wide = rows.some(({ cells }) => filled(cells) > 1)
  const isTitle = ({ cells }: Row): boolean =>
    wide && ((filled(cells) === 1 && cells[0]!.trim() !== '') || (cells[0]!.startsWith('#') && cells.length !== width))
  const at = Math.max(
    rows.findIndex((row) => !isTitle(row)),
    0,
  )
  const [header, data] = [rows[at]!, rows.slice(at + 1)]
  const doubt = (line: number, reason: string): never => {
    throw unreadable(
      { file, line },
      `${reason} Give --header-line with the line that names the columns, or --columns if none does.`,
    )
  }
  if (header.cells.filter(isNumeric).length === filled(header.cells))
    doubt(header.line, 'this line has only numbers, so it seems to be no header.')
  if (header.cells.some(looksLikeValue)) doubt(header.line, 'this line holds values, so it seems to be no header.')
  const usual = usualWidth(data)
  if (
    usual.rows > 1 &&
    usual.width > header.cells.length &&
    data.some(({ cells }) => filled(cells.slice(header.cells.length)) > 0)
  ) {
    doubt(header.line, `this line has ${header.cells.length} cells, but most below it have ${usual.width}.`)
  }
  if (at === 0) return header
  // One word straight above rows of text could as well be the header of a single column, whose values hold the delimiter.
  const typed = header.cells.some(
    (_, column) => data.length > 0 && data.every(({ cells }) => isNumeric(cells[column] || '0')),
  )
  const [first] = rows as [Row]
  if (
    first.cells.length === 1 &&
    header.line === first.line + at &&
    /^\w+$/.test(first.cells[0]!.trim()) &&
    !(typed && at === 1)
  ) {
    doubt(first.line, `${quote(first.cells[0]!)} could be a title or the header.`)
  }
  notice(`${file}: the header is on line ${header.line}, and what stands above it is passed over as a title.`)
  return header
}
