import { getHeapStatistics } from 'node:v8'
import { option } from '../../advice.js'
import { checkCount, checkOptions, type SheafError } from '../../errors.js'
import { type Fault, type Place, unreadable } from './record.js'

/**
 * Bounds on one imported record. Past one of them, the record is refused with LIMIT_EXCEEDED. The database's own limits
 * apply as well.
 */
export interface ImportLimits {
  /** The bytes of one record: a JSON value, a CSV row, or a YAML document or list item. The default is 128 MiB. */
  readonly recordBytes: number
  /** The memory that reading one record would take, as estimated beforehand. The default is half of Node's heap. */
  readonly recordMemory: number
  /** The cells in one row of CSV. The default is 250,000. */
  readonly columns: number
}

export const DEFAULT_IMPORT_LIMITS: ImportLimits = {
  recordBytes: 128 << 20,
  recordMemory: Math.floor(getHeapStatistics().heap_size_limit / 2),
  columns: 250_000,
}

/** Returns the limits with their defaults filled in. Throws INVALID_ARGUMENT for an unknown name or a bad value. */
export function toImportLimits(given: Partial<ImportLimits> = {}): ImportLimits {
  const names = Object.keys(DEFAULT_IMPORT_LIMITS) as (keyof ImportLimits)[]
  checkOptions(given, names, 'limits')
  const limits = { ...DEFAULT_IMPORT_LIMITS }
  for (const name of names) {
    checkCount(given[name], `limits.${name}`, 1)
    limits[name] = given[name] ?? limits[name]
  }
  return limits
}

const MEASURES = { recordBytes: 'size of', recordMemory: 'memory needed to read', columns: 'number of cells in' }

/** Returns the fault of a record that is past a limit. `what` names the record, and `hint` gives a likely cause. */
export function pastLimit(name: keyof ImportLimits, limits: ImportLimits, what: string, hint?: string): Fault {
  const heap = name === 'recordMemory' ? ", or Node's heap with --max-old-space-size" : ''
  const sentences = [
    `the ${MEASURES[name]} ${what} is past the import's limits.${name} (${limits[name]}).`,
    hint,
    `Raise the limit, as with ${option({ limits: { [name]: 2 * limits[name] } })}${heap}.`,
  ]
  return { fault: sentences.filter(Boolean).join(' '), code: 'LIMIT_EXCEEDED' }
}

/** Returns the error for a fault after which the rest of the file cannot be read. */
export function fatal(place: Place, { fault, code }: Fault): SheafError {
  return unreadable(place, fault, undefined, code)
}

/** The most text that a reader may gather for one record, and the error for more. */
export interface TextLimit {
  readonly bytes: number
  error(place: Place): SheafError
}

/** Returns the limit on a record's text, for a reader that needs `growth` bytes of memory for each byte of it. */
export function textLimit(limits: ImportLimits, growth: number, what: string, hint?: string): TextLimit {
  const bytes = Math.min(limits.recordBytes, Math.floor(limits.recordMemory / growth))
  const name = bytes === limits.recordBytes ? 'recordBytes' : 'recordMemory'
  return { bytes, error: (place) => fatal(place, pastLimit(name, limits, what, hint)) }
}
