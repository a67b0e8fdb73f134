import { messageOf } from '../../errors.js'
import type { BackendSnapshot, Batch, Key, ScanOptions, ScanResult } from '../backend.js'
import { Attempt, Outdated, unknownOutcome } from '../sql/backend.js'
import { faultOf, type PostgresConnection, sqlState } from './connection.js'
import type { PostgresTable } from './table.js'

/** If a transaction reads more keys than this, PostgreSQL's predicate lock grows to cover the whole table. */
const MAX_KEYS_READ_INSIDE = 16

/** A stronger setting of the server's, such as remote_apply, stays. */
const DURABLE =
  "CASE current_setting('synchronous_commit') WHEN 'off' THEN 'on' ELSE current_setting('synchronous_commit') END"

export interface AttemptOptions {
  readonly isDurable: boolean
  /** Opens a snapshot on another connection. */
  outside(): BackendSnapshot
  /** If it is given, it is told which run of the server made the commit. */
  readonly onCommit?: (incarnation: unknown, batch: Batch) => void
}

/**
 * One attempt at a serializable transaction.
 *
 * Reading many keys inside the transaction would make it conflict with every other writer, so they are read in a
 * separate snapshot and checked at commit. A key that was absent and is now written gets a plain INSERT, so the primary
 * key detects whether it has appeared since. The other keys are read again inside the transaction, and must be
 * unchanged. Behind a pooler all are read inside, since writers that each waited for a second connection could use up the pool.
 */
export class PostgresAttempt extends Attempt<PostgresConnection> {
  readonly #seenOutside = new Map<number, Map<Key, Uint8Array | undefined>>()

  constructor(
    connection: PostgresConnection,
    readonly table: PostgresTable,
    readonly options: AttemptOptions,
  ) {
    const settings = { synchronous_commit: options.isDurable ? DURABLE : "'off'", client_min_messages: "'warning'" }
    super(connection, [
      { text: 'BEGIN ISOLATION LEVEL SERIALIZABLE' },
      connection.settingsFor(settings, options.onCommit && connection.incarnation),
    ])
    connection.hasAbandonedStandby = false
  }

  async get(bucket: number, keys: readonly Key[]): Promise<(Uint8Array | undefined)[]> {
    if (keys.length <= MAX_KEYS_READ_INSIDE || this.connection.shared.isPooled)
      return this.table.get(this.query, bucket, keys)
    const snapshot = this.options.outside()
    const values = await Promise.resolve(snapshot.get(bucket, keys)).finally(() => snapshot.release())
    const seen = this.#seenOutside.get(bucket) ?? this.#seenOutside.set(bucket, new Map()).get(bucket)!
    for (const [at, key] of keys.entries()) if (!seen.has(key)) seen.set(key, values[at])
    return keys.map((key) => seen.get(key))
  }

  scan(bucket: number, options: ScanOptions): Promise<ScanResult> {
    return this.table.scan(this.query, bucket, options)
  }

  async commit(batch: Batch): Promise<void> {
    const { connection } = this
    const isNew = (bucket: number, key: Key): boolean =>
      this.#seenOutside.get(bucket)?.has(key) === true && !this.#seenOutside.get(bucket)!.get(key)
    for (const [bucket, seen] of this.#seenOutside) {
      const keys = [...seen.keys()].filter((key) => seen.get(key) || !batch.get(bucket)?.get(key))
      const now = await this.table.get(this.query, bucket, keys)
      const isSame = (key: Key, at: number): boolean =>
        now[at] && seen.get(key) ? Buffer.compare(now[at], seen.get(key)!) === 0 : now[at] === seen.get(key)
      if (!keys.every(isSame)) throw new Outdated()
    }
    // The commit is sent only once the writes are known to have succeeded, so that few failures leave its outcome unknown.
    await this.runAll(this.table.statements(batch, isNew))
    if (this.opened.length === 0) return
    if (connection.broken) throw new Outdated()
    try {
      await connection.query({ text: 'COMMIT' })
    } catch (error) {
      if (batch.size > 0 && (faultOf(error) === 'lost' || sqlState(error) === '40003'))
        throw unknownOutcome('PostgreSQL', messageOf(error), error)
      this.failure = { error }
      throw error
    }
    // The server warns, and reports success, when its wait for a standby is cancelled.
    if (connection.hasAbandonedStandby) throw unknownOutcome('PostgreSQL', 'its wait for the standby was cancelled')
    this.options.onCommit?.(connection.incarnation ? this.opened[1]![0]![0] : connection, batch)
  }
}
