// Works out from the start of a CSV file how it is laid out: its delimiter, and which line is the header.

import { option } from '../../advice.js'
import { quote } from '../../errors.js'
import { looksLikeValue } from '../columns.js'
import { type Chunks, peek } from './chunks.js'
import { fromLine, isFilled, linesIn, type Row } from './csv-parser.js'
import { QUOTE_SETTINGS } from './csv-quotes.js'
import { checkWidth, DELIMITERS, type Sampler, SETTINGS, takeSample } from './csv-sample.js'
import { headerNote, mayBeData } from './header.js'
import type { QuoteStyle } from './quote-styles.js'
import type { ReadContext } from './read-context.js'
import { unreadable } from './record.js'

export interface CsvOptions {
  /** CSV: the character between columns. By default it is detected. */
  readonly delimiter?: string
  /** CSV: the number of the line that names the columns, from 1. By default it is detected. */
  readonly headerLine?: number
  /** CSV: the names of the columns, for a file without a header. */
  readonly columns?: readonly string[]
  /** CSV: types by column name, in place of the inferred ones. The name "*" stands for every other column. */
  readonly types?: Readonly<Record<string, 'text' | 'number' | 'boolean' | 'json'>>
  /**
   * CSV: the decimal mark of numbers. By default it is inferred, and a number that could be read in two ways is an
   * error.
   */
  readonly decimal?: '.' | ','
  /** CSV: how cells are quoted. By default it is the standard way, and a row that raises a doubt is an error. */
  readonly quotes?: QuoteStyle
  /** CSV: the words that mean an empty cell, such as "n/a". By default there are none. */
  readonly empty?: readonly string[]
  /** CSV: whether a dot in a column's name is part of the key. The default is false, so dots make nested objects. */
  readonly flat?: boolean
}

export interface Layout {
  readonly parser: {
    delimiter: string
    ltrim: boolean
    relax_quotes: true
    relax_column_count: true
    record_delimiter: string[]
    quote?: false
    escape?: string
  }
  readonly names: readonly string[]
  /** The line after the header. */
  readonly firstLine: number
}

const filled = (cells: readonly string[]): number => cells.filter(isFilled).length
const isNumeric = (cell: string): boolean => /^\s*[-+]?[\d.,]+\s*$/.test(cell)

/** The delimiter of a table with one column, whose cells may hold any of the usual ones. */
const NO_DELIMITER = '\x1f'

/** Returns the commonest number of cells, the larger on a tie, and how many rows have it. */
function usualWidth(rows: readonly Row[]): { width: number; rows: number } {
  const counts = new Map<number, number>()
  for (const { cells } of rows) counts.set(cells.length, (counts.get(cells.length) ?? 0) + 1)
  const [width, count] = [...counts].sort((a, b) => b[1] - a[1] || b[0] - a[0])[0] ?? [0, 0]
  return { width, rows: count }
}

async function findDelimiter(sample: Sampler, file: string, preferred: string): Promise<string> {
  const trials: { delimiter: string; clean: boolean; score: number; fits: boolean }[] = []
  for (const delimiter of DELIMITERS) {
    const { rows } = await sample({ delimiter, relax_quotes: true })
    const { clean } = await sample({ delimiter, ltrim: delimiter !== '\t' })
    const usual = usualWidth(rows.filter(({ cells }) => cells.length > 1))
    trials.push({
      delimiter,
      clean,
      score: usual.rows,
      fits: usual.rows * 2 >= rows.length || (rows[0]?.cells.length ?? 0) > 1 || usual.rows > 1,
    })
  }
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
    `the columns could be parted by ${best.map(({ delimiter }) => quote(delimiter)).join(' or ')}. Give ${best.map(({ delimiter }) => option({ delimiter })).join(' or ')}.`,
  )
}

/**
 * Detects the delimiter and the header, where the options do not give them. `preferred` is the delimiter to use if none
 * is found. Throws INVALID_DOCUMENT if either is ambiguous.
 */
