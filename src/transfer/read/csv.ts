// Reads CSV in two passes: one to infer the type of each column from all of its cells, and one to make the documents.

import { isUtf8 } from 'node:buffer'
import { CsvError } from 'csv-parse'
import type { JsonValue } from '../../document/value.js'
import { didYouMean, hasCode, invalidArgument, quote } from '../../errors.js'
import { ColumnProfile, type DecimalMark, readCell } from '../column-profile.js'
import { type ColumnType, documentOf, type Heading } from '../columns.js'
import { batched } from './batches.js'
import type { Chunks } from './chunks.js'
import { type CsvOptions, findLayout, isWellQuoted, type Layout } from './csv-layout.js'
import { countLineEnds, fromLine, isFilled, type Row, RowParser } from './csv-parser.js'
import { checkWidth, rowLimit } from './csv-sample.js'
import { wholeCharacters } from './decode.js'
import { readHeader, type SizedHeading } from './header.js'
import { type ImportLimits, pastLimit } from './limits.js'
import { memoryOfJson, memoryOfText } from './memory.js'
import type { ReadContext } from './read-context.js'
import { type Fault, type Parsed, type SourceRecord, unreadable } from './record.js'

type Column = SizedHeading & { readonly type: ColumnType; readonly mark: DecimalMark }

/**
 * Yields the records of a CSV file. `open` must return the bytes from the start, once for a sample and once for each
 * pass.
 */
export async function* readCsv(
  open: () => Chunks,
  preferred: string,
  options: CsvOptions,
  context: ReadContext,
): AsyncGenerator<SourceRecord[]> {
  const { file, limits, notice } = context
  const layout = await findLayout(open(), preferred, options, context)
  const headerPlace = { file, line: layout.firstLine - 1 }
  const names = layout.names.map((name, at) => (at === 0 && name.trim() === '' ? 'column1' : name))
  const headings = readHeader(names, !options.flat, headerPlace, limits)
  const faultOf = widthCheck(headings)
  const profiles = headings.map(() => new ColumnProfile(limits.recordMemory))
  let last: Row | undefined
  for await (const rows of rowsOf(checkedUtf8(open(), file), layout, context)) {
    last = rows.at(-1) ?? last
    for (const { cells, line } of rows)
      if (!faultOf(cells)) for (const [at, cell] of cells.entries()) profiles[at]?.add(cell, line)
  }
  checkHeadings(headings, profiles, headerPlace, options)
  if (last && /^\s*(?:grand )?totals?:?\s*$/i.test(last.cells[0]!))
    notice(`${file}:${last.line}: the last row looks like a total, and is stored like any other.`)
  const columns = settleTypes(headings, profiles, layout.parser.delimiter, file, options, notice)
  function* recordsOf(rows: Row[]): Generator<SourceRecord> {
    for (const { cells, line } of rows) yield { file, line, ...(faultOf(cells) ?? readRow(cells, columns, limits)) }
  }
  for await (const rows of rowsOf(open(), layout, context)) yield* batched(recordsOf(rows))
}

/** Passes the bytes on, and throws at a line that is not UTF-8. The parser would silently put U+FFFD there. */
async function* checkedUtf8(chunks: Chunks, file: string): AsyncGenerator<Buffer> {
  let [line, previous] = [1, 0]
  for await (const chunk of wholeCharacters(chunks)) {
    const text = chunk.toString('latin1', previous === 13 && chunk[0] === 10 ? 1 : 0)
    if (!isUtf8(chunk)) {
      line += text.split(/\r\n|\n|\r/).findIndex((each) => !isUtf8(Buffer.from(each, 'latin1')))
      throw unreadable(
        { file, line },
        'this line is not UTF-8, though others are. Mend it, or name the encoding with --encoding.',
      )
    }
    line += countLineEnds(text)
    previous = chunk.at(-1) ?? previous
    yield chunk
  }
}

