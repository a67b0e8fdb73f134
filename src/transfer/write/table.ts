import stringWidth from 'string-width'
import type { JsonValue } from '../../document/value.js'
import { stringifyJson } from '../../mod.js'
import { escapeControls } from './terminal-text.js'

export type Cells = ReadonlyMap<string, JsonValue>

const GAP = '  '
/** The number of rows that decide the columns and their widths. Later rows are streamed. */
const SAMPLE_ROWS = 200
const MIN_COLUMN_WIDTH = 12

interface Column {
  readonly name: string
  width: number
  readonly numeric: boolean
}

/** Lays rows out for a person, within `width` columns of a terminal. A last line names the columns that were left out. */
export async function* writeTable(
  rows: AsyncIterable<Cells> | Iterable<Cells>,
  width: number,
  bold = (text: string) => text,
): AsyncGenerator<string> {
  const names = new Set<string>()
  const sample: Map<string, string>[] = []
  const textual = new Set<string>()
  let columns: Column[] | undefined
  const line = (cell: (name: string) => string): string =>
    columns!
      .map((column) => fitted(cell(column.name), column))
      .join(GAP)
      .trimEnd()
  const start = (): string => {
    columns = layOut([...names], sample, textual, width)
    const head = [bold(line(escapeControls)), columns.map((column) => '─'.repeat(column.width)).join(GAP)]
    return `${[...head, ...sample.map((row) => line((name) => row.get(name) ?? ''))].join('\n')}\n`
  }
  for await (const cells of rows) {
    const row = new Map<string, string>()
    for (const [name, value] of cells) {
      if (names.size < 1000) names.add(name)
      if (!columns && typeof value !== 'number' && typeof value !== 'bigint' && value !== null) textual.add(name)
      // Real text needs at most four UTF-16 units for each column of the terminal, so the rest is cut before measuring.
      row.set(
        name,
        escapeControls((typeof value === 'string' ? value : stringifyJson(value)).slice(0, 4 * width).toWellFormed()),
      )
    }
    if (columns) yield `${line((name) => row.get(name) ?? '')}\n`
    else if (sample.push(row) === SAMPLE_ROWS) yield start()
  }
  if (!columns && sample.length > 0) yield start()
  const hidden = [...names].filter((name) => !columns!.some((column) => column.name === name))
  if (hidden.length === 0) return
  const note = `${hidden.length} more ${hidden.length === 1 ? 'column' : 'columns'} (use --select or --format): ${escapeControls(hidden.join(', '))}`
  yield `${fitted(note, { name: '', width, numeric: false }).trimEnd()}\n`
}

/** Takes columns from the left while they fit at their narrowest, then widens them in turn. */
function layOut(names: string[], sample: Map<string, string>[], textual: Set<string>, width: number): Column[] {
  const columns: (Column & { wanted: number })[] = []
  let room = width + GAP.length
  for (const name of names) {
    const wanted = Math.max(
      1,
      stringWidth(escapeControls(name)),
      ...sample.map((row) => stringWidth(row.get(name) ?? '')),
    )
    const least = Math.min(wanted, textual.has(name) ? MIN_COLUMN_WIDTH : 2 * MIN_COLUMN_WIDTH, width)
    if (least + GAP.length > room) break
    room -= least + GAP.length
    columns.push({ name, width: least, wanted, numeric: !textual.has(name) })
  }
  // The id column is widened last, since it is often a hash.
  for (const group of [columns.filter(({ name }) => name !== '%id'), columns]) {
    for (let growing = group; room > 0 && growing.length > 0; ) {
      growing = growing.filter((column) => column.width < column.wanted).slice(0, room)
      for (const column of growing) column.width++
      room -= growing.length
    }
  }
  return columns
}

/** Pads or cuts text to the width of a column. */
function fitted(text: string, { width, numeric }: Column): string {
  let shown = text
  if (stringWidth(text) > width) {
    shown = ''
    let used = 1
    for (const { segment } of new Intl.Segmenter().segment(text)) {
      used += stringWidth(segment)
      if (used > width) break
      shown += segment
    }
    shown += '…'
  }
  const padding = ' '.repeat(Math.max(width - stringWidth(shown), 0))
  return numeric ? padding + shown : shown + padding
}
