import { databaseClosed, ioError, SheafError } from '../../errors.js'
import type { BackendSnapshot, Key, ScanOptions, ScanResult } from '../backend.js'
import { Backoff } from '../retry.js'
import { type Connection, isLost } from './connection.js'
import type { Pool } from './pool.js'
import type { Query, Table } from './table.js'

/**
 * A snapshot as a read-only transaction, which begins with its first read. If the connection is lost before that read
 * has succeeded, the snapshot tries another.
 */
export class PostgresSnapshot implements BackendSnapshot {
  #connection: Promise<Connection> | undefined
  #released = false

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

  readonly #query: Query = async <Row extends unknown[]>(text: string, values: unknown[]) => {
    if (this.#released) throw new SheafError('CLOSED', 'The snapshot is closed.')
    try {
      if (this.#connection) return await (await this.#connection).query<Row>(text, values)
      const first = this.#begin<Row>(text, values)
      this.#connection = first.then(({ connection }) => connection)
      this.#connection.catch(() => {})
      return (await first).rows
    } catch (error) {
      if (this.pool.connector.closed) throw databaseClosed()
      throw ioError(
        isLost(error) ? 'The connection to PostgreSQL was lost during a read. Try again' : 'PostgreSQL refused a read',
        error,
      )
    }
  }

  async #begin<Row extends unknown[]>(
    text: string,
    values: unknown[],
  ): Promise<{ connection: Connection; rows: Row[] }> {
    for (const backoff = new Backoff(100); ; ) {
      const connection = await this.pool.acquire()
      try {
        const [, rows] = await Promise.all([
          connection.query('BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY'),
          connection.query<Row>(text, values),
        ])
        return { connection, rows }
      } catch (error) {
        this.#end(connection)
        if (!isLost(error) || !(await backoff.wait())) throw error
      }
    }
  }

  #end(connection: Connection): void {
    connection.query('ROLLBACK').catch(() => {})
    this.pool.release(connection)
  }

  release(): void {
    if (!this.#released)
      this.#connection?.then(
        (connection) => this.#end(connection),
        () => {},
      )
    this.#released = true
  }
}
