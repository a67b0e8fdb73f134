import { isScalar, type JsonObject, type JsonValue, type Scalar } from '../document/value.js'

/** An IRI or a key up to this long costs no more than the value that it goes with. */
export const SHORT_TEXT = 256

export interface Measurements {
  /** The number of objects, arrays and scalars in the document. */
  values: number
  /**
   * The sum of each long key's length times the number of values under it. Expansion may read or copy the key for each
   * value.
   */
  repeatedText: number
  hasBigints: boolean
}

/** Measures a document without copying it. */
export function measure(
  value: JsonValue,
  found: Measurements = { values: 0, repeatedText: 0, hasBigints: false },
): Measurements {
  found.values++
  if (isScalar(value)) found.hasBigints ||= typeof value === 'bigint'
  else if (Array.isArray(value)) for (const item of value) measure(item, found)
  else {
    for (const key in value) {
      const before = found.values
      measure(value[key]!, found)
      if (key.length > SHORT_TEXT) found.repeatedText += key.length * (found.values - before)
    }
  }
  return found
}

/**
 * Returns a copy with `change` applied to every scalar. A `__proto__` key, which the jsonld package would treat as the
 * prototype, is left out and added to `dropped`.
 */
export function mapScalars(value: JsonValue, change: (value: Scalar) => Scalar, dropped?: Set<string>): JsonValue {
  if (isScalar(value)) return change(value)
  if (Array.isArray(value)) return value.map((item) => mapScalars(item, change, dropped))
  const copy: JsonObject = {}
  for (const key in value) {
    if (key === '__proto__') dropped?.add(key)
    else copy[key] = mapScalars(value[key]!, change, dropped)
  }
  return copy
}

/**
 * Returns a copy in which each bigint is replaced by a number that the document does not hold, and records the
 * replacements in `bigints`. The jsonld package would turn a bigint into a string.
 */
export function withoutBigints(doc: JsonValue, bigints: Map<Scalar, bigint>): JsonValue {
  const present = new Set<Scalar>()
  mapScalars(doc, (value) => {
    if (typeof value === 'number') present.add(value)
    return value
  })
  let standIn = 0.5
  return mapScalars(doc, (value) => {
    if (typeof value !== 'bigint') return value
    do standIn++
    while (present.has(standIn))
    bigints.set(standIn, value)
    return standIn
  })
}
