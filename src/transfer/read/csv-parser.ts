// Feeds csv-parse a little at a time, and watches the row that it has not finished. The package bounds neither the cells of
// a row nor the time that one chunk takes.

import { type InfoRecord, type Options, Parser } from 'csv-parse'
import type { Chunks } from './chunks.js'
import { withoutPadding } from './csv-quotes.js'
import { countLineEnds } from './memory.js'
import { type Pause, paced } from './pace.js'

export interface Row {
  readonly cells: string[]
  readonly line: number
  /** The row as it was written. */
  readonly raw: string
}

/** The row that the parser is in the middle of. Blank lines before it count towards its bytes. */
export interface OpenRow {
  readonly line: number
  readonly cells: number
  readonly bytes: number
}

const STEP_BYTES = 1 << 14
const LONG_ROW = 1 << 18
const FEW_QUOTES = 32

export const isFilled = (cell: string): boolean => cell.trim() !== ''

/** Returns the number of lines that a row takes in the file. */
export const linesIn = (cells: readonly string[]): number => cells.reduce((sum, cell) => sum + countLineEnds(cell), 1)

/** Parses CSV into rows with line numbers, and shows the size of the unfinished row. */
export class RowParser {
  readonly #parser: Parser
  #rows: Row[] = []
  /** The line after the last row, leaving out the blank lines, which the parser counts. */
  #line: number
  #sent = 0
  #rowStart = 0
  #longest = 0

  constructor(
    options: Options,
    firstLine: number,
    readonly pause: Pause,
  ) {
    this.#line = firstLine
    const keep = ({ record: cells, raw }: { record: string[]; raw: string }, info: InfoRecord): null => {
      if (cells.some(isFilled))
        this.#rows.push({ cells: withoutPadding(cells, raw, options), raw, line: this.#line + info.empty_lines })
      this.#line += linesIn(cells)
      this.#rowStart = info.bytes
      return null
    }
    // Unless it skips them, the parser makes an Error for each blank line.
    this.#parser = new Parser({ ...options, raw: true, skip_empty_lines: true, on_record: keep as never }).on(
      'error',
      () => {},
    )
  }

  get openRow(): OpenRow {
    const { state, info } = this.#parser as Parser & { state: { record: string[] } }
    return { line: this.#line + info.empty_lines, cells: state.record.length + 1, bytes: this.#sent - this.#rowStart }
  }

  /** Yields the rows that are not empty, after each step. If `whole` is false, the last row is left unfinished. */
  async *read(chunks: Chunks | Iterable<Buffer>, whole = true): AsyncGenerator<Row[]> {
    const parser = this.#parser
    try {
      for await (const chunk of paced(chunks, this.pause, STEP_BYTES)) {
        // After a long cell, each stray quote makes the parser copy a buffer as large as that cell.
        for (const step of this.#longest > LONG_ROW ? cutAtQuotes(chunk) : [chunk]) {
          await new Promise<void>((resolve, reject) =>
            parser.write(step, (error) => (error ? reject(error) : resolve())),
          )
          await this.pause()
        }
        this.#sent += chunk.length
        this.#longest = Math.max(this.#longest, this.openRow.bytes)
        yield this.#rows.splice(0)
      }
      if (whole) await new Promise((resolve, reject) => parser.once('error', reject).once('finish', resolve).end())
    } catch (error) {
      yield this.#rows
      throw error
    }
    yield this.#rows
  }
}

function* cutAtQuotes(chunk: Buffer): Generator<Buffer> {
  let start = 0
  for (let at = chunk.indexOf('"'), count = 1; at >= 0; at = chunk.indexOf('"', at + 1), count++) {
    if (count % FEW_QUOTES > 0) continue
    yield chunk.subarray(start, at)
    start = at
  }
  yield chunk.subarray(start)
}

/**
 * Yields the bytes from the start of a line on. Earlier lines never reach the parser, since a title may hold a stray
 * quote.
 */
export async function* fromLine(chunks: Chunks, firstLine: number): AsyncGenerator<Buffer> {
  let [line, previous] = [1, 0]
  for await (const chunk of chunks) {
    let at = 0
    for (; at < chunk.length && (line < firstLine || (previous === 13 && chunk[at] === 10)); previous = chunk[at++]!) {
      if (chunk[at] === 13 || (chunk[at] === 10 && previous !== 13)) line++
    }
    if (at === chunk.length) continue
    previous = 0
    yield chunk.subarray(at)
  }
}
