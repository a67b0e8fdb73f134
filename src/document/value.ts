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

/** Sets an own property, even one named `__proto__`, for which plain assignment would change the prototype. */
export function setOwn<T>(object: Record<string, T>, key: string, value: T): void {
  if (key !== '__proto__') object[key] = value
  else Object.defineProperty(object, key, { value, enumerable: true, writable: true, configurable: true })
}
