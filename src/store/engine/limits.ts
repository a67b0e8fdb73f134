import { DEFAULT_PATH_LIMITS } from '../../document/path.js'
import { MAX_DOCUMENT_DEPTH } from '../../document/validate.js'
import { checkCount, checkOptions, invalidArgument, limitExceeded, quote } from '../../errors.js'
import { DEFAULT_QUERY_LIMITS, MAX_QUERY_DEPTH } from '../../query/condition.js'

/** The limits on sizes and memory use. A call that would exceed one throws LIMIT_EXCEEDED and changes nothing. */
export interface Limits {
  /** The maximum size of a document as JSON, in bytes. The default is 16 MiB. */
  readonly documentBytes: number
  /** The maximum nesting depth of a document. The default is 500, and it can be raised to 1,000. */
  readonly documentDepth: number
  /**
   * The maximum number of objects, arrays and keys in a document. The default is 2,097,152, or `documentBytes / 8` if
   * that is more.
   */
  readonly documentNodes?: number
  /** The maximum size of a new document's id, in bytes of UTF-8. The default is 8,192. */
  readonly idBytes?: number
  /** The maximum length of the name of a new collection, tenant, index, frame or attachment. The default is 1,024. */
  readonly nameLength?: number
  /** The maximum number of entries that one document makes in one index. The default is 100,000. */
  readonly indexEntries: number
  /** The maximum length of the text of a query, in characters. The default is 1,048,576. */
  readonly queryLength: number
  /** The maximum nesting depth of a query. The default is 200, and it can be raised to 400. */
  readonly queryDepth: number
  /**
   * The maximum number of conditions in a query, and of paths in a list such as `sort` or `select`. The default is
   * 20,000.
   */
  readonly queryConditions?: number
  /**
   * The maximum number of values in a query, with its parameters filled in. A string counts once for every 100
   * characters. The default is 1,000,000.
   */
  readonly queryValues?: number
  /** The maximum number of values that a query visits in one document, over all its paths. The default is 50,000,000. */
  readonly querySteps?: number
  /** The maximum length of a path, in characters. The default is 8,192. */
  readonly pathLength?: number
  /**
   * How many times a JSONPath may select a place in one document that it has already selected. The default is 100,000.
   */
  readonly pathRepeats?: number
  /** The bytes of memory that one query may use to sort, group or remove duplicates. The default is 256 MiB. */
  readonly sortBytes: number
  /** The bytes of memory that one transaction, or one call that writes, may use. The default is 256 MiB. */
  readonly transactionBytes: number
  /**
   * The number of a collection's changes that are kept for readers of `watch` who are behind. The default is 10,000.
   */
  readonly changeBacklog: number
  /**
   * The maximum number of objects, arrays and scalars in a JSON-LD document. The default is 524,288, or `documentBytes
   * / 32` if that is more.
   */
  readonly jsonldValues?: number
  /** The bytes of memory that processing the contexts of one JSON-LD document may allocate. The default is 64 MiB. */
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

/**
 * Throws LIMIT_EXCEEDED if a name is too long. Call it only for something new, since an existing name stays valid
 * whatever the limit is.
 */
export function checkNameLength(name: string, of: string, { nameLength }: AllLimits): void {
  if (name.length > nameLength)
    throw limitExceeded(`The length of the name of ${of}, ${quote(name)},`, 'nameLength', nameLength, 'Shorten it')
}
