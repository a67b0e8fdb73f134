// Reads CSV in two passes: one to infer the type of each column from all of its cells, and one to make the documents.

import { isUtf8 } from 'node:buffer'
import { CsvError, parse } from 'csv-parse'
import type { JsonValue } from '../../document/value.js'
import { didYouMean, invalidArgument, quote } from '../../errors.js'
import { ColumnProfile, type DecimalMark, readCell } from '../column-profile.js'
import { type ColumnType, documentOf, type Heading, readHeading } from '../columns.js'
import { type CsvOptions, filled, findLayout, isWellQuoted, type Layout, linesIn, type Row } from './csv-layout.js'
import { type Chunks, linesOf, peek } from './decode.js'
import { type SourceRecord, unreadable } from './record.js'

type Column = Heading & { readonly type: ColumnType; readonly mark: DecimalMark }

const MOST_BYTES = 128 << 20

export async function* readCsv(
  open: () => Chunks,
  file: string,
  preferred: string,
  options: CsvOptions,
  notice: (message: string) => void,
): AsyncGenerator<SourceRecord[]> {
  const { head, whole, all } = await peek(open(), 1 << 18)
  const layout = findLayout(head.toString(), whole, file, preferred, options, notice)
  const headings = layout.names.map((name, at) =>
    readHeading(at === 0 && name.trim() === '' ? 'column1' : name, !options.flat),
  )
  const profiles = headings.map(() => new ColumnProfile())
  let last: Row | undefined
  for await (const rows of rowsOf(checked(all, file), layout, file)) {
    last = rows.at(-1) ?? last
    for (const { cells, line } of rows)
      if (!faultOf(cells, headings)) for (const [at, profile] of profiles.entries()) profile.add(cells[at] ?? '', line)
  }
  checkHeadings(headings, profiles, { file, line: layout.firstLine - 1 }, options)
  if (last && /^\s*(?:grand )?totals?:?\s*$/i.test(last.cells[0]!))
    notice(`${file}:${last.line}: the last row looks like a total, and is stored like any other.`)
  const columns = settleTypes(headings, profiles, layout.parser.delimiter, file, options, notice)
  for await (const rows of rowsOf(open(), layout, file))
    yield rows.map(({ cells, line }) => ({ file, line, bytes: cells.join('').length, ...readRow(cells, columns) }))
}

/** The parser would quietly put U+FFFD in place of what is not UTF-8. */
async function* checked(chunks: Chunks, file: string): AsyncGenerator<Buffer> {
  let line = 1
  for await (const lines of linesOf(chunks)) {
    const bytes = Buffer.from(lines.join(''), 'latin1')
    if (!isUtf8(bytes)) {
      line += lines.findIndex((each) => !isUtf8(Buffer.from(each, 'latin1')))
      throw unreadable(
        { file, line },
        'this line is not UTF-8, though others are. Mend it, or name the encoding with --encoding.',
      )
    }
    line += lines.length
    yield bytes
  }
}

async function* rowsOf(chunks: Chunks, { parser, firstLine }: Layout, file: string): AsyncGenerator<Row[]> {
  let line = firstLine
  let rows: Row[] = []
  const keep = ({ record: cells, raw }: { record: string[]; raw: string }): null => {
    // A quote that ends badly is kept as text. That suits 5" disks, but across lines it has swallowed rows.
    if (cells.some((cell) => cell.startsWith('"') && linesIn([cell]) > 1) && !isWellQuoted(raw, parser))
      throw unreadable({ file, line }, 'a quote in this row is not closed where its cell ends.')
    if (filled(cells) > 0 && cells[0] !== '\x1a') rows.push({ cells, line })
    line += linesIn(cells)
    return null
  }
  const stream = parse({ ...parser, max_record_size: MOST_BYTES, raw: true, on_record: keep as never }).on(
    'error',
    () => {},
  )
  const send = (chunk?: Buffer): Promise<void> =>
    new Promise((resolve, reject) =>
      chunk
        ? stream.write(chunk, (error) => (error ? reject(error) : resolve()))
        : stream.once('error', reject).once('finish', resolve).end(),
    )
  try {
    for await (const chunk of fromLine(chunks, firstLine)) {
      await send(chunk)
      yield rows
      rows = []
    }
    await send()
    yield rows
  } catch (error) {
    if (!(error instanceof CsvError)) throw error
    throw unreadable({ file, line }, 'a quote in this row is never closed.', error)
  }
}

/** What stands above the rows is left out before parsing, since a title may hold a stray quote. */
async function* fromLine(chunks: Chunks, firstLine: number): AsyncGenerator<Buffer> {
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

function faultOf(cells: string[], headings: readonly Heading[]): string | undefined {
  const named = headings.findLastIndex(({ name }) => name !== '') + 1
  if (cells.length >= named && filled(cells.slice(headings.length)) === 0) return undefined
  return `this row has ${cells.length} ${cells.length === 1 ? 'cell' : 'cells'}, but the header has ${named}.`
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
  const twice = names.find((name, at) => name !== '' && names.indexOf(name) < at)
  if (twice !== undefined) throw unreadable(place, `two columns are named ${quote(twice)}. ${advice}`)
  const unknown = Object.keys(types).find((name) => name !== '*' && !names.includes(name))
  if (unknown !== undefined)
    throw invalidArgument(`${place.file} has no column ${quote(unknown)} to give a type.${didYouMean(unknown, names)}`)
}

function settleTypes(
  headings: Heading[],
  profiles: ColumnProfile[],
  delimiter: string,
  file: string,
  { types = {}, decimal }: CsvOptions,
  notice: (message: string) => void,
): Column[] {
  const declared = headings.map(({ name, type }) => (Object.hasOwn(types, name) ? types[name] : (type ?? types['*'])))
  const shown = new Set(
    profiles.flatMap((profile, at) => ((declared[at] ?? 'number') === 'number' && profile.evidence) || []),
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

function readRow(cells: string[], columns: readonly Column[]): ReturnType<typeof documentOf> {
  const fault = faultOf(cells, columns)
  if (fault) return { fault }
  const values: (JsonValue | undefined)[] = []
  for (const [at, { name, type, mark }] of columns.entries()) {
    const cell = cells[at] ?? ''
    const empty = cell.trim() === ''
    values.push(empty ? undefined : readCell(cell, type, mark))
    if (!empty && values[at] === undefined)
      return { fault: `${quote(cell)} in the column ${quote(name)} is no ${type === 'json' ? 'JSON' : type}.` }
  }
  return documentOf(columns, values)
}
