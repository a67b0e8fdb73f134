// JSON as the console holds it. An integer that a double would round is kept as raw JSON, so that its digits survive.

export type Json = string | number | boolean | null | Json[] | JsonObject
export interface JsonObject {
  [key: string]: Json
}

const raw = JSON as { rawJSON?(text: string): Json; isRawJSON?(value: unknown): boolean }

function exactly(_: string, value: unknown, context?: { source?: string }): unknown {
  const isRounded = typeof value === 'number' && !Number.isSafeInteger(value) && /^-?\d+$/.test(context?.source ?? '')
  return isRounded ? raw.rawJSON!(context!.source!) : value
}

export const parse = <T = Json>(text: string): T => JSON.parse(text, exactly)

export type JsonType = 'string' | 'number' | 'boolean' | 'null' | 'array' | 'object'

export function typeOf(value: Json): JsonType {
  if (value === null) return 'null'
  return Array.isArray(value) ? 'array' : raw.isRawJSON?.(value) ? 'number' : (typeof value as JsonType)
}

export const isObject = (value: Json | undefined): value is JsonObject =>
  value !== undefined && typeOf(value) === 'object'

export const textOf = (value: Json | undefined): string =>
  typeof value === 'string' ? value : (JSON.stringify(value) ?? '')

/** Writes a key as one step of a dotted path. */
export function stepOf(key: string): string {
  const escaped = key.replace(/[\\.\s()";,]/g, '\\$&')
  return /^(?:#$|[%?-]|\$(?:$|\[)|\d+$)/.test(key) ? `\\${escaped}` : escaped
}

export const keysOf = (path: string): string[] =>
  (path.match(/(?:\\.|[^.\\])+/gs) ?? []).map((step) => step.replace(/\\(.)/gs, '$1'))

/** Returns a dotted path in the one spelling that `stepOf` gives. */
export const normalPath = (path: string): string => keysOf(path).map(stepOf).join('.')

export const labelOf = (path: string): string => keysOf(path).join('.')

/** Returns the value at a dotted path. Through an array, that is the list of its elements' values. */
export function valueAt(doc: Json, path: string): Json | undefined {
  function step(value: Json | undefined, key: string): Json | undefined {
    if (!Array.isArray(value)) return isObject(value) && Object.hasOwn(value, key) ? value[key] : undefined
    if (/^\d+$/.test(key)) return value[Number(key)]
    const found = value.map((item) => step(item, key)).filter((each) => each !== undefined)
    return found.length > 0 ? found : undefined
  }
  return keysOf(path).reduce(step, doc)
}
