// Writes CSV and the JSON grid. The columns are known only once every document has been seen, so the rows wait in a
// temporary file.

import { stringify } from 'csv-stringify/sync'
import type { JsonValue } from '../../document/value.js'
import { parseJson, stringifyJson } from '../../mod.js'
import { ColumnProfile } from '../column-profile.js'
import { type ColumnType, DOCUMENT_COLUMN, escapeFormula, ID_COLUMN } from '../columns.js'
import { mayHideRows } from '../read/csv-quotes.js'
import { linesOf } from '../read/lines.js'
import { spool } from '../spool.js'
import type { Cells } from './table.js'
import { escapeControls } from './terminal-text.js'
import { coalesced, jsonText } from './text.js'

class Column {
  readonly #types = new Set<ColumnType | 'awkward'>()
  readonly #profile = new ColumnProfile()
  hasNull = false
  #mayHideRows = false

  add(value: JsonValue): void {
    const type = typeOf(value)
    this.hasNull ||= value === null
    this.#types.add(type)
    if (type !== 'text') return
    this.#profile.add(escapeFormula(value as string), 0)
    this.#mayHideRows ||= [...',\t'].some((delimiter) => mayHideRows(value as string, delimiter))
  }

  /** How its cells are written, and whether the header must say so for them to be read back the same. */
  get csv(): { type: ColumnType; declared: boolean } {
    const [type] = this.#types
    if (this.#types.size > 1 || type === 'awkward') return { type: 'json', declared: true }
    const inferred = this.#profile.infer(',', undefined, false)
    const allNumbers = this.#profile.numbers === this.#profile.cells
    return {
      type: type!,
      declared:
        type === 'text' && (allNumbers || this.#mayHideRows || !('type' in inferred) || inferred.type !== 'text'),
    }
  }
}

/** Returns the column type for a value, or "awkward" if a plain cell would lose it or a terminal would act on it. */
function typeOf(value: JsonValue): ColumnType | 'awkward' {
  if (typeof value === 'string')
    return value.trim() === '' || !value.isWellFormed() || escapeControls(value, '\n\t') !== value ? 'awkward' : 'text'
  return value === null
    ? 'awkward'
    : typeof value === 'object'
      ? 'json'
      : typeof value === 'boolean'
        ? 'boolean'
        : 'number'
}

export async function* writeRows(rows: AsyncIterable<Cells>, format: 'csv' | 'tsv' | 'grid'): AsyncGenerator<string> {
  const columns = new Map<string, Column>()
  async function* profiled(): AsyncGenerator<string> {
    for await (const given of rows) {
      // An empty document is written in the %doc column, because an import skips a row of empty cells.
      const cells = given.size > 0 ? given : new Map([[DOCUMENT_COLUMN, {}]])
      for (const [name, value] of cells) (columns.get(name) ?? columns.set(name, new Column()).get(name)!).add(value)
      yield `${stringifyJson([...cells])}\n`
    }
  }
  const kept = await spool(coalesced(profiled()))
  try {
    const layout = format === 'grid' ? gridLayout(columns) : csvLayout(columns, format === 'csv' ? ',' : '\t')
    if (columns.size > 0) yield layout.header
    for await (const lines of linesOf(kept.read())) {
      for (const line of lines)
        yield layout.row(new Map(parseJson(Buffer.from(line, 'latin1').toString()) as [string, JsonValue][]))
    }
    if (format === 'grid') yield columns.size > 0 ? '\n]\n' : '[]\n'
  } finally {
    await kept.close()
  }
}

interface Layout {
  readonly header: string
  row(cells: Cells): string
}

function csvLayout(columns: Map<string, Column>, delimiter: string): Layout {
  const types = [...columns].map(([name, column]) => ({ name, ...column.csv }))
  const line = (cells: string[]): string => stringify([cells], { delimiter, quoted_match: /[,;|\t]|^\s|\s$/ })
  const cellText = (value: JsonValue | undefined, type: ColumnType): string =>
    value === undefined ? '' : type === 'text' ? escapeFormula(value as string) : jsonText(value)
  return {
    header: line(
      types.map(({ name, type, declared }) =>
        escapeFormula(declared && (name !== ID_COLUMN || type !== 'text') ? `${name}:${type}` : name),
      ),
    ),
    row: (cells) => line(types.map(({ name, type }) => cellText(cells.get(name), type))),
  }
}

function gridLayout(columns: Map<string, Column>): Layout {
  const list = [...columns]
  const cellOf = (value: JsonValue | undefined, { hasNull }: Column): JsonValue =>
    value === undefined ? null : hasNull ? stringifyJson(value) : value
  return {
    header: `[\n${jsonText(list.map(([name, { hasNull }]) => (hasNull ? `${name}:json` : name)))}`,
    row: (cells) => `,\n${jsonText(list.map(([name, column]) => cellOf(cells.get(name), column)))}`,
  }
}
