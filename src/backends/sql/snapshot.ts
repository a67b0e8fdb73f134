import { databaseClosed, ioError, SheafError } from '../../errors.js'
import type { BackendSnapshot, Key, ScanOptions, ScanResult } from '../backend.js'
import { Backoff, ReadRestart } from '../retry.js'
import type { Connection, Query, Statement } from './connection.js'
import type { Pool } from './pool.js'
import type { Table } from './table.js'

interface Attempt {
  readonly connection: Promise<Connection>
  /** The first error. The transaction is over after it, so no later statement may run. */
  failure?: { readonly error: unknown }
  /** Resolves to whether another attempt takes this one's place. */
  replaced?: Promise<boolean>
}

/**
 * A snapshot as a read-only transaction, which begins with its first read. Until a read has succeeded, a failure that may pass
 * makes it begin again on another connection.
 */
export class SqlSnapshot implements BackendSnapshot {
  #attempt: Attempt | undefined
  #backoff: Backoff | undefined
  #hasAnswered = false
  #released = false
  #running = 0

  constructor(
    readonly pool: Pool,
    readonly table: Table,
  ) {}

  get(bucket: number, keys: readonly Key[]): Promise<(Uint8Array | undefined)[]> {
    return this.table.get(this.#query, bucket, keys)
  }

  scan(bucket: number, options: ScanOptions): Promise<ScanResult> {
    return this.table.scan(this.#query, bucket, options)
  }

  buckets(): Promise<number[]> {
    return this.table.buckets(this.#query)
  }

  readonly #query: Query = async <Row extends unknown[]>(statement: Statement) => {
    const { connector } = this.pool
    this.#running++
    try {
      for (;;) {
        if (this.#released) throw new SheafError('CLOSED', 'The snapshot is closed.')
        this.#attempt ??= this.#begin()
        const attempt = this.#attempt
        try {
          const connection = await attempt.connection
          if (attempt.failure) throw attempt.failure.error
          const rows = await connection.query<Row>(statement)
          this.#hasAnswered = true
          return rows
        } catch (error) {
          attempt.failure ??= { error }
          attempt.replaced ??= this.#replace(error)
          if (!(await attempt.replaced)) throw connector.closed ? databaseClosed() : this.#errorFor(error)
        }
      }
    } finally {
      if (--this.#running === 0 && this.#released) this.#end()
    }
  }

  #begin(): Attempt {
    const connection = this.pool.acquire().then((acquired) => {
      for (const statement of acquired.beginSnapshot)
        acquired.query(statement).catch((error) => (attempt.failure ??= { error }))
      return acquired
    })
    const attempt: Attempt = { connection }
    return attempt
  }

  async #replace(error: unknown): Promise<boolean> {
    const fault = this.pool.connector.dialect.faultOf(error)
    if (this.#hasAnswered || this.pool.connector.closed || (fault !== 'lost' && fault !== 'conflict')) return false
    this.#backoff ??= new Backoff(100)
    if (!(await this.#backoff.wait())) return false
    this.#end()
    return true
  }

  #errorFor(error: unknown): SheafError {
    const { product, faultOf } = this.pool.connector.dialect
    if (faultOf(error) === 'conflict') return new ReadRestart(product, error)
    return ioError(
      faultOf(error) === 'lost'
        ? `The connection to ${product} was lost during a read. Try again`
        : `${product} refused a read`,
      error,
    )
  }

  #end(): void {
    this.#attempt?.connection.then(
      (connection) => {
        connection.endSnapshot()
        this.pool.release(connection)
      },
      () => {},
    )
    this.#attempt = undefined
  }

  release(): void {
    this.#released = true
    if (this.#running === 0) this.#end()
  }
}
