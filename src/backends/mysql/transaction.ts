// A serializable transaction, on one server or across the nodes of a Galera cluster.
//
// The work reads from a snapshot and takes no locks. The commit is a second, short transaction. It writes the guards, and a row for
// every key that was read, even one that was absent. It checks that each read still gives the same result, and then writes the batch.
// So any two transactions where one writes what the other read have written a row in common. On one node the row's lock puts them
// in order, and across nodes Galera aborts the later one, unless its node had applied the earlier one before the check.

import { createHash, hash } from 'node:crypto'
import { messageOf } from '../../errors.js'
import type { Batch, Key, KeyRange, ScanOptions, ScanResult } from '../backend.js'
import { NO_BYTES, rangeCovered, scanBatches } from '../keys.js'
import { Attempt, Outdated, unknownOutcome } from '../sql/backend.js'
import type { Statement } from '../sql/connection.js'
import { sortedWrites, type Write } from '../sql/table.js'
import { faultOf, type MysqlConnection } from './connection.js'
import { CATALOG, guardRows } from './guards.js'
import { type MysqlTable, PART_BYTES } from './table.js'
import { claiming, claimOf, holdsBack, readingClaim } from './turn.js'

const KEYS_CHECKED_AT_A_TIME = 256

/** What is kept of a value that was read. A key that was absent has undefined instead. */
interface Seen {
  readonly digest: string
  readonly size: number
}

interface Scan {
  readonly bucket: number
  readonly range: KeyRange & Pick<ScanOptions, 'reverse' | 'keysOnly'>
  readonly digest: string
}

const seenOf = (value: Uint8Array | undefined): Seen | undefined =>
  value && { digest: hash('sha256', value, 'base64'), size: value.length }

async function digestOf(results: AsyncIterable<ScanResult> | ScanResult[]): Promise<string> {
  const sum = createHash('sha256')
  for await (const { keys, values } of results)
    for (const [at, key] of keys.entries())
      sum.update(`${key.length} ${values[at]!.length} ${key}`, 'latin1').update(values[at]!)
  return sum.digest('base64')
}

export class MysqlAttempt extends Attempt<MysqlConnection> {
  readonly #points = new Map<number, Map<Key, Seen | undefined>>()
  readonly #scans: Scan[] = []

  readonly #started = Date.now()
  /** Whether it gave way to another transaction's claim. */
  hasYielded = false

  /** With `claim`, it first asks other writers to wait. */
  constructor(
    connection: MysqlConnection,
    readonly table: MysqlTable,
    readonly slot: number,
    readonly claim?: Buffer,
  ) {
    super(connection, [...(claim ? claiming(table, claim) : []), ...connection.beginSnapshot, readingClaim(table)])
  }

