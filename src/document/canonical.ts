import { hash } from 'node:crypto'
import { toDocument } from './validate.js'
import type { JsonValue } from './value.js'

/** The RFC 8785 form, with a bigint as its digits. `JSON.stringify` already escapes half a surrogate pair. */
export function canonicalJson(value: JsonValue): string {
  if (typeof value === 'string') return JSON.stringify(value)
  if (typeof value !== 'object' || value === null) return String(value)
  if (Array.isArray(value)) return `[${value.map(canonicalJson).join(',')}]`
  const keys = Object.keys(value).sort()
  return `{${keys.map((key) => `${JSON.stringify(key)}:${canonicalJson(value[key]!)}`).join(',')}}`
}

export function referenceOf(value: JsonValue): string {
  return hash('sha256', canonicalJson(value))
}

/** The lower-case hex SHA-256 of a document's RFC 8785 canonical JSON: its id, unless the collection is keyed. */
export function reference(doc: object): string {
  return referenceOf(toDocument(doc))
}
