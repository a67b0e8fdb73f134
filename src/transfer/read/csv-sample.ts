// Samples the start of a CSV file, from which its layout is worked out.

import { CsvError, type Options } from 'csv-parse'
import { type Chunks, peek } from './chunks.js'
import { type OpenRow, type Row, RowParser } from './csv-parser.js'
import { IF_QUOTES_ARE_TEXT } from './csv-quotes.js'
import { fatal, type ImportLimits, pastLimit, type TextLimit, textLimit } from './limits.js'
import type { ReadContext } from './read-context.js'

export const SETTINGS = { relax_column_count: true as const, record_delimiter: ['\r\n', '\n', '\r'] }
export const DELIMITERS = [...',;\t|']

const SAMPLE_BYTES = 1 << 18
const SAMPLE_ROWS = 200
const SAMPLE_CELLS = 1 << 20

export interface Sample {
  /** The first rows that can be read before a fault or the end of the sample, without the empty ones. */
  readonly rows: Row[]
  /** Whether the quotes are valid, as far as the sample goes. */
  readonly clean: boolean
  /** Whether the file ends inside quotes. */
  readonly isLeftOpen: boolean
  /** The row that the end of the sample cuts off. */
  readonly cut: OpenRow
}

/** Parses the same bytes with the given options. */
export type Sampler = (options: Options) => Promise<Sample>

/**
 * Returns the limit on a row's text. A row is held as its text, its cells and its document, at up to two bytes a
 * character.
 */
export function rowLimit(limits: ImportLimits): TextLimit {
  return textLimit(limits, 6, 'this row', `A quote in it may never be closed. ${IF_QUOTES_ARE_TEXT}`)
}

/** Throws LIMIT_EXCEEDED if a row has more cells than `limits.columns`. */
export function checkWidth(cells: number, line: number, { file, limits }: ReadContext): void {
  if (cells > limits.columns) throw fatal({ file, line }, pastLimit('columns', limits, 'this row'))
}

/**
 * Reads enough of the file to hold the whole header. That is certain once the row that is cut off is no wider than an
 * earlier one.
 */
export async function takeSample(
  chunks: Chunks,
  firstLine: number,
  delimiter: string | undefined,
  quoting: Options,
  context: ReadContext,
): Promise<Sampler> {
  const limit = rowLimit(context.limits)
  for (let size = SAMPLE_BYTES, rest = chunks; ; size = Math.min(size * 4, limit.bytes + SAMPLE_BYTES)) {
    const { head, whole, all, close } = await peek(rest, size)
    const sampler: Sampler = (options) => parseSample(head, whole, firstLine, options, context)
    if (whole) return sampler
    const { rows, cut } = await sampler({ delimiter: delimiter ?? DELIMITERS, relax_quotes: true, ...quoting })
    const isEnough =
      rows.length === SAMPLE_ROWS ||
      cut.cells > context.limits.columns ||
      rows.some(({ cells }) => cells.length >= cut.cells)
    if (isEnough || head.length >= limit.bytes + SAMPLE_BYTES) {
      await close()
      if (isEnough) return sampler
      throw limit.error({ file: context.file, line: cut.line })
    }
    rest = all
  }
}

async function parseSample(
  head: Buffer,
  whole: boolean,
  firstLine: number,
  options: Options,
  { limits, pause }: ReadContext,
): Promise<Sample> {
  const parser = new RowParser({ ...SETTINGS, ...options }, firstLine, pause)
  const rows: Row[] = []
  let [cells, clean, isLeftOpen] = [0, true, false]
  try {
    for await (const some of parser.read([head], whole)) {
      for (const row of some) {
        if (rows.length === SAMPLE_ROWS || cells > SAMPLE_CELLS) break
        rows.push(row)
        cells += row.cells.length
      }
      if (parser.openRow.cells > limits.columns) break
    }
  } catch (error) {
    if (!(error instanceof CsvError)) throw error
    isLeftOpen = clean = error.code === 'CSV_QUOTE_NOT_CLOSED'
  }
  return { rows, clean, isLeftOpen, cut: parser.openRow }
}
