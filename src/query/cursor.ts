// A cursor is the base64url of a checksum followed by a JSON array. The array holds the sort keys that pages use when
// the query has no `sort`, the id of the last row, and the encoded values that this row sorts by. The checksum covers
// the query too. It catches mistakes, but it is not secret, so it does not prevent forgery.

import { hash } from 'node:crypto'
import type { Key } from '../backends/backend.js'
import { invalidArgument } from '../errors.js'
import { describeOrder, type Order, type Position } from './order.js'
import { describe, type Predicate } from './predicate.js'

const CHECKSUM_BYTES = 8

export interface Cursor {
  readonly natural: readonly string[]
  readonly position: Position
}

/**
 * Returns a string that identifies the query that a cursor belongs to. `order` is the order that the caller asked for.
 */
export function fingerprintOf(collection: string, predicate: Predicate, order: Order | undefined): string {
  return JSON.stringify([
    collection,
    describe(predicate),
    order && describeOrder(order),
    order?.fields.map(({ field }) => field.signature),
  ])
}

function checksumOf(fingerprint: string, body: string): Buffer {
  return hash('sha256', fingerprint + body, 'buffer').subarray(0, CHECKSUM_BYTES)
}

export function encodeCursor(fingerprint: string, { natural, position }: Cursor): string {
  const hex = (key: Key): string => Buffer.from(key, 'latin1').toString('hex')
  const body = JSON.stringify([natural, ...[position.id, ...(position.order ?? [])].map(hex)])
  return Buffer.concat([checksumOf(fingerprint, body), Buffer.from(body)]).toString('base64url')
}

export function decodeCursor(fingerprint: string, text: unknown): Cursor {
  const bytes = Buffer.from(typeof text === 'string' ? text : '', 'base64url')
  const body = bytes.toString('utf8', CHECKSUM_BYTES)
  if (checksumOf(fingerprint, body).equals(bytes.subarray(0, CHECKSUM_BYTES))) {
    try {
      const [natural, ...keys] = JSON.parse(body) as [string[], ...string[]]
      const [id, ...order] = keys.map((key) => Buffer.from(key, 'hex').toString('latin1'))
      if (id !== undefined) return { natural: natural.map(String), position: { id, order } }
    } catch {
      // A malformed body gets the same error as a wrong checksum, below.
    }
  }
  throw foreignCursor()
}

export function foreignCursor(): Error {
  return invalidArgument(
    '"after" is not a cursor of this query. Pass the "next" of a page with the same query, params and sort.',
  )
}