async function* rowsOf(
  chunks: Chunks,
  { parser: settings, firstLine }: Layout,
  context: ReadContext,
): AsyncGenerator<Row[]> {
  const { file, limits, pause } = context
  const limit = rowLimit(limits)
  const parser = new RowParser({ ...settings, raw: true }, firstLine, pause)
  try {
    for await (const rows of parser.read(fromLine(chunks, firstLine))) {
      for (const { cells, line, raw = '' } of rows) {
        checkWidth(cells.length, line, context)
        if (raw.length > limit.bytes) throw limit.error({ file, line })
        // A badly closed quote is kept as text, which suits a cell such as 5" disks. But if the cell spans lines, the
        // quote has swallowed other rows.
        if (cells.some((cell) => cell.startsWith('"') && countLineEnds(cell) > 0) && !isWellQuoted(raw, settings))
          throw unreadable({ file, line }, 'a quote in this row is not closed where its cell ends.')
      }
      yield rows.filter(({ cells }) => cells[0] !== '\x1a')
      const { cells, bytes, line } = parser.openRow
      checkWidth(cells, line, context)
      if (bytes > limit.bytes) throw limit.error({ file, line })
    }
  } catch (error) {
    if (!(error instanceof CsvError)) throw error
    throw unreadable({ file, line: parser.openRow.line }, 'a quote in this row is never closed.', error)
  }
}

/** Returns a function that gives the fault of a row with too few or too many cells. */
function widthCheck(headings: readonly Heading[]): (cells: string[]) => Fault | undefined {
  const named = headings.findLastIndex(({ name }) => name !== '') + 1
  return (cells) =>
    cells.length >= named && !cells.slice(headings.length).some(isFilled)
      ? undefined
      : { fault: `this row has ${cells.length} ${cells.length === 1 ? 'cell' : 'cells'}, but the header has ${named}.` }
}

function checkHeadings(
  headings: Heading[],
  profiles: ColumnProfile[],
  place: { file: string; line: number },
  { types = {} }: CsvOptions,
): void {
  const names = headings.map(({ name }) => name)
  const advice = 'Mend the header, or give --header-line if this is not it.'
  const nameless = names.findIndex((name, at) => name === '' && profiles[at]!.cells > 0)
  if (nameless >= 0) throw unreadable(place, `column ${nameless + 1} has values but no name. ${advice}`)
  const seen = new Set<string>()
  const twice = names.find((name) => seen.size === seen.add(name).size && name !== '')
  if (twice !== undefined) throw unreadable(place, `two columns are named ${quote(twice)}. ${advice}`)
  const unknown = Object.keys(types).find((name) => name !== '*' && !seen.has(name))
  if (unknown !== undefined)
    throw invalidArgument(`${place.file} has no column ${quote(unknown)} to give a type.${didYouMean(unknown, names)}`)
}

function settleTypes(
  headings: SizedHeading[],
  profiles: ColumnProfile[],
  delimiter: string,
  file: string,
  { types = {}, decimal }: CsvOptions,
  notice: (message: string) => void,
): Column[] {
  const declared = headings.map(({ name, type }) => (Object.hasOwn(types, name) ? types[name] : (type ?? types['*'])))
  const shown = new Set(
    profiles.flatMap((profile, at) => ((declared[at] ?? 'number') === 'number' && profile.provenMark) || []),
  )
  const mark = decimal ?? (shown.size === 1 ? [...shown][0] : undefined)
  return headings.map((heading, at) => {
    const [profile, type] = [profiles[at]!, declared[at]]
    if (type !== undefined && type !== 'number') return { ...heading, type, mark: '.' }
    const inferred = profile.infer(delimiter, mark, decimal !== undefined)
    const name = quote(heading.name)
    if ('text' in inferred) {
      const reason = `${quote(inferred.text)} in the column ${name} could be read in two ways. Give --decimal . or --decimal , or --type ${heading.name}=text.`
      throw unreadable({ file, line: inferred.line }, reason)
    }
    if (type) return { ...heading, type, mark: inferred.type === 'number' ? inferred.mark : (mark ?? '.') }
    const odd = profile.examples.other ?? profile.examples[',']
    if (inferred.type === 'text' && odd && profile.numbers * 2 > profile.cells && !/^[0+]\d+$/.test(odd.text)) {
      notice(
        `${file}:${odd.line}: the column ${name} is mostly numbers, but stays text because of ${quote(odd.text)}. To insist, give --type ${heading.name}=number.`,
      )
    }
    return { ...heading, ...inferred }
  })
}

function readRow(cells: string[], columns: readonly Column[], limits: ImportLimits): Parsed | Fault {
  const values: (JsonValue | undefined)[] = []
  let [bytes, memory] = [0, 0]
  for (const [at, cell] of cells.entries()) {
    if (!isFilled(cell)) continue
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
