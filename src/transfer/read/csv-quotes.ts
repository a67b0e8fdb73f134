// Finds the rows of CSV whose quotes do not mean what the standard says.

import { type Options, parse } from 'csv-parse/sync'
import { option } from '../../advice.js'
import type { QuoteStyle } from './quote-styles.js'

export const QUOTE_SETTINGS = { standard: {}, backslash: { escape: '\\' }, none: { quote: false } } satisfies Record<
  QuoteStyle,
  Options
>
export const IF_QUOTES_ARE_TEXT = `If the quotes in this file are just text, give ${option({ quotes: 'none' })}.`

function parseStrictly(raw: string, settings: Options): string[] | string {
  try {
    return (parse(raw, { ...settings, raw: false, relax_quotes: false, skip_empty_lines: true }) as string[][])[0] ?? []
  } catch (error) {
    return (error as { code?: string }).code ?? ''
  }
}

/** Returns true if a row's quotes follow the strict rules, apart from quotes inside an unquoted cell. */
function isWellQuoted(raw: string, settings: Options): boolean {
  const result = parseStrictly(raw, settings)
  return typeof result !== 'string' || result === 'INVALID_OPENING_QUOTE'
}

/**
 * Returns the cells of a row in which spaces stand around quoted cells. The parser takes those quotes for text. It does nothing
 * until `ltrim` is settled, since the spaces are what settles that.
 */
export function withoutPadding(cells: string[], raw: string, settings: Options): string[] {
  if (
    settings.ltrim === undefined ||
    settings.quote === false ||
    !raw.includes('"') ||
    !cells.some((cell) => /^ +"|^".*" +$/s.test(cell))
  )
    return cells
  const trims = settings.delimiter !== '\t'
  const trimmed = parseStrictly(raw, { ...settings, ltrim: trims, rtrim: trims })
  if (typeof trimmed === 'string') return cells
  return trimmed.length === cells.length
    ? cells.map((cell, at) => (cell.trim() === trimmed[at] ? cell : trimmed[at]!))
    : trimmed
}

/** Returns true for text that, written between quotes, would look like several rows. In prose a space follows a comma. */
export function mayHideRows(cell: string, delimiter: string): boolean {
  if (!/[\r\n]/.test(cell)) return false
  for (let at = cell.indexOf(delimiter); at >= 0; at = cell.indexOf(delimiter, at + 1))
    if (delimiter !== ',' || cell[at + delimiter.length] !== ' ') return true
  return false
}

/**
 * Returns why the quotes of a row are in doubt, if they are, and whether that is enough to stop for.
 * `style` is the one that the user has given, and `isDeclared` says
 * whether the header gives a column's type, as an export does for text that could raise such a doubt.
 */
export function doubtAboutQuotes(
  { cells, raw }: { cells: string[]; raw: string },
  settings: Options & { delimiter: string },
  style: QuoteStyle | undefined,
  isDeclared: (column: number) => boolean,
): { reason: string; stops: boolean } | undefined {
  const stop = (reason: string): { reason: string; stops: boolean } => ({ reason, stops: true })
  if (settings.quote === false || !raw.includes('"')) return undefined
  if (style === 'backslash' && /(?:^|[^\\])(?:\\\\)*\\[a-z\d]/i.test(raw))
    return stop(
      'a backslash before a letter or a digit in this row could stand for a control character, or for itself.',
    )
  if (
    style === undefined &&
    raw.includes('\\"') &&
    !isWellQuoted(raw, settings) &&
    isWellQuoted(raw, { ...settings, escape: '\\' })
  )
    return stop(
      `this row has a backslash before a quote. If that is how the file escapes quotes, give ${option({ quotes: 'backslash' })}, and otherwise ${option({ quotes: 'standard' })}.`,
    )
  // A badly closed quote is kept as text, which suits a cell such as 5" disks. But if the cell spans lines, the quote has
  // swallowed other rows.
  if (cells.some((cell) => cell.startsWith('"') && /[\r\n]/.test(cell)) && !isWellQuoted(raw, settings))
    return stop(`a quote in this row is not closed where its cell ends. ${IF_QUOTES_ARE_TEXT}`)
  const { delimiter, ltrim } = settings
  // A doubled quote inside the cell shows that its writer knew the rules.
  const spanning = cells.filter(
    (cell, at) => /[\r\n]/.test(cell) && cell.includes(delimiter) && !cell.includes('"') && !isDeclared(at),
  )
  if (style !== undefined || spanning.length === 0) return undefined
  const widths = (raw.match(/[^\r\n]+/g) ?? []).map((line) => line.split(delimiter).length)
  const isEven =
    widths.every((width) => width === widths[0] && width >= cells.length) &&
    (ltrim || spanning.some((cell) => mayHideRows(cell, delimiter)))
  if (!isEven && (widths.length < 3 || widths.includes(1))) return undefined
  return {
    reason: `a quoted cell here spans ${widths.length} lines that each look like a row. ${IF_QUOTES_ARE_TEXT} If they are not, give ${option({ quotes: 'standard' })}.`,
    // Two lines of two cells are as likely to be an address.
    stops: isEven && (widths.length > 2 || cells.length > 2 || delimiter === '\t'),
  }
}
