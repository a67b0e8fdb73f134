// Infers the type of a CSV column from all of its cells, so that one cell such as 00501 keeps the whole column text.

import { readNumber } from '../document/number.js'
import type { JsonValue } from '../document/value.js'
import { parseJson } from '../mod.js'
import { type ColumnType, unguarded } from './columns.js'

export type DecimalMark = '.' | ','

const NUMBERS: Record<DecimalMark, RegExp> = {
  '.': /^-?(?:(?:0|[1-9]\d*|[1-9]\d{0,2}(?:[,'\u00a0\u202f]\d{3})+)(?:\.\d+)?|\.\d+)(?:[eE][+-]?\d+)?$/,
  ',': /^-?(?:0|[1-9]\d*|[1-9]\d{0,2}(?:[.\u00a0\u202f]\d{3})+)(?:,\d+)?(?:[eE][+-]?\d+)?$/,
}

/** `loose` also takes a plus sign and leading zeros, for a column that is declared to hold numbers. */
function numberIn(text: string, mark: DecimalMark, loose = false): number | bigint | undefined {
  const digits = loose ? text.replace(/^\+|(?<=^[+-]?)0+(?=\d)/g, '') : text
  if (!NUMBERS[mark].test(digits)) return undefined
  return readNumber(
    mark === '.' ? digits.replace(/[^\d.eE+-]/g, '') : digits.replace(/[^\d,eE+-]/g, '').replace(',', '.'),
  )
}

function jsonIn(text: string): JsonValue | undefined {
  try {
    return parseJson(text)
  } catch {
    return undefined
  }
}

/** Undefined if the cell does not hold that type. */
export function readCell(cell: string, type: ColumnType, mark: DecimalMark): JsonValue | undefined {
  if (type === 'text') return unguarded(cell)
  const text = cell.trim()
  if (type === 'boolean') return /^(?:true|false)$/i.test(text) ? text.length === 4 : undefined
  return type === 'number' ? numberIn(text, mark, true) : jsonIn(text)
}

interface Example {
  readonly text: string
  readonly line: number
}

export class ColumnProfile {
  cells = 0
  numbers = 0
  #booleans = 0
  #composites = 0
  /** How many cells read as a number with each decimal mark. */
  readonly #readable = { '.': 0, ',': 0 }
  /** The first cell that holds each mark, and the first that is no number. */
  readonly examples: Partial<Record<DecimalMark | 'other', Example>> = {}

  add(cell: string, line: number): void {
    const text = cell.trim()
    if (text === '') return
    this.cells++
    const numeric = /^[-.\d]/.test(text)
    const [point, comma] = [numeric && numberIn(text, '.') !== undefined, numeric && numberIn(text, ',') !== undefined]
    if (point) this.#readable['.']++
    if (comma) this.#readable[',']++
    if (point || comma) {
      this.numbers++
      for (const mark of ['.', ','] as const) if (text.includes(mark)) this.examples[mark] ??= { text, line }
      return
    }
    this.examples.other ??= { text, line }
    if (/^(?:true|false)$/i.test(text)) this.#booleans++
    else if (this.#composites === this.cells - 1 && /^[[{]/.test(text) && jsonIn(text) !== undefined) this.#composites++
  }

  #reads(mark: DecimalMark): boolean {
    return this.cells > 0 && this.#readable[mark] === this.cells
  }

  /** The decimal mark that this column's numbers leave no doubt about. */
  get evidence(): DecimalMark | undefined {
    if (this.#reads('.') === this.#reads(',')) return undefined
    // Several points alone, as in 192.168.100.200, are no sign of anything.
    return this.#reads('.') ? this.examples['.'] && '.' : this.examples[','] && ','
  }

  /** `mark` is what was asked for or what the file's other columns show. Gives a cell that could be read two ways, if there is one. */
  infer(
    delimiter: string,
    mark: DecimalMark | undefined,
    asked: boolean,
  ): { type: ColumnType; mark: DecimalMark } | Example {
    const as = (type: ColumnType, own: DecimalMark = '.'): { type: ColumnType; mark: DecimalMark } => ({
      type,
      mark: own,
    })
    if (this.cells > 0 && this.#booleans === this.cells) return as('boolean')
    if (this.cells > 0 && this.#composites === this.cells) return as('json')
    if (asked) return as(this.#reads(mark!) ? 'number' : 'text', mark)
    const { evidence, examples } = this
    // Among commas that part the columns, "1,5" may as well be a list.
    if (evidence) return evidence === ',' && delimiter === ',' ? examples[',']! : as('number', evidence)
    if (mark && this.#reads(mark)) return as('number', mark)
    if (!this.#reads('.')) return as('text')
    return examples[','] ?? ((delimiter === ';' && examples['.']) || as('number'))
  }
}
