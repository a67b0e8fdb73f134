import { GREATEST_DEPTH } from '../document/validate.js'
import { checkCount, checkOptions, invalidArgument } from '../errors.js'
import { DEFAULT_QUERY_LIMITS, GREATEST_QUERY_DEPTH } from '../query/condition.js'

/** Past one of these, a call fails with LIMIT_EXCEEDED and changes nothing. */
export interface Limits {
  /** The size of a document as JSON. 16 MiB. */
  readonly documentBytes: number
  /** The nesting of a document. 500, and at most 1,000. */
  readonly documentDepth: number
  /** The objects, arrays and keys in a document. 2,097,152, or one for every 8 of `documentBytes` if that is more. */
  readonly documentNodes: number
  /** The entries that one document makes in one index. 100,000. */
  readonly indexEntries: number
  /** The characters in the text of a query. 1,048,576. */
  readonly queryLength: number
  /** The nesting of a query. 200, and at most 400. */
  readonly queryDepth: number
  /** The memory that one query may use to sort, group or remove repeats. 256 MiB. */
  readonly sortBytes: number
  /** The memory that one transaction, or one call that writes, may use. 256 MiB. */
  readonly transactionBytes: number
  /** The changes of a collection that are kept for readers of `watch` who are behind. 10,000. */
  readonly changeBacklog: number
}

const DEFAULTS: Limits = {
  documentBytes: 16 << 20,
  documentDepth: 500,
  documentNodes: 1 << 21,
  indexEntries: 100_000,
  ...DEFAULT_QUERY_LIMITS,
  sortBytes: 256 << 20,
  transactionBytes: 256 << 20,
  changeBacklog: 10_000,
}
const CEILINGS: Partial<Limits> = { documentDepth: GREATEST_DEPTH, queryDepth: GREATEST_QUERY_DEPTH }

export function toLimits(given: Partial<Limits> = {}): Limits {
  const names = Object.keys(DEFAULTS) as (keyof Limits)[]
  checkOptions(given, names, 'limits')
  const limits = { ...DEFAULTS }
  for (const name of names) {
    checkCount(given[name], `limits.${name}`, 1)
    limits[name] = given[name] ?? DEFAULTS[name]
    if (limits[name] > (CEILINGS[name] ?? Infinity)) {
      throw invalidArgument(`limits.${name} can be at most ${CEILINGS[name]}, which is what Node's stack holds.`)
    }
  }
  if (given.documentNodes === undefined)
    limits.documentNodes = Math.max(limits.documentNodes, Math.floor(limits.documentBytes / 8))
  return limits
}
