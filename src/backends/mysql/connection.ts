import type { Socket } from 'node:net'
import type mysql from 'mysql2'
import { SheafError } from '../../errors.js'
import { loadDriver } from '../driver.js'
import { Connection, type Fault, type Statement } from '../sql/connection.js'
import type { Dialect } from '../sql/connector.js'

/** Returns the number of an error that the server sent, or undefined for any other error. */
function errorNumber(error: unknown): number | undefined {
  const { errno, sqlMessage } = (error ?? {}) as { errno?: number; sqlMessage?: string }
  return sqlMessage === undefined ? undefined : errno
}

/**
 * Galera reports a failed certification as a deadlock (1213), and a node outside the cluster as an unknown command (1047).
 * A savepoint is missing (1305) after a silent rollback.
 */
const FAULTS: [Fault, ...number[]][] = [
  ['lost', 1040, 1047, 1053, 1152, 1158, 1159, 1160, 1161, 1317, 1927, 4031],
  ['conflict', 1020, 1062, 1205, 1213, 1305, 1412, 3101],
  ['readOnly', 1290, 1792, 1836],
  ['forbidden', 1142, 1143],
  ['login', 1044, 1045, 1698],
  ['noDatabase', 1049],
  ['noTable', 1146],
]

export function faultOf(error: unknown): Fault {
  if (error instanceof SheafError) return 'other'
  const number = errorNumber(error)
  return number === undefined ? 'lost' : (FAULTS.find((numbers) => numbers.includes(number))?.[0] ?? 'other')
}

export function mysqlDialect(): Dialect<MysqlConnection> {
  const { createConnection } = loadDriver<typeof mysql>('mysql', 'mysql2')
  // Several statements go in one message. Every key and value in them is hexadecimal, so no user's text is ever SQL.
  const settings = {
    multipleStatements: true,
    rowsAsArray: true,
    trace: false,
    enableKeepAlive: true,
    keepAliveInitialDelay: 10_000,
  }
  return {
    product: 'MySQL',
    connectionTo: (uri) => new MysqlConnection(createConnection({ uri, ...settings })),
    faultOf,
    isAnswer: (error) => errorNumber(error) !== undefined,
  }
}

export class MysqlConnection extends Connection {
  readonly beginSnapshot = [{ text: 'START TRANSACTION WITH CONSISTENT SNAPSHOT, READ ONLY' }]
  protected readonly snapshotEnd = { text: 'ROLLBACK' }
  isGalera = false
  /** Whether the server syncs its log at each commit. */
  isDurable = true

  constructor(readonly client: mysql.Connection) {
    super()
    for (const event of ['error', 'end']) client.on(event, () => (this.broken = true))
  }

  connect(): Promise<void> {
    return new Promise((resolve, reject) => this.client.connect((error) => (error ? reject(error) : resolve())))
  }

  async prepare(): Promise<void> {
    const rows = await this.query<[string, string]>({
      text: "SHOW VARIABLES WHERE Variable_name IN ('wsrep_on', 'read_only', 'innodb_flush_log_at_trx_commit')",
    })
    const variables = Object.fromEntries(rows)
    this.isGalera = variables.wsrep_on === 'ON'
    this.isReadOnly = variables.read_only !== 'OFF'
    this.isDurable =
      variables.innodb_flush_log_at_trx_commit !== '0' && variables.innodb_flush_log_at_trx_commit !== '2'
    if (this.isGalera && !(await this.isInCluster())) throw new Error('it is not part of a working cluster')
    // With wsrep_sync_wait, a transaction begins only when its node has applied all that the cluster has committed.
    const settings =
      "autocommit = 0, sql_mode = 'STRICT_ALL_TABLES,NO_ENGINE_SUBSTITUTION', sql_select_limit = DEFAULT, completion_type = 0, innodb_lock_wait_timeout = 10"
    await Promise.all([
      this.query({
        text: `SET SESSION ${settings}${this.isGalera ? ', wsrep_sync_wait = 1, wsrep_retry_autocommit = 0' : ''}`,
      }),
      this.query({ text: 'SET SESSION TRANSACTION ISOLATION LEVEL REPEATABLE READ' }),
    ])
  }

  async isInCluster(): Promise<boolean> {
    return (await this.query<[string, string]>({ text: "SHOW STATUS LIKE 'wsrep_ready'" }))[0]?.[1] === 'ON'
  }

  protected send(statements: readonly Statement[]): Promise<unknown[][][]> {
    return new Promise((resolve, reject) => {
      this.client.query(statements.map(({ text }) => text).join(';'), (error, results) => {
        if (!error) return resolve((statements.length === 1 ? [results] : results) as unknown as unknown[][][])
        this.broken ||= faultOf(error) === 'lost'
        // The error would carry all the data that was sent.
        reject(Object.assign(error, { sql: undefined }))
      })
    })
  }

  protected sayGoodbye(): Promise<void> {
    return new Promise((resolve) => this.client.end(() => resolve()))
  }

  protected destroySocket(): void {
    this.client.destroy()
    ;(this.client as mysql.Connection & { stream: Socket }).stream.destroy()
  }
}
