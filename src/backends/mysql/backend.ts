import { randomInt } from 'node:crypto'
import { invalidArgument } from '../../errors.js'
import type { Backend, BackendOptions } from '../backend.js'
import { connectToTable, SqlBackend } from '../sql/backend.js'
import type { Statement } from '../sql/connection.js'
import { Connector } from '../sql/connector.js'
import { parseLocation } from '../sql/location.js'
import { type MysqlConnection, mysqlDialect } from './connection.js'
import { SLOTS } from './guards.js'
import { MysqlTable } from './table.js'
import { withTls } from './tls.js'
import { MysqlAttempt } from './transaction.js'
import { releasing } from './turn.js'

/** Opens a `mysql://` location, and creates Sheaf's table if it is missing and `options.create` is true. */
export async function openMysql(url: string, options: BackendOptions): Promise<Backend> {
  const location = parseLocation(withTls(url), 'MySQL', 'mysql')
  if (!/^[^?]*\/\/[^/]*\/[^?]/.test(url))
    throw invalidArgument('A MySQL location names its database, as in mysql://USER:PASSWORD@HOST/DATABASE.')
  const connector = new Connector(mysqlDialect(), location)
  const table = new MysqlTable(location.table.map((name) => `\`${name}\``).join('.'))
  // The SELECT waits for a node to catch up with its cluster, which SHOW does not.
  const columnsOf = async ({ query }: MysqlConnection): Promise<string[]> =>
    (
      await Promise.all([
        query({ text: 'SELECT 1' }),
        query<[string]>({ text: `SHOW COLUMNS FROM ${table.name}` }),
        query({ text: 'ROLLBACK' }),
      ])
    )[1].map(([name]) => name)
  const create = ({ query }: MysqlConnection): Promise<unknown> => query({ text: table.definition })
  const writer = await connectToTable(connector, table, columnsOf, options.create && create)
  if (options.sync && !options.readOnly && !writer.isDurable)
    options.logger.warn(
      'The MySQL server does not sync each commit, so a power cut can lose acknowledged writes. Set innodb_flush_log_at_trx_commit to 1.',
    )
  return new MysqlBackend(connector, table, writer)
}

/** A transaction that scans claims a turn after this many failures. */
const FAILURES_TO_CLAIM = 2

class MysqlBackend extends SqlBackend<MysqlConnection, MysqlTable> {
  #slot = randomInt(SLOTS)
  /** The failures of the transaction under way, and its latest claim. */
  #failures = 0
  #claim: Buffer | undefined

  /** A process keeps its slot of the guards until a retry, which another process with the same slot may have caused. */
  protected begin(connection: MysqlConnection, failed?: MysqlAttempt): MysqlAttempt {
    if (failed) this.#slot = randomInt(SLOTS)
    this.#failures = failed && !failed.hasYielded ? this.#failures + 1 : 0
    const claim = this.#failures >= FAILURES_TO_CLAIM ? failed!.claimForRetry() : undefined
    this.#claim = claim ?? this.#claim
    return new MysqlAttempt(connection, this.table, this.#slot, claim)
  }

  protected override async retrying(
    ...args: Parameters<SqlBackend<MysqlConnection, MysqlTable>['retrying']>
  ): Promise<void> {
    try {
      await super.retrying(...args)
    } finally {
      if (this.#claim) await this.#tryTo(releasing(this.table, this.#claim))
      this.#claim = undefined
    }
  }

  /** Runs statements that only tidy up, so that their failure harms nothing. */
  async #tryTo(statements: Statement[]): Promise<void> {
    await this.withConnection(({ query }) =>
      Promise.all(statements.map(query)).catch(() => query({ text: 'ROLLBACK' })),
    ).catch(() => {})
  }

  /** Removes the guards of the buckets that are empty. A transaction that needs one writes it again. */
  async compact(): Promise<void> {
    const text = `SELECT bucket FROM ${this.table.name} GROUP BY bucket`
    const rows = await this.withConnection(({ query }) =>
      query<[number]>({ text }).finally(() => query({ text: 'ROLLBACK' })),
    )
    const buckets = new Set(rows.flat())
    for (const bucket of buckets)
      if (bucket < 0 && !buckets.has(-1 - bucket))
        await this.#tryTo([{ text: `DELETE FROM ${this.table.name} WHERE bucket = ${bucket}` }, { text: 'COMMIT' }])
  }

  /** Returns the server's estimate, which follows the data with some delay. */
  async size(): Promise<number> {
    const [name, schema] = this.connector.location.table.toReversed()
    const text = `SELECT data_length FROM information_schema.tables WHERE table_schema = ${schema ? `'${schema}'` : 'DATABASE()'} AND table_name = '${name}'`
    return Number((await this.withConnection(({ query }) => query({ text })))[0]?.[0] ?? 0)
  }
}