export async function findLayout(
  chunks: Chunks,
  preferred: string,
  options: CsvOptions,
  context: ReadContext,
): Promise<Layout> {
  const { file, notice } = context
  const { head, all } = await peek(chunks, 1024)
  const declared = /^"?sep=(.)"?[^\S\r\n]*(?=[\r\n]|$)/i.exec(head.toString())
  const firstLine = Math.max(options.headerLine ?? 1, declared ? 2 : 1)
  const given = options.delimiter ?? declared?.[1]
  const quoting = QUOTE_SETTINGS[options.quotes ?? 'standard']
  const sampler = await takeSample(fromLine(all, firstLine), firstLine, given, quoting, context)
  const hasOnlyStrayQuotes = options.quotes === undefined && (given ?? '\t') === '\t' && (await isUnquotedTsv(sampler))
  if (hasOnlyStrayQuotes)
    notice(
      `${file}: its quotes do not pair up, and each line has the same number of tabs, so the quotes are read as text.`,
    )
  const quotes = hasOnlyStrayQuotes ? QUOTE_SETTINGS.none : quoting
  const sample: Sampler = (settings) => sampler({ ...settings, ...quotes })
  let delimiter = given ?? (await findDelimiter(sample, file, preferred))
  if (given === undefined && options.headerLine !== undefined && !options.columns) {
    const [header] = (await sample({ delimiter, relax_quotes: true })).rows
    if (header?.cells.length === 1) delimiter = NO_DELIMITER
  }
  const raw = (await sample({ delimiter, relax_quotes: true })).rows.filter(({ cells }) => cells.length > 1)
  const ltrim =
    raw.length > 1 &&
    delimiter !== '\t' &&
    raw.every(({ cells }) => cells.slice(1).every((cell) => cell === '' || cell.startsWith(' ')))
  const parser = { ...SETTINGS, delimiter, ltrim, relax_quotes: true as const, ...quotes }
  const { rows, cut } = await sample(parser)
  for (const { cells, line } of rows) checkWidth(cells.length, line, context)
  checkWidth(cut.cells, cut.line, context)
  if (options.columns || rows.length === 0) return { parser, names: options.columns ?? [], firstLine }
  const header = options.headerLine === undefined ? findHeader(rows, file, notice) : rows[0]!
  const below = rows.slice(rows.indexOf(header) + 1).map(({ cells }) => cells)
  if (options.headerLine === undefined && mayBeData(header.cells, below))
    notice(headerNote({ file, line: header.line }, header.cells))
  return { parser, names: header.cells, firstLine: header.line + linesIn(header.cells) }
}

/** Returns true for a table of tabs that is ragged or broken if its quotes count, and even if they do not. */
async function isUnquotedTsv(sample: Sampler): Promise<boolean> {
  const { rows } = await sample({ delimiter: '\t', quote: false })
  const isEven = (some: Row[]): boolean => some.every(({ cells }) => cells.length === rows[0]!.cells.length)
  if (
    rows.length < 2 ||
    rows[0]!.cells.length < 2 ||
    !isEven(rows) ||
    !rows.some(({ raw }) => raw.includes('\t"') || /^\s*"/.test(raw))
  )
    return false
  if (rows.some(({ cells }) => cells.some((cell) => /^"[^"]*"".*"$/.test(cell)))) return false
  const quoted = await sample({ delimiter: '\t', relax_quotes: true })
  return !isEven(quoted.rows) || quoted.isLeftOpen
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
  const columns = Array.from({ length: Math.min(width, 20) }, (_, column) => `column${column + 1}`)
  const doubt = (line: number, reason: string): never => {
    throw unreadable(
      { file, line },
      `${reason} Give the line that names the columns, as in ${[...new Set([header.line, line])].map((headerLine) => option({ headerLine })).join(' or ')}. If none does, name them, as in ${option({ columns })}.`,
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
  // One word, or a line above names such as "Reed, Tom", could as well be the header of a single column, whose values hold the delimiter.
  const typed = header.cells.some(
    (_, column) => data.length > 0 && data.every(({ cells }) => isNumeric(cells[column] || '0')),
  )
  const [first] = rows as [Row]
  if (
    first.cells.length === 1 &&
    header.line === first.line + at &&
    (/^\w+$/.test(first.cells[0]!.trim()) ||
      (!typed && (/^[^,]+, /.test(header.raw) || data.some(({ cells }) => cells.length === 1)))) &&
    !(typed && at === 1)
  ) {
    doubt(first.line, `${quote(first.cells[0]!)} could be a title or the header.`)
  }
  notice(`${file}: the header is on line ${header.line}, and what stands above it is passed over as a title.`)
  return header
}
