import { ioError, SheafError } from '../../errors.js'
import type { Backend, BackendOptions, BackendReader, BackendSnapshot, Batch } from '../backend.js'
import { Backoff, contentionError } from '../retry.js'
import { Serial } from '../serial.js'
import { type Connection, Connector, isLost, sqlState } from './connection.js'
import { parseLocation } from './location.js'
import { Pool } from './pool.js'
import { PostgresSnapshot } from './snapshot.js'
import { COLUMNS, Table } from './table.js'
import { Retry, TransactionAttempt } from './transaction.js'

/** Opens a `postgres://` location, and creates Sheaf's table if it is missing and `options.create` is true. */
export async function openPostgres(location: string, options: BackendOptions): Promise<Backend> {
  const connector = new Connector(parseLocation(location), options)
  const table = new Table(connector.location.table)
  const connection = await connector.connect()
  try {
    await prepareTable(connection, table, options.create)
    return new PostgresBackend(connector, table, connection)
  } catch (error) {
    await connection.end()
    throw error
  }
}

async function prepareTable(connection: Connection, table: Table, create: boolean): Promise<void> {
  try {
    const { fields } = await connection.client.query(`SELECT * FROM ${table.name} LIMIT 0`)
    if (fields.map(({ name }) => name).join() === COLUMNS.join()) return
  } catch (error) {
    if (sqlState(error) !== '42P01') throw error
    if (!create)
      throw new SheafError('NOT_FOUND', `There is no Sheaf database there: PostgreSQL has no table ${table.name}.`)
    // If several processes create the table at once, all but one fail with one of these codes.
    await connection
      .query(table.definition)
      .catch((cause) => /^(?:23505|42P07|42710)$/.test(sqlState(cause) ?? '') || Promise.reject(cause))
    return
  }
  throw new SheafError(
    'UNSUPPORTED_FORMAT',
    `The table ${table.name} is not Sheaf's. Name another with "?table=" in the location.`,
  )
}

/**
 * The PostgreSQL backend. It writes through a dedicated connection, so that open snapshots can never block a commit.
 */
class PostgresBackend implements Backend {
  readonly exclusive = false
  readonly #pool: Pool
  readonly #commits = new Serial()
  #writer: Connection

  constructor(
    readonly connector: Connector,
    readonly table: Table,
    writer: Connection,
  ) {
    this.#pool = new Pool(connector)
    this.#writer = writer
  }

  snapshot(): BackendSnapshot {
    return new PostgresSnapshot(this.#pool, this.table)
  }

  transact(work: (reader: BackendReader) => Promise<Batch>): Promise<void> {
    return this.#commits.run(async () => {
      for (let backoff: Backoff | undefined; ; ) {
        const attempt = new TransactionAttempt(await this.#writerConnection(), this.table, () => this.snapshot())
        try {
          return await attempt.commit(await work(attempt))
        } catch (error) {
          const outcome = await attempt.abandon(error)
          if (!(outcome instanceof Retry)) throw outcome
          backoff ??= new Backoff(100)
          if (!(await backoff.wait()))
            throw outcome.cause && isLost(outcome.cause)
              ? ioError('The connection to PostgreSQL keeps failing', outcome.cause)
              : contentionError(outcome.cause)
        }
      }
    })
  }

  /** Returns the connection for writing, after replacing it if it is broken. */
  async #writerConnection(): Promise<Connection> {
    if (this.#writer.broken) {
      this.#writer.end()
      this.#writer = await this.connector.reconnect()
    }
    return this.#writer
  }

  /**
   * Makes earlier commits durable by making one synchronous commit, which flushes the log up to itself. A commit waits
   * for the log only if it has written something, so this rewrites one row.
   */
  flush(): Promise<void> {
    return this.#commits.run(async () => {
      if (this.connector.options.sync) return
      const touch = `UPDATE ${this.table.name} SET value = value WHERE (bucket, head, digest) IN (SELECT bucket, head, digest FROM ${this.table.name} LIMIT 1)`
      await (await this.#writerConnection()).query(`SET LOCAL synchronous_commit = on; ${touch}`)
    })
  }

  async compact(): Promise<void> {
    await this.#ifSupported(`VACUUM ${this.table.name}`)
  }

  async size(): Promise<number> {
    return Number((await this.#ifSupported(`SELECT pg_total_relation_size('${this.table.name}')`))?.[0] ?? 0)
  }

  /** Runs a statement that compatible engines may lack. Returns its first row, or undefined if the engine lacks it. */
  async #ifSupported(text: string): Promise<unknown[] | undefined> {
    const connection = await this.#pool.acquire()
    try {
      return (await connection.query(text))[0]
    } catch (error) {
      if (/^(?:0A000|42601|42883)$/.test(sqlState(error) ?? '')) return undefined
      throw error
    } finally {
      this.#pool.release(connection)
    }
  }

  async close(): Promise<void> {
    try {
      await (this.connector.options.readOnly || this.#writer.broken ? this.#commits.idle() : this.flush())
    } finally {
      await this.#disconnect()
    }
  }

  async destroy(): Promise<void> {
    try {
      await this.#pool.close()
      await this.#commits.run(async () => (await this.#writerConnection()).query(`DROP TABLE ${this.table.name}`))
    } finally {
      await this.#disconnect()
    }
  }

  async #disconnect(): Promise<void> {
    this.connector.closed = true
    await Promise.all([this.#pool.close(), this.#writer.end()])
  }
}
