import { DEFAULT_PATH_LIMITS } from '../../document/path.js'
import { MAX_DOCUMENT_DEPTH } from '../../document/validate.js'
import { checkCount, checkOptions, invalidArgument, limitExceeded, quote } from '../../errors.js'
import { DEFAULT_QUERY_LIMITS, MAX_QUERY_DEPTH } from '../../query/condition.js'

/** Past one of these, a call fails with LIMIT_EXCEEDED and changes nothing. */
export interface Limits {
  /** The size of a document as JSON. 16 MiB. */
  readonly documentBytes: number
  /** The nesting of a document. 500, and at most 1,000. */
  readonly documentDepth: number
  /** The objects, arrays and keys in a document. 2,097,152, or one for every 8 of `documentBytes` if that is more. */
  readonly documentNodes?: number
  /** The size of a new document's id, as UTF-8. 8,192. */
  readonly idBytes?: number
  /** The characters in the name of a new collection, tenant, index, frame or attachment. 1,024. */
  readonly nameLength?: number
  /** The entries that one document makes in one index. 100,000. */
  readonly indexEntries: number
  /** The characters in the text of a query. 1,048,576. */
  readonly queryLength: number
  /** The nesting of a query. 200, and at most 400. */
  readonly queryDepth: number
  /** The conditions in a query, and the paths in a list such as `sort` or `select`. 20,000. */
  readonly queryConditions?: number
  /** The values in a query, with its parameters filled in. A string counts once for every 100 characters. 1,000,000. */
  readonly queryValues?: number
  /** The values that a query visits in one document, over all of its paths. 50,000,000. */
  readonly querySteps?: number
  /** The characters in a path. 8,192. */
  readonly pathLength?: number
  /** How often a JSONPath may select a place in one document that it has selected before. 100,000. */
  readonly pathRepeats?: number
  /** The memory that one query may use to sort, group or remove repeats. 256 MiB. */
  readonly sortBytes: number
  /** The memory that one transaction, or one call that writes, may use. 256 MiB. */
  readonly transactionBytes: number
  /** The changes of a collection that are kept for readers of `watch` who are behind. 10,000. */
  readonly changeBacklog: number
  /** The objects, arrays and scalars in a JSON-LD document. 524,288, or one for every 32 of `documentBytes` if that is more. */
  readonly jsonldValues?: number
  /** The memory that processing the contexts of one JSON-LD document may allocate. 64 MiB. */
  readonly contextBytes?: number
}

/** The limits of an open database, with the defaults filled in. */
export type AllLimits = Required<Limits>

const DEFAULTS: AllLimits = {
  documentBytes: 16 << 20,
  documentDepth: 500,
  documentNodes: 1 << 21,
  idBytes: 8192,
  nameLength: 1024,
  indexEntries: 100_000,
  ...DEFAULT_PATH_LIMITS,
  ...DEFAULT_QUERY_LIMITS,
  querySteps: 50_000_000,
  sortBytes: 256 << 20,
  transactionBytes: 256 << 20,
  changeBacklog: 10_000,
  jsonldValues: 1 << 19,
  contextBytes: 64 << 20,
}
const CEILINGS: Partial<Limits> = { documentDepth: MAX_DOCUMENT_DEPTH, queryDepth: MAX_QUERY_DEPTH }

export function toLimits(given: Partial<Limits> = {}): AllLimits {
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
  if (given.jsonldValues === undefined)
    limits.jsonldValues = Math.max(limits.jsonldValues, Math.floor(limits.documentBytes / 32))
  return limits
}

/** Checks the name of something that is about to be made. What exists already keeps its name whatever the limit is. */
export function checkNameLength(name: string, of: string, { nameLength }: AllLimits): void {
  if (name.length > nameLength)
    throw limitExceeded(`The length of the name of ${of}, ${quote(name)},`, 'nameLength', nameLength, 'Shorten it')
}