  /** Returns a claim on the buckets that it scanned, if there are any. */
  claimForRetry(): Buffer | undefined {
    const buckets = this.#scans.map(({ bucket }) => bucket)
    return buckets.length > 0 ? claimOf(buckets, Date.now() - this.#started) : undefined
  }

  async get(bucket: number, keys: readonly Key[]): Promise<(Uint8Array | undefined)[]> {
    const values = await this.table.get(this.query, bucket, keys)
    const points = this.#points.get(bucket) ?? this.#points.set(bucket, new Map()).get(bucket)!
    for (const [at, key] of keys.entries()) points.set(key, seenOf(values[at]))
    return values
  }

  async scan(bucket: number, options: ScanOptions): Promise<ScanResult> {
    const result = await this.table.scan(this.query, bucket, options)
    const range = { ...rangeCovered(options, result), reverse: options.reverse, keysOnly: options.keysOnly }
    this.#scans.push({ bucket, range, digest: await digestOf([result]) })
    return result
  }

  async commit(batch: Batch): Promise<void> {
    const { connection, table } = this
    if (batch.size === 0) return this.runAll([{ text: 'ROLLBACK' }])
    const standing = this.opened.at(-1)?.[0]?.[0] as Buffer | undefined
    this.hasYielded = standing !== undefined && !this.claim?.equals(standing) && holdsBack(standing, batch)
    if (this.hasYielded) throw new Outdated()
    const guards = guardRows(batch, this.#scans, this.#points.has(CATALOG), this.slot)
    // This level takes no locks on the gaps between rows, which would make writers of neighbouring keys deadlock.
    const begin = [
      'ROLLBACK',
      'SET TRANSACTION ISOLATION LEVEL READ COMMITTED',
      'START TRANSACTION',
      'SAVEPOINT whole',
    ].map((text) => ({
      text,
    }))
    for (const statement of [...begin, ...table.insertions(guards, false)]) this.query(statement).catch(() => {})
    const checks = [
      ...[...this.#points.keys()].sort((a, b) => a - b).map((bucket) => this.#arePointsSame(bucket)),
      this.#areScansSame(),
    ]
    const outcomes = await Promise.allSettled(checks)
    if (outcomes.some((outcome) => outcome.status === 'rejected' || !outcome.value)) throw new Outdated()
    await this.runAll(this.#writes(batch))
    // Galera can roll a transaction back in the middle of a message of several statements, and report nothing. The rest would then
    // run in a new transaction. This statement goes alone, and fails unless the transaction is still the one that began.
    if (connection.isGalera) await this.query({ text: 'RELEASE SAVEPOINT whole' })
    if (connection.broken) throw new Outdated()
    try {
      await connection.query({ text: 'COMMIT' })
    } catch (error) {
      // A node that drops out of its cluster can report a conflict for a commit that the others have applied.
      const isRefused =
        faultOf(error) === 'readOnly' ||
        (faultOf(error) === 'conflict' && (!connection.isGalera || (await connection.isInCluster().catch(() => false))))
      if (!isRefused) throw unknownOutcome('MySQL', messageOf(error), error)
      this.failure = { error }
      throw error
    }
  }

  /** Checks the keys of a bucket that were there, and locks them. Those of the catalog are checked under its guard. */
  async #arePointsSame(bucket: number): Promise<boolean> {
    const points = this.#points.get(bucket)!
    const keys = [...points.keys()].filter((key) => bucket === CATALOG || points.get(key)).sort()
    for (let from = 0; from < keys.length; from += KEYS_CHECKED_AT_A_TIME) {
      const some = keys.slice(from, from + KEYS_CHECKED_AT_A_TIME)
      const values = await this.table.get(this.query, bucket, some, bucket !== CATALOG)
      if (some.some((key, at) => points.get(key)?.digest !== seenOf(values[at])?.digest)) return false
    }
    return true
  }

  async #areScansSame(): Promise<boolean> {
    for (const { bucket, range, digest } of this.#scans)
      if ((await digestOf(scanBatches((scan) => this.table.scan(this.query, bucket, scan), range))) !== digest)
        return false
    return true
  }

  /** A key that was absent gets a plain INSERT, which fails if it has appeared since. If it is not to be stored, it is deleted again. */
  *#writes(batch: Batch): Generator<Statement> {
    const { table } = this
    const [added, replaced]: [Write[], Write[]] = [[], []]
    const after: Iterable<Statement>[] = []
    for (const bucket of [...new Set([...batch.keys(), ...this.#points.keys()])].sort((a, b) => a - b)) {
      const [writes, points] = [
        batch.get(bucket) ?? new Map<Key, undefined>(),
        this.#points.get(bucket) ?? new Map<Key, undefined>(),
      ]
      const [removed, touched, shortened]: [Key[], Key[], Key[]] = [[], [], []]
      for (const [key, seen] of bucket === CATALOG ? [] : points) {
        if (!seen && !writes.get(key)) added.push([bucket, key, NO_BYTES])
        if (!writes.has(key)) (seen ? touched : removed).push(key)
      }
      for (const write of sortedWrites(new Map([[bucket, writes]]))) {
        const [, key, value] = write
        const isAbsent = points.has(key) && !points.get(key)
        if (!value) removed.push(key)
        else (isAbsent ? added : replaced).push(write)
        if (value && !isAbsent && (points.get(key)?.size ?? Infinity) > PART_BYTES) shortened.push(key)
      }
      yield* table.deletions(bucket, shortened, 1)
      after.push(table.deletions(bucket, removed), table.touches(bucket, touched))
    }
    for (const statements of [table.insertions(added, true), table.insertions(replaced, false), ...after])
      yield* statements
  }
}
