import { messageOf, SheafError } from '../../errors.js'
import type { BackendReader, BackendSnapshot, Batch, Key, ScanOptions, ScanResult } from '../backend.js'
import { type Connection, isLost, sqlState } from './connection.js'
import type { Query, Table } from './table.js'

/** If a transaction reads more keys than this, PostgreSQL's predicate lock grows to cover the whole table. */
const MAX_KEYS_READ_INSIDE = 16

/** A signal that the transaction must be run again. `cause` is the server's error, if there was one. */
export class Retry {
  constructor(readonly cause: unknown) {}
}

/**
 * One attempt at a serializable transaction.
 *
 * Reading many keys inside the transaction would make it conflict with every other writer, so they are read in a
 * separate snapshot and checked at commit. A key that was absent and is now written gets a plain INSERT, so the primary
 * key detects whether it has appeared since. The other keys are read again inside the transaction, and must be
 * unchanged.
 */
export class TransactionAttempt implements BackendReader {
  /** The first error of any statement. It aborts the transaction, even if the caller has caught it. */
  failure: { error: unknown } | undefined
  readonly #begun: Promise<unknown>
  readonly #seenOutside = new Map<number, Map<Key, Uint8Array | undefined>>()

  constructor(
    readonly connection: Connection,
    readonly table: Table,
    readonly outside: () => BackendSnapshot,
  ) {
    connection.warnings = []
    this.#begun = this.#query('BEGIN ISOLATION LEVEL SERIALIZABLE', undefined!).catch(() => {})
  }

  readonly #query: Query = <Row extends unknown[]>(text: string, values: unknown[]) =>
    this.#recordFailure(this.connection.query<Row>(text, values))

  #recordFailure<T>(result: Promise<T>): Promise<T> {
    return result.catch((error) => {
      this.failure ??= { error }
      throw error
    })
  }

  async get(bucket: number, keys: readonly Key[]): Promise<(Uint8Array | undefined)[]> {
    if (keys.length <= MAX_KEYS_READ_INSIDE) return this.table.get(this.#query, bucket, keys)
    const snapshot = this.outside()
    const values = await Promise.resolve(snapshot.get(bucket, keys)).finally(() => snapshot.release())
    const seen = this.#seenOutside.get(bucket) ?? this.#seenOutside.set(bucket, new Map()).get(bucket)!
    for (const [at, key] of keys.entries()) if (!seen.has(key)) seen.set(key, values[at])
    return keys.map((key) => seen.get(key))
  }

  scan(bucket: number, options: ScanOptions): Promise<ScanResult> {
    return this.table.scan(this.#query, bucket, options)
  }

  /** Writes a batch and commits. Throws a `Retry`, COMMIT_UNKNOWN, or the server's error. */
  async commit(batch: Batch): Promise<void> {
    const isNew = (bucket: number, key: Key): boolean =>
      this.#seenOutside.get(bucket)?.has(key) === true && !this.#seenOutside.get(bucket)!.get(key)
    await this.#begun
    for (const [bucket, seen] of this.failure ? [] : this.#seenOutside) {
      const keys = [...seen.keys()].filter((key) => seen.get(key) || !batch.get(bucket)?.get(key))
      const now = await this.table.get(this.#query, bucket, keys)
      if (
        keys.some((key, at) =>
          now[at] && seen.get(key) ? Buffer.compare(now[at], seen.get(key)!) !== 0 : now[at] !== seen.get(key),
        )
      )
        throw new Retry(undefined)
    }
    // The commit is sent only once the writes are known to have succeeded, so that few failures leave its outcome unknown.
    let sending: Promise<unknown> = Promise.resolve()
    for (const { text, values } of this.failure ? [] : this.table.statements(batch, isNew)) {
      const earlier = sending
      sending = this.#query(text, values).catch(() => {})
      await earlier
    }
    await sending
    if (this.failure) throw this.failure.error
    if (this.connection.broken) throw new Retry(undefined)
    try {
      await this.connection.query('COMMIT')
    } catch (error) {
      if (batch.size > 0 && (isLost(error) || sqlState(error) === '40003'))
        throw unknownOutcome(messageOf(error), error)
      this.failure = { error }
      throw error
    }
    // The server warns, and reports success, when its wait for a standby is cancelled.
    const warning = this.connection.warnings.find((message) => message.includes('synchronous replication'))
    if (warning) throw unknownOutcome(warning)
  }

  /** Rolls back a failed attempt. Returns a `Retry` if it should be run again, and otherwise the error to throw. */
  async abandon(error: unknown): Promise<unknown> {
    if (!this.connection.broken) await this.connection.query('ROLLBACK').catch(() => {})
    if (!this.failure) return error
    const cause = this.failure.error
    if (isLost(cause) || /^(?:40001|40P01|23505)$/.test(sqlState(cause) ?? '')) return new Retry(cause)
    return new SheafError(
      sqlState(cause) === '42501' ? 'FORBIDDEN' : 'IO',
      `PostgreSQL refused the write: ${messageOf(cause)}`,
      { cause },
    )
  }
}

function unknownOutcome(reason: string, cause?: unknown): SheafError {
  const message = `It is not known whether PostgreSQL committed the write (${reason}). It was not run again: read it back to find out.`
  return new SheafError('COMMIT_UNKNOWN', message, { cause })
}
