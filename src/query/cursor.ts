// A cursor is base64url of a check and a JSON array: the sort keys that pages without `sort` keep to, the last row's id,
// and the encoded values that it sorts by. The check covers the query too. It guards against mistakes, and is no secret.

import { hash } from 'node:crypto'
import type { Key } from '../backends/backend.js'
import { invalidArgument } from '../errors.js'
import { describeOrder, type Order, type Position } from './order.js'
import { describe, type Predicate } from './predicate.js'

const CHECK_BYTES = 8

export interface Cursor {
  readonly natural: readonly string[]
  readonly position: Position
}

/** What a cursor belongs to. `order` is the one that the caller asked for. */
export function fingerprintOf(collection: string, predicate: Predicate, order: Order | undefined): string {
  return JSON.stringify([
    collection,
    describe(predicate),
    order && describeOrder(order),
    order?.fields.map(({ field }) => field.signature),
  ])
}

function checkOf(fingerprint: string, body: string): Buffer {
  return hash('sha256', fingerprint + body, 'buffer').subarray(0, CHECK_BYTES)
}

export function encodeCursor(fingerprint: string, { natural, position }: Cursor): string {
  const hex = (key: Key): string => Buffer.from(key, 'latin1').toString('hex')
  const body = JSON.stringify([natural, ...[position.id, ...(position.order ?? [])].map(hex)])
  return Buffer.concat([checkOf(fingerprint, body), Buffer.from(body)]).toString('base64url')
}

export function decodeCursor(fingerprint: string, text: unknown): Cursor {
  const bytes = Buffer.from(typeof text === 'string' ? text : '', 'base64url')
  const body = bytes.toString('utf8', CHECK_BYTES)
  if (checkOf(fingerprint, body).equals(bytes.subarray(0, CHECK_BYTES))) {
    try {
      const [natural, ...keys] = JSON.parse(body) as [string[], ...string[]]
      const [id, ...order] = keys.map((key) => Buffer.from(key, 'hex').toString('latin1'))
      if (id !== undefined) return { natural: natural.map(String), position: { id, order } }
    } catch {
      // Refused below.
    }
  }
  throw foreignCursor()
}

export function foreignCursor(): Error {
  return invalidArgument(
    '"after" is not a cursor of this query. Pass the "next" of a page with the same query, params and sort.',
  )
}
