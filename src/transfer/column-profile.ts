// Infers the type of a CSV column from all of its cells, so that one cell such as 00501 keeps the whole column text.

import { readNumber, survivesAsDouble } from '../document/number.js'
import type { JsonValue } from '../document/value.js'
import { hasCode } from '../errors.js'
import { parseJson } from '../mod.js'
import { type ColumnType, unescapeFormula } from './columns.js'
import { memoryOfJson } from './read/memory.js'

export type DecimalMark = '.' | ','

const NUMBERS: Record<DecimalMark, RegExp> = {
  '.': /^-?(?:(?:0|[1-9]\d*|[1-9]\d{0,2}(?:[,'\u00a0\u202f]\d{3})+)(?:\.\d+)?|\.\d+)(?:[eE][+-]?\d+)?$/,
  ',': /^-?(?:0|[1-9]\d*|[1-9]\d{0,2}(?:[.\u00a0\u202f]\d{3})+)(?:,\d+)?(?:[eE][+-]?\d+)?$/,
}

/** Returns a number as JSON would write it, or undefined if the text is none. `loose` also accepts a plus sign and leading zeros. */
function literalIn(text: string, mark: DecimalMark, loose = false): string | undefined {
  const digits = loose ? text.replace(/^\+|(?<=^[+-]?)0+(?=\d)/g, '') : text
  if (!NUMBERS[mark].test(digits)) return undefined
  return mark === '.' ? digits.replace(/[^\d.eE+-]/g, '') : digits.replace(/[^\d,eE+-]/g, '').replace(',', '.')
}

function numberIn(text: string, mark: DecimalMark, loose = false): number | bigint | undefined {
  const literal = literalIn(text, mark, loose)
  return literal === undefined ? undefined : readNumber(literal)
}

function jsonIn(text: string): JsonValue | undefined {
  try {
    return parseJson(text)
  } catch (error) {
    if (hasCode(error, 'LIMIT_EXCEEDED')) throw error
    return undefined
  }
}

/**
 * Returns true if the text is a JSON array or object. Text that looks like one but is too large or deep to parse also
 * counts, so that its row is refused and its column keeps its type.
 */
function isComposite(text: string, maxMemory: number): boolean {
  if (!['[]', '{}'].includes(text[0]! + text.at(-1))) return false
  try {
    return memoryOfJson(text, maxMemory) > maxMemory || jsonIn(text) !== undefined
  } catch {
    return true
  }
}

/**
 * Converts a cell to a type, or returns undefined if it holds no such value. Throws LIMIT_EXCEEDED for JSON that nests
 * too deeply.
 */
export function readCell(cell: string, type: ColumnType, mark: DecimalMark): JsonValue | undefined {
  if (type === 'text') return unescapeFormula(cell)
  const text = cell.trim()
  if (type === 'boolean') return /^(?:true|false)$/i.test(text) ? text.length === 4 : undefined
  return type === 'number' ? numberIn(text, mark, true) : jsonIn(text)
}

interface Example {
  readonly text: string
  readonly line: number
}

/** The characters kept of an example, which is more than a message shows. */
const EXAMPLE_LENGTH = 128

/**
 * Keeps the start of a cell for a message. It copies from a long cell, since a slice would keep all of it in memory.
 */
function exampleOf(cell: string, line: number): Example {
  const start = cell.trim().slice(0, EXAMPLE_LENGTH)
  return { text: cell.length > EXAMPLE_LENGTH ? Buffer.from(start).toString() : start, line }
}

/** Counts the kinds of value in the cells of one column, to infer its type. */
export class ColumnProfile {
  cells = 0
  numbers = 0
  /** How many cells are numbers apart from a plus sign, and could not be telephone numbers. */
  signed = 0
  #booleans = 0
  #composites = 0
  /** How many cells read as a number with each decimal mark. */
  readonly #readable = { '.': 0, ',': 0 }
  /** The first number that holds each mark, and the first cell that is not a number. */
  readonly examples: Partial<Record<DecimalMark | 'other', Example>> = {}

  /** The first number that would be rounded or is plainly a code, the first like 12e3, and whether any number shows that this is no such code. */
  #rounded: Example | undefined
  #hexadecimal: Example | undefined
  #hasFractions = false
  /** The first number with the most decimals that ends in a zero, and the fewest decimals of any. */
  #padded: (Example & { decimals: number }) | undefined
  #fewestDecimals = Infinity

  /** A cell is parsed as JSON only if that takes no more than `maxMemory`. */
  constructor(readonly maxMemory = Infinity) {}

  add(cell: string, line: number): void {
    const text = cell.trim()
    if (text === '') return
    this.cells++
    const numeric = /^[-.\d]/.test(text)
    const point = numeric && numberIn(text, '.') !== undefined
    const comma = numeric && numberIn(text, ',') !== undefined
    if (point) this.#readable['.']++
    if (comma) this.#readable[',']++
    if (point || comma) {
      this.numbers++
      for (const mark of ['.', ','] as const) if (text.includes(mark)) this.examples[mark] ??= exampleOf(cell, line)
      if (/[.,eE]/.test(text)) this.#addFraction(literalIn(text, point ? '.' : ',')!, cell, line)
      return
    }
    if (/^\+(?:[1-9]\d{0,3}$|\d+[.,]\d{1,6}$)/.test(text)) this.signed++
    this.examples.other ??= exampleOf(cell, line)
    if (/^(?:true|false)$/i.test(text)) this.#booleans++
    else if (this.#composites === this.cells - 1 && isComposite(text, this.maxMemory)) this.#composites++
  }

  #addFraction(literal: string, cell: string, line: number): void {
    if (!/[.eE]/.test(literal)) return
    if (/^(?:\d{2,}[eE]\d+|\d[eE](?:0\d|\d{3,}))$/.test(literal)) this.#hexadecimal ??= exampleOf(cell, line)
    else this.#hasFractions = true
    if (!survivesAsDouble(literal) || /^\d{4,}[eE]\d+$/.test(literal)) this.#rounded ??= exampleOf(cell, line)
    const decimals = /\.(\d+)$/.exec(literal)?.[1]?.length
    if (decimals === undefined) return
    this.#fewestDecimals = Math.min(this.#fewestDecimals, decimals)
    if (literal.endsWith('0') && cell.includes('.') && decimals > (this.#padded?.decimals ?? 0))
      this.#padded = { ...exampleOf(cell, line), decimals }
  }

  /** A cell that looks like a number, but would become another one. It keeps its column text. */
  get code(): Example | undefined {
    return this.#rounded ?? (this.#hasFractions ? undefined : this.#hexadecimal)
  }

  /** A cell such as 1.10 beside one such as 1.9. Amounts seldom have a last zero unless all have as many decimals. */
  get version(): Example | undefined {
    return this.#padded && this.#padded.decimals > this.#fewestDecimals ? this.#padded : undefined
  }

  #reads(mark: DecimalMark): boolean {
    return this.cells > 0 && this.#readable[mark] === this.cells
  }

  /** The decimal mark that this column's numbers leave no doubt about. */
  get provenMark(): DecimalMark | undefined {
    if (this.#reads('.') === this.#reads(',')) return undefined
    // Points that only group digits, as in 192.168.100.200, do not prove that the decimal mark is a comma.
    return this.#reads('.') ? this.examples['.'] && '.' : this.examples[','] && ','
  }

  /**
   * Returns the column's type and decimal mark, or else a cell that could be read in two ways. `mark` is the user's
   * choice if `asked` is true, and otherwise what the file's other columns show.
   */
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
    if (this.code) return as('text')
    if (asked) return as(this.#reads(mark!) ? 'number' : 'text', mark)
    const { provenMark, examples } = this
    // In a file whose delimiter is the comma, "1,5" could also be a list.
    if (provenMark) return provenMark === ',' && delimiter === ',' ? examples[',']! : as('number', provenMark)
    if (mark && this.#reads(mark)) return as('number', mark)
    if (!this.#reads('.')) return as('text')
    return examples[','] ?? ((delimiter === ';' && examples['.']) || as('number'))
  }
}
