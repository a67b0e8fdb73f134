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
