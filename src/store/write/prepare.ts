import { hash } from 'node:crypto'
import { canonicalBytes } from '../../document/canonical.js'
import { encodeValue, storedValueOf } from '../../document/codec.js'
import { encodeQuickly } from '../../document/quick-encoder.js'
import { type DocumentLimits, documentTooLarge, toDocument } from '../../document/validate.js'
import { isObject, type JsonObject } from '../../document/value.js'

/** A document that is ready to store. Making it needs nothing from the database, so it is done outside the write queue. */
export interface Prepared {
  /** A private copy. */
  readonly doc: JsonObject
  readonly ref: string
  readonly body: Buffer
}

export function prepare(input: unknown, limits: DocumentLimits): Prepared {
  const ordinary = prepareQuickly(input, limits)
  if (ordinary) return ordinary
  const doc = toDocument(input, limits)
  return prepareQuickly(doc, limits) ?? { doc, ref: checkedHash(canonicalBytes(doc), limits), body: encodeValue(doc) }
}

function prepareQuickly(input: unknown, limits: DocumentLimits): Prepared | undefined {
  const encoded = isObject(input) ? encodeQuickly(input, limits.documentDepth) : undefined
  if (!encoded) return undefined
  return { doc: encoded.copy as JsonObject, ref: checkedHash(encoded.canonical, limits), body: storedValueOf(encoded) }
}

function checkedHash(canonical: Buffer, limits: DocumentLimits): string {
  if (canonical.length > limits.documentBytes) throw documentTooLarge(limits)
  return hash('sha256', canonical)
}
