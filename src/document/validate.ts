import { types } from 'node:util'
import { kindOf, limitExceeded, SheafError } from '../errors.js'
import { exactInteger } from './number.js'
import { escapeStep } from './path.js'
import { SharingGuard } from './sharing-guard.js'
import { isObject, type JsonObject, type JsonValue, setOwn } from './value.js'

export interface DocumentLimits {
  readonly documentBytes: number
  readonly documentDepth: number
  readonly documentNodes: number
}

/** The deepest nesting that any limit may allow: every walk of a document recurses, and this fits Node's stack. */
export const MAX_DOCUMENT_DEPTH = 1000
/** The limits for values that belong to no database. No string can hold more JSON than this. */
const WIDEST_LIMITS: DocumentLimits = {
  documentBytes: 2 ** 29,
  documentDepth: MAX_DOCUMENT_DEPTH,
  documentNodes: Infinity,
}

/**
 * Validates a document, and returns a private copy that holds only JSON values. Throws INVALID_DOCUMENT or
 * LIMIT_EXCEEDED.
 */
export function toDocument(input: unknown, limits: DocumentLimits = WIDEST_LIMITS): JsonObject {
  const value = input === undefined ? undefined : toJsonValue(input, limits)
  if (isObject(value)) return value
  throw new SheafError('INVALID_DOCUMENT', `A document must be an object, not ${kindOf(value)}.`, { path: '' })
}

/** Validates and copies a value like {@link toDocument}, but accepts any JSON type. */
export function toJsonValue(input: unknown, limits: DocumentLimits = WIDEST_LIMITS): JsonValue {
  try {
    const value = new Copier(limits).copy(input, '', 0)
    return value === undefined ? refuse('undefined') : value
  } catch (error) {
    throw error instanceof Refusal ? error.explain(limits) : error
  }
}

export function documentTooLarge(limits: DocumentLimits): SheafError {
  return limitExceeded('The size of the document', 'documentBytes', limits.documentBytes, 'Split it')
}

export function documentHasTooManyNodes({ documentNodes }: DocumentLimits): SheafError {
  return limitExceeded(
    'The number of objects, arrays and keys in the document',
    'documentNodes',
    documentNodes,
    'Split it',
  )
}

const TOO_DEEP = 'too deep'

/**
 * The signal that a value is invalid. It collects its path as the stack unwinds, so valid documents pay nothing for
 * paths.
 */
class Refusal {
  readonly trail: { holder: object; key: string }[] = []
  constructor(
    readonly what: string,
    readonly cause?: unknown,
  ) {}

  explain(limits: DocumentLimits): SheafError {
    let trail = this.trail.toReversed()
    let what = this.what
    if (what === TOO_DEEP) {
      const holders = trail.map((step) => step.holder)
      const repeat = holders.findIndex((holder, at) => holders.indexOf(holder) < at)
      if (repeat < 0) return limitExceeded('The nesting of the document', 'documentDepth', limits.documentDepth)
      trail = trail.slice(0, repeat)
      what = 'a cycle'
    }
    const path = trail.map(({ holder, key }) => (Array.isArray(holder) ? key : escapeStep(key, false))).join('.')
    const where = trail.length > 0 ? ` at ${path}` : ''
    const message = `The document holds ${what}${where}, which JSON cannot keep. Convert it or leave it out.`
    return new SheafError('INVALID_DOCUMENT', message, { path, cause: this.cause })
  }
}

class Copier {
  /**
   * The bytes left under the size limit. The count underestimates the JSON text, and serves to stop early on an input
   * whose shared parts multiply when copied.
   */
  #bytesLeft: number
  #nodes = 0
  readonly #sharing: SharingGuard | undefined

  constructor(readonly limits: DocumentLimits) {
    this.#bytesLeft = limits.documentBytes
    this.#sharing = limits.documentNodes === Infinity ? new SharingGuard() : undefined
  }

