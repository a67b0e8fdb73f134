/** A JSON value that has no parts. A `bigint` is an integer past ±(2^53-1) that fits 64 bits. */
export type Scalar = null | boolean | number | bigint | string
export type JsonValue = Scalar | JsonValue[] | JsonObject
export interface JsonObject {
  [key: string]: JsonValue
}
/** What a path yields: arrays are flattened away. */
export type Value = Scalar | JsonObject

export function isObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}

export function isScalar(value: JsonValue): value is Scalar {
  return typeof value !== 'object' || value === null
}

export function getOwn(object: JsonObject, key: string): JsonValue | undefined {
  return Object.hasOwn(object, key) ? object[key] : undefined
}

/** Assigns a member. Plain assignment to `__proto__` would change the prototype instead. */
export function setOwn<T>(object: Record<string, T>, key: string, value: T): void {
  if (key !== '__proto__') object[key] = value
  else Object.defineProperty(object, key, { value, enumerable: true, writable: true, configurable: true })
}
