import { hash } from 'node:crypto'
import { canonicalBytes } from '../../document/canonical.js'
import { encodeSlowly, storedValueOf } from '../../document/codec.js'
import { encodeQuickly, QUICK_BYTES } from '../../document/quick-encoder.js'
import { type DocumentLimits, documentTooLarge, toDocument } from '../../document/validate.js'
import { isObject, type JsonObject } from '../../document/value.js'

/**
 * A document that is validated, hashed and encoded. That needs nothing from the database, so it is done outside the
 * write queue.
 */
export class Prepared {
  constructor(
    /** A private copy of the caller's document. */
    readonly doc: JsonObject,
    readonly ref: string,
    /** The payload of a record with no flags: a zero, then the body. */
    readonly plain: Buffer,
  ) {}

  /** The document as a stored value. */
  get body(): Buffer {
    return this.plain.subarray(1)
  }
}

export function prepare(input: unknown, limits: DocumentLimits): Prepared {
  const ordinary = prepareQuickly(input, limits)
  if (ordinary) return ordinary
  const doc = toDocument(input, limits)
  return (
    prepareQuickly(doc, limits) ?? new Prepared(doc, checkedHash(canonicalBytes(doc), limits), encodeSlowly(doc, 1))
  )
}

function prepareQuickly(input: unknown, limits: DocumentLimits): Prepared | undefined {
  // The quick encoder does not count nodes. It takes only small documents, which a low limit could still refuse.
  const encoded =
    isObject(input) && limits.documentNodes >= QUICK_BYTES ? encodeQuickly(input, limits.documentDepth) : undefined
  if (!encoded) return undefined
  return new Prepared(encoded.copy as JsonObject, checkedHash(encoded.canonical, limits), storedValueOf(encoded, 1))
}

function checkedHash(canonical: Buffer, limits: DocumentLimits): string {
  if (canonical.length > limits.documentBytes) throw documentTooLarge(limits)
  return hash('sha256', canonical)
}