  copy(value: unknown, key: string, depth: number): JsonValue | undefined {
    if (typeof value === 'string') this.#charge(0, value.length + 2)
    else if (typeof value === 'number' || typeof value === 'boolean' || value === null) this.#charge(0, 1)
    return typeof value === 'object' && value !== null ? this.#composite(value, key, depth) : copyScalar(value)
  }

  #charge(nodes: number, bytes: number): void {
    this.#nodes += nodes
    this.#bytesLeft -= bytes
    if (this.#bytesLeft < 0) throw documentTooLarge(this.limits)
    if (this.#nodes > this.limits.documentNodes) throw documentHasTooManyNodes(this.limits)
  }

  #composite(value: object, key: string, depth: number): JsonValue | undefined {
    let plain: unknown = value
    if (typeof (value as { toJSON?: unknown }).toJSON === 'function') plain = callToJson(value, key)
    if (typeof plain !== 'object' || plain === null) return this.copy(plain, key, depth)
    if (depth >= this.limits.documentDepth) throw new Refusal(TOO_DEEP)
    if (Array.isArray(plain)) return this.#array(plain, depth + 1)
    if (Object.getPrototypeOf(plain) !== Object.prototype) {
      if (types.isBoxedPrimitive(plain)) return this.copy(plain.valueOf(), key, depth)
      if (hasHiddenContent(plain)) throw new Refusal(kindOf(plain))
    }
    return this.#object(plain as Record<string, unknown>, depth + 1)
  }

  #array(source: unknown[], depth: number): JsonValue[] {
    const { length } = source
    this.#sharing?.note(source, length)
    this.#charge(1, length)
    // An array that is pushed to allocates capacity for 17 elements, which adds up over many short arrays.
    const copy: JsonValue[] = length <= 16 ? new Array(length) : []
    let at = 0
    try {
      for (; at < length; at++) {
        const item = this.copy(source[at], '', depth)
        if (item === undefined) throw new Refusal('undefined')
        copy[at] = item
      }
    } catch (error) {
      if (error instanceof Refusal) error.trail.push({ holder: source, key: String(at) })
      throw error
    }
    return copy
  }

  #object(source: Record<string, unknown>, depth: number): JsonObject {
    const copy: JsonObject = {}
    const keys = Object.keys(source)
    this.#sharing?.note(source, keys.length)
    this.#charge(1, 1)
    let key = ''
    try {
      for (key of keys) {
        const member = this.copy(source[key], key, depth)
        if (member === undefined) continue
        this.#charge(1, key.length + 3)
        setOwn(copy, key, member)
      }
    } catch (error) {
      if (error instanceof Refusal) error.trail.push({ holder: source, key })
      throw error
    }
    return copy
  }
}

function copyScalar(value: unknown): JsonValue | undefined {
  switch (typeof value) {
    case 'number':
      if (!Number.isFinite(value)) throw new Refusal(String(value))
      return value + 0
    case 'bigint':
      return exactInteger(value) ?? refuse('an integer past 64 bits')
    case 'function':
    case 'symbol':
      return refuse(kindOf(value))
    default:
      return value as string | boolean | null | undefined
  }
}

function refuse(what: string): never {
  throw new Refusal(what)
}

function callToJson(value: object, key: string): unknown {
  if (ArrayBuffer.isView(value)) refuse(Buffer.isBuffer(value) ? 'a Buffer' : kindOf(value))
  if (types.isDate(value) && Number.isNaN(value.getTime())) refuse('an invalid Date')
  try {
    return (value as { toJSON(key: string): unknown }).toJSON(key)
  } catch (cause) {
    throw new Refusal('an object whose toJSON throws', cause)
  }
}

/**
 * Returns whether an object keeps its content outside its own properties, as a Map, Set, Error, RegExp, Promise or
 * typed array does.
 */
function hasHiddenContent(value: object): boolean {
  if (ArrayBuffer.isView(value) || types.isNativeError(value) || types.isMap(value) || types.isSet(value)) return true
  return Object.prototype.toString.call(value) !== '[object Object]' && Object.keys(value).length === 0
}
