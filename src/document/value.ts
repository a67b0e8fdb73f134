/** A JSON value that is not an object or an array. A `bigint` is an integer past ±(2^53-1) that fits 64 bits. */
export type Scalar = null | boolean | number | bigint | string
/** Any value that a document can hold: a scalar, an array or an object. */
export type JsonValue = Scalar | JsonValue[] | JsonObject
/** A JSON object, such as a document. Any string is allowed as a key. */
export interface JsonObject {
  [key: string]: JsonValue
}
/** A value that a path yields. It is never an array, because arrays are flattened into their elements. */
export type FieldValue = Scalar | JsonObject

export function isObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}

export function isScalar(value: JsonValue): value is Scalar {
  return typeof value !== 'object' || value === null
}

export function getOwn(object: JsonObject, key: string): JsonValue | undefined {
  return Object.hasOwn(object, key) ? object[key] : undefined
}

/** The greatest array index. An object that has once had it keeps its numeric keys in a hash table for good. */
const FAR_INDEX = 2 ** 32 - 2

/**
 * Sets an own property. Plain assignment is not enough for two kinds of key. With `__proto__` it would change the
 * prototype. With a key such as "1000", V8 would allocate an array that long, 12 kB for ten bytes of JSON.
 */
export function setOwn<T>(object: Record<string, T>, key: string, value: T): void {
  const first = key.charCodeAt(0)
  if (first >= 0x30 && first <= 0x39 && !Object.hasOwn(object, FAR_INDEX)) {
    object[FAR_INDEX] = value
    delete object[FAR_INDEX]
  }
  if (key !== '__proto__') object[key] = value
  else Object.defineProperty(object, key, { value, enumerable: true, writable: true, configurable: true })
}

/** Works like `Object.fromEntries`, but sets each member with {@link setOwn}. */
export function objectOf<T>(entries: Iterable<readonly [string, T]>): Record<string, T> {
  const object: Record<string, T> = {}
  for (const [key, value] of entries) setOwn(object, key, value)
  return object
}

/** Estimates the memory that a decoded value takes, in bytes. */
export function memoryOf(value: JsonValue): number {
  if (isScalar(value)) return typeof value === 'string' ? 24 + value.length : 16
  let bytes = 64
  for (const part of Array.isArray(value) ? value : Object.values(value)) bytes += memoryOf(part)
  return bytes
}
