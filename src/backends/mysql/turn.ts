// A transaction that scans must find its range unchanged at its commit, so a steady writer to that range would starve it. Locks
// cannot help, since they do not reach other nodes. So after a few failures it commits a row that asks the others to wait their turn.
// The row affects only who goes first. Nothing is wrong if it is missed, overwritten, or left behind by a crash.

import type { Batch } from '../backend.js'
import type { Statement } from '../sql/connection.js'
import { hex, type MysqlTable } from './table.js'

/** The row lies among the guards of the catalog, none of which has an empty key. */
const BUCKET = -1
const ROW = `bucket = ${BUCKET} AND head = X''`
const MAX_TURN_MS = 10_000

/** Returns the value of a claim on some buckets. `lastMs` is how long the last attempt took. */
export function claimOf(buckets: Iterable<number>, lastMs: number): Buffer {
  const until = Date.now() + Math.min(200 + 3 * lastMs, MAX_TURN_MS)
  return Buffer.from(JSON.stringify({ until, buckets: [...new Set(buckets)], owner: Math.random() }))
}

/** Returns whether a claim asks a batch to wait. One from a clock that runs far ahead is ignored. */
export function holdsBack(claim: Buffer, batch: Batch): boolean {
  const { until, buckets } = JSON.parse(claim.toString()) as { until: number; buckets: number[] }
  const left = until - Date.now()
  return left > 0 && left <= MAX_TURN_MS && buckets.some((bucket) => batch.has(bucket))
}

export const readingClaim = ({ name }: MysqlTable): Statement => ({ text: `SELECT value FROM ${name} WHERE ${ROW}` })

export const claiming = (table: MysqlTable, claim: Buffer): Statement[] => [
  ...table.insertions([[BUCKET, '', claim]], false),
  { text: 'COMMIT' },
]

export const releasing = ({ name }: MysqlTable, claim: Buffer): Statement[] => [
  { text: `DELETE FROM ${name} WHERE ${ROW} AND value = ${hex(claim)}` },
  { text: 'COMMIT' },
]
