import { option } from '../../advice.js'
import { quote } from '../../errors.js'
import { type Heading, readHeading } from '../columns.js'
import { fatal, type ImportLimits, pastLimit } from './limits.js'
import { countOf, memoryOfText, NODE_MEMORY } from './memory.js'
import type { Place } from './record.js'

/** A heading, with what each cell under it adds to its document apart from the value. */
export interface SizedHeading extends Heading {
  readonly memory: number
}

/** Reads the names of a table's columns. Throws LIMIT_EXCEEDED, before it splits any, if a full row would be too large. */
export function readHeader(
  names: readonly string[],
  nest: boolean,
  place: Place,
  limits: ImportLimits,
): SizedHeading[] {
  const sizes = names.map((name) => {
    const levels = nest ? countOf(name, '.') + countOf(name, '"]["') : 0
    // Each level is an object and a key.
    return memoryOfText(name) + (1 + 2 * levels) * NODE_MEMORY
  })
  // The header stays in memory beside the rows.
  if (2 * sizes.reduce((sum, size) => sum + size, 0) > limits.recordMemory)
    throw fatal(place, pastLimit('recordMemory', limits, 'this header'))
  return names.map((name, at) => ({ ...readHeading(name, nest), memory: sizes[at]! }))
}

const COMMON_NAME =
  /^\s*[$%]|(?:^|[\W_])(?:id|name|title|key|value|type|code|date|label|text|description|e-?mail|url)s?(?:$|[\W_])/i
const ROWS_COMPARED = 50

/** Returns what kind of text a cell is: how it starts, and whether it has digits. */
function kindOf(cell: string): string {
  if (/^[-+]?[\d.,]+$/.test(cell)) return 'number'
  return `${/^\p{Lu}/u.test(cell)} ${/^\p{Ll}/u.test(cell)} ${/\d/.test(cell)} ${/^(?:true|false)$/i.test(cell)} ${cell.includes('@')}`
}

/** Returns true if nothing sets a first row apart from those below it, so that it may well be data. */
export function mayBeData(first: readonly string[], below: readonly (readonly string[])[]): boolean {
  const rows = below.slice(0, ROWS_COMPARED)
  const isLike = (given: string, at: number): boolean => {
    const [cell, ...others] = [given, ...rows.map((row) => row[at] ?? '')].map((each) => each.slice(0, 200).trim())
    if (cell === '' || others.includes(cell!) || others.every((other) => other === '')) return true
    return !COMMON_NAME.test(cell!) && others.some((other) => other !== '' && kindOf(other) === kindOf(cell!))
  }
  return rows.length > 0 && first.every(isLike)
}

export function headerNote({ file, line }: Place, names: readonly string[]): string {
  const columns = names.length > 20 ? ['a', 'b'] : names.map((_, at) => `column${at + 1}`)
  return (
    `${file}:${line}: the row that starts with ${quote(names[0] ?? '')} is taken for the header, though it is like those below it. ` +
    `If it is data, name the columns, as in ${option({ columns })}.`
  )
}
