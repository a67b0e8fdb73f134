// Infers the type of a CSV column from all of its cells, so that one cell such as 00501 keeps the whole column text.

import { readNumber } from '../document/number.js'
import type { JsonValue } from '../document/value.js'
import { hasCode } from '../errors.js'
import { parseJson } from '../mod.js'
import { type ColumnType, unguarded } from './columns.js'
import { memoryOfJson } from './read/memory.js'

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
  } catch (error) {
    if (hasCode(error, 'LIMIT_EXCEEDED')) throw error
    return undefined
  }
}

/** What looks like JSON but is too large or deep to parse counts as JSON. Its row is refused, and its column keeps its type. */
function isComposite(text: string, mostMemory: number): boolean {
  if (!['[]', '{}'].includes(text[0]! + text.at(-1))) return false
  try {
    return memoryOfJson(text, mostMemory) > mostMemory || jsonIn(text) !== undefined
  } catch {
    return true
  }
}

/** Returns undefined if the cell does not hold that type. Throws LIMIT_EXCEEDED for JSON that nests too deeply. */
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

/** A message shows less than this of an example. */
const EXAMPLE_LENGTH = 128

/** The start of a long cell is copied, since a slice would keep all of it in memory. */
function exampleOf(cell: string, line: number): Example {
  const start = cell.trim().slice(0, EXAMPLE_LENGTH)
  return { text: cell.length > EXAMPLE_LENGTH ? Buffer.from(start).toString() : start, line }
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

  /** A cell is parsed as JSON only if that takes no more than `mostMemory`. */
  constructor(readonly mostMemory = Infinity) {}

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
      for (const mark of ['.', ','] as const) if (text.includes(mark)) this.examples[mark] ??= exampleOf(cell, line)
      return
    }
    this.examples.other ??= exampleOf(cell, line)
    if (/^(?:true|false)$/i.test(text)) this.#booleans++
    else if (this.#composites === this.cells - 1 && isComposite(text, this.mostMemory)) this.#composites++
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
