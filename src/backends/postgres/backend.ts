import { hasCode, SheafError } from '../../errors.js'
import type { Backend, BackendOptions } from '../backend.js'
import { connectToTable, SqlBackend } from '../sql/backend.js'
import type { Statement } from '../sql/connection.js'
import { Connector } from '../sql/connector.js'
import { parseLocation } from '../sql/location.js'
import { type PostgresConnection, postgresDialect, sqlState } from './connection.js'
import { PostgresTable } from './table.js'
import { type AttemptOptions, PostgresAttempt } from './transaction.js'

/** Opens a `postgres://` location, and creates Sheaf's table if it is missing and `options.create` is true. */
export async function openPostgres(url: string, options: BackendOptions): Promise<Backend> {
  const location = parseLocation(url, 'PostgreSQL', 'postgres')
  const connector = new Connector(postgresDialect(), location)
  const table = new PostgresTable(location.table.map((name) => `"${name}"`).join('.'))
  const columnsOf = async ({ client }: PostgresConnection): Promise<string[]> =>
    (await client.query(`SELECT * FROM ${table.name} LIMIT 0`)).fields.map(({ name }) => name)
  // If several processes create the table at once, all but one fail with one of these codes.
  const create = ({ query, isYugabyte }: PostgresConnection): Promise<unknown> =>
    query({ text: table.definition(isYugabyte) }).catch(
      (cause) => /^(?:23505|42P07|42710)$/.test(sqlState(cause) ?? '') || Promise.reject(cause),
    )
  return new PostgresBackend(
    connector,
    table,
    await connectToTable(connector, table, columnsOf, options.create && create),
    options.sync,
  )
}

class PostgresBackend extends SqlBackend<PostgresConnection, PostgresTable> {
  /** The runs of the server that have made commits which are not known to be durable. */
  readonly #unsynced = new Set<unknown>()

  constructor(
    connector: Connector<PostgresConnection>,
    table: PostgresTable,
    writer: PostgresConnection,
    readonly sync: boolean,
  ) {
    super(connector, table, writer)
  }

  protected begin(connection: PostgresConnection): PostgresAttempt {
    if (this.sync) return this.#attempt(connection, true)
    return this.#attempt(
      connection,
      false,
      (incarnation, batch) => void (batch.size > 0 && this.#unsynced.add(incarnation)),
    )
  }

  #attempt(connection: PostgresConnection, isDurable: boolean, onCommit?: AttemptOptions['onCommit']): PostgresAttempt {
    return new PostgresAttempt(connection, this.table, { isDurable, onCommit, outside: () => this.snapshot() })
  }

  /**
   * Makes earlier commits durable by making one synchronous commit, which flushes the log up to itself. A commit waits
   * for the log only if it has written something, so this rewrites one row. Throws COMMIT_UNKNOWN, once, if the server that
   * made some of those commits has crashed since.
   */
  override flush(): Promise<void> {
    const { name } = this.table
    const text = `UPDATE ${name} SET value = value WHERE (bucket, head, digest) IN (SELECT bucket, head, digest FROM ${name} ORDER BY 1, 2, 3 LIMIT 1)`
    return this.commits.run(async () => {
      if (this.#unsynced.size === 0) return
      const atRisk = (reason: string, cause?: unknown): SheafError =>
        new SheafError(
          'COMMIT_UNKNOWN',
          `PostgreSQL ${reason} since some writes were made without sync, so the last of them may be lost. Read them back to find out.`,
          { cause },
        )
      await this.retrying(
        (connection) => this.#attempt(connection, true, (incarnation) => this.#unsynced.delete(incarnation)),
        (attempt) => attempt.query({ text }).then(() => new Map()),
      ).catch((error) => Promise.reject(hasCode(error, 'IO') ? atRisk('has gone out of reach', error) : error))
      if (this.#unsynced.size === 0) return
      this.#unsynced.clear()
      throw atRisk('has crashed or been replaced')
    })
  }

  async compact(): Promise<void> {
    await this.#ifSupported({ text: `VACUUM ${this.table.name}`, isSlow: true })
  }

  async size(): Promise<number> {
    return Number((await this.#ifSupported({ text: `SELECT pg_total_relation_size('${this.table.name}')` }))?.[0] ?? 0)
  }

  /** Runs a statement that compatible engines may lack. Returns its first row, or undefined if the engine lacks it. */
  #ifSupported(statement: Statement): Promise<unknown[] | undefined> {
    return this.withConnection(({ query }) => query(statement)).then(
      ([row]) => row,
      (error) => (/^(?:0A000|42601|42883)$/.test(sqlState(error) ?? '') ? undefined : Promise.reject(error)),
    )
  }
}
