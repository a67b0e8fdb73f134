import { hash } from 'node:crypto'
import { canonicalBytes } from '../../document/canonical.js'
import { encodeValue } from '../../document/codec.js'
import { type DocumentLimits, documentTooLarge, toDocument } from '../../document/validate.js'
import type { JsonObject } from '../../document/value.js'

/** A document that is ready to store. Making it needs nothing from the database, so it is done outside the write queue. */
export interface Prepared {
  /** A private copy. */
  readonly doc: JsonObject
  readonly ref: string
  readonly body: Buffer
}

export function prepare(input: unknown, limits: DocumentLimits): Prepared {
  const doc = toDocument(input, limits)
  const canonical = canonicalBytes(doc)
  if (canonical.length > limits.documentBytes) throw documentTooLarge(limits)
  return { doc, ref: hash('sha256', canonical), body: encodeValue(doc) }
}
