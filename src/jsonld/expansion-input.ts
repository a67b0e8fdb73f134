import { isScalar, type JsonObject, type JsonValue, type Scalar } from '../document/value.js'

/** An IRI or a key up to this long costs no more than the value that it goes with. */
export const SHORT_TEXT = 256

export interface Survey {
  /** The objects, arrays and scalars in the document. */
  values: number
  /** The length of each long key times the values under it. Expansion may read or copy a key for each of them. */
  repeatedText: number
  hasBigints: boolean
}

/** Measures a document without copying it. */
export function survey(value: JsonValue, found: Survey = { values: 0, repeatedText: 0, hasBigints: false }): Survey {
  found.values++
  if (isScalar(value)) found.hasBigints ||= typeof value === 'bigint'
  else if (Array.isArray(value)) for (const item of value) survey(item, found)
  else {
    for (const key in value) {
      const before = found.values
      survey(value[key]!, found)
      if (key.length > SHORT_TEXT) found.repeatedText += key.length * (found.values - before)
    }
  }
  return found
}

/** Returns a copy without any key `__proto__`, which the package would take for the prototype. */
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

/** The package turns a bigint into a string. So each passes through it as a number that the document does not hold. */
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
