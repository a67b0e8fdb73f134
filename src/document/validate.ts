import { types } from 'node:util'
import { kindOf, limitExceeded, SheafError } from '../errors.js'
import { exactInteger } from './number.js'
import { escapeStep } from './path.js'
import { isObject, type JsonObject, type JsonValue, setOwn } from './value.js'

export interface DocumentLimits {
  readonly documentBytes: number
  readonly documentDepth: number
}

/** The deepest nesting that any limit may allow: every walk of a document recurses, and this fits Node's stack. */
export const GREATEST_DEPTH = 1000
const WIDEST: DocumentLimits = { documentBytes: Infinity, documentDepth: GREATEST_DEPTH }

/** Checks a document and gives a private copy of it that holds nothing but JSON values. */
export function toDocument(input: unknown, limits: DocumentLimits = WIDEST): JsonObject {
  const value = input === undefined ? undefined : toJsonValue(input, limits)
  if (isObject(value)) return value
  throw new SheafError('INVALID_DOCUMENT', `A document must be an object, not ${kindOf(value)}.`, { path: '' })
}

/** As {@link toDocument}, for a value of any type. */
export function toJsonValue(input: unknown, limits: DocumentLimits = WIDEST): JsonValue {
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

const TOO_DEEP = 'too deep'

/** Gathers its path while the stack unwinds, so that valid documents pay nothing for it. */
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
  /** Counts less than the JSON text takes. It stops early an input whose shared parts multiply when copied. */
  #room: number

  constructor(readonly limits: DocumentLimits) {
    this.#room = limits.documentBytes
  }

  copy(value: unknown, key: string, depth: number): JsonValue | undefined {
    this.#room -= typeof value === 'string' ? value.length + 1 : 1
    if (this.#room < 0) throw documentTooLarge(this.limits)
    return typeof value === 'object' && value !== null ? this.#composite(value, key, depth) : copyScalar(value)
  }

  #composite(value: object, key: string, depth: number): JsonValue | undefined {
    let plain: unknown = value
    if (typeof (value as { toJSON?: unknown }).toJSON === 'function') plain = callToJson(value, key)
    if (typeof plain !== 'object' || plain === null) return copyScalar(plain)
    if (depth >= this.limits.documentDepth) throw new Refusal(TOO_DEEP)
    if (Array.isArray(plain)) return this.#array(plain, depth + 1)
    if (Object.getPrototypeOf(plain) !== Object.prototype) {
      if (types.isBoxedPrimitive(plain)) return copyScalar(plain.valueOf())
      if (keepsDataOutOfSight(plain)) throw new Refusal(kindOf(plain))
    }
    return this.#object(plain as Record<string, unknown>, depth + 1)
  }

  #array(source: unknown[], depth: number): JsonValue[] {
    const copy: JsonValue[] = []
    try {
      while (copy.length < source.length) {
        const item = this.copy(source[copy.length], '', depth)
        if (item === undefined) throw new Refusal('undefined')
        copy.push(item)
      }
    } catch (error) {
      if (error instanceof Refusal) error.trail.push({ holder: source, key: String(copy.length) })
      throw error
    }
    return copy
  }

  #object(source: Record<string, unknown>, depth: number): JsonObject {
    const copy: JsonObject = {}
    let key = ''
    try {
      for (key of Object.keys(source)) {
        const member = this.copy(source[key], key, depth)
        if (member !== undefined) setOwn(copy, key, member)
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

/** Map, Set, Error, RegExp, Promise, typed arrays and their like: their content is not in their own properties. */
function keepsDataOutOfSight(value: object): boolean {
  if (ArrayBuffer.isView(value) || types.isNativeError(value) || types.isMap(value) || types.isSet(value)) return true
  return Object.prototype.toString.call(value) !== '[object Object]' && Object.keys(value).length === 0
}
