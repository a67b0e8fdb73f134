import { ioError, messageOf, SheafError } from '../../errors.js'
import type { Backend, BackendReader, BackendSnapshot, Batch, Key, ScanOptions, ScanResult } from '../backend.js'
import { Backoff, contentionError } from '../retry.js'
import { Serial } from '../serial.js'
import type { Connection, Query, Statement } from './connection.js'
import type { Connector } from './connector.js'
import { Pool } from './pool.js'
import { SqlSnapshot } from './snapshot.js'
import type { Table } from './table.js'

/** A signal that what a transaction read has changed, so that it must be run again. */
export class Outdated {}

/** One attempt at a transaction. */
export abstract class Attempt<C extends Connection> implements BackendReader {
  /** The first error of any statement. It ends the attempt, even if the caller has caught it. */
  failure: { readonly error: unknown } | undefined

  /** The rows of each of the opening statements, once they have run. */
  protected readonly opened: unknown[][][] = []
  #opening: readonly Statement[]

  /** The `opening` statements begin the transaction. They wait for the first other statement, to share its round trip. */
  constructor(
    readonly connection: C,
    opening: readonly Statement[],
  ) {
    this.#opening = opening
  }

  abstract get(bucket: number, keys: readonly Key[]): Promise<(Uint8Array | undefined)[]>
  abstract scan(bucket: number, options: ScanOptions): Promise<ScanResult>
  /** Writes a batch and commits. Throws `Outdated`, COMMIT_UNKNOWN, or the server's error. */
  abstract commit(batch: Batch): Promise<void>

  readonly query: Query = <Row extends unknown[]>(statement: Statement) => {
    if (this.failure) return Promise.reject(this.failure.error)
    for (const each of this.#opening)
      this.connection.query(each).then(
        (rows) => this.opened.push(rows),
        () => {},
      )
    this.#opening = []
    return this.connection.query<Row>(statement).catch((error) => {
      this.failure ??= { error }
      throw error
    })
  }

  /** Runs statements in order, with only a few waiting in memory. Throws the attempt's failure, if it has one. */
  protected async runAll(statements: Iterable<Statement>): Promise<void> {
    const running: Promise<unknown>[] = []
    for (const statement of statements)
      if (running.push(this.query(statement).catch(() => {})) > 4) await running.shift()
    await Promise.all(running)
    if (this.failure) throw this.failure.error
  }
}

export function unknownOutcome(product: string, reason: string, cause?: unknown): SheafError {
  const message = `It is not known whether ${product} committed the write (${reason}). It was not run again: read it back to find out.`
  return new SheafError('COMMIT_UNKNOWN', message, { cause })
}

/** Connects, checks the table or creates it, and returns the connection. `columnsOf` gives the names of the table's columns. */
export async function connectToTable<C extends Connection>(
  connector: Connector<C>,
  table: Table & { readonly columns: readonly string[] },
  columnsOf: (connection: C) => Promise<string[]>,
  create: false | ((connection: C) => Promise<unknown>),
): Promise<C> {
  const { product, faultOf } = connector.dialect
  try {
    const connection = await connector.connect()
    const columns = await columnsOf(connection).catch((error) =>
      faultOf(error) === 'noTable' ? undefined : Promise.reject(error),
    )
    if (columns && columns.join() !== table.columns.join())
      throw new SheafError(
        'UNSUPPORTED_FORMAT',
        `The table ${table.name} is not Sheaf's. Name another with "?table=" in the location.`,
      )
    if (!columns && !create)
      throw new SheafError('NOT_FOUND', `There is no Sheaf database there: ${product} has no table ${table.name}.`)
    if (!columns && create) await create(connection)
    return connection
  } catch (error) {
    await connector.close()
    throw error
  }
}

/** A backend on an SQL server. It writes through a connection of its own, so that open snapshots can never block a commit. */
export abstract class SqlBackend<C extends Connection, T extends Table> implements Backend {
  readonly exclusive = false
  protected readonly pool: Pool
  protected readonly commits = new Serial()
  #writer: C

  constructor(
    readonly connector: Connector<C>,
    readonly table: T,
    writer: C,
  ) {
    this.pool = new Pool(connector)
    this.#writer = writer
  }

  /** Begins a transaction. `failed` is the last attempt at it, if there has been one. */
  protected abstract begin(connection: C, failed?: Attempt<C>): Attempt<C>

  snapshot(): BackendSnapshot {
    return new SqlSnapshot(this.pool, this.table)
  }

  transact(work: (reader: BackendReader) => Promise<Batch>): Promise<void> {
    return this.commits.run(() => this.retrying((connection, failed) => this.begin(connection, failed), work))
  }

  /** Runs attempts until one commits. The caller must have its turn in `commits`. */
  protected async retrying(
    begin: (connection: C, failed?: Attempt<C>) => Attempt<C>,
    work: (attempt: Attempt<C>) => Promise<Batch>,
  ): Promise<void> {
    const { product, faultOf } = this.connector.dialect
    for (let backoff: Backoff | undefined, wasReadOnly = false, attempt: Attempt<C> | undefined; ; ) {
      attempt = begin(await this.writer(), attempt)
      const { connection } = attempt
      try {
        return await attempt.commit(await work(attempt))
      } catch (error) {
        if (!connection.broken) await connection.query({ text: 'ROLLBACK' }).catch(() => connection.end())
        if (!attempt.failure && !(error instanceof Outdated)) throw error
        const cause = attempt.failure?.error
        const fault = attempt.failure ? faultOf(cause) : 'conflict'
        // Another host may take writes by now, so a new connection is tried once.
        if (fault === 'readOnly' && !wasReadOnly) {
          wasReadOnly = true
          await connection.end()
        } else if (fault !== 'lost' && fault !== 'conflict') {
          const code = fault === 'readOnly' ? 'READ_ONLY' : fault === 'forbidden' ? 'FORBIDDEN' : 'IO'
          throw new SheafError(code, `${product} refused the write: ${messageOf(cause)}`, { cause })
        }
        backoff ??= new Backoff(100)
        if (!(await backoff.wait()))
          throw fault === 'lost' ? ioError(`The connection to ${product} keeps failing`, cause) : contentionError(cause)
      }
    }
  }

  /** Returns the connection for writing, after replacing it if need be. */
  protected async writer(): Promise<C> {
    if (!this.#writer.isUsable) {
      this.#writer.end()
      this.#writer = await this.connector.reconnect()
    }
    return this.#writer
  }

  /** Runs statements outside any transaction of Sheaf's. */
  protected async withConnection<R>(use: (connection: Connection) => Promise<R>): Promise<R> {
    const connection = await this.pool.acquire()
    try {
      // This sends the end of the connection's last snapshot, which some statements must not share a round trip with.
      await connection.query({ text: 'SELECT 1' })
      return await use(connection)
    } finally {
      this.pool.release(connection)
    }
  }

  async flush(): Promise<void> {
    await this.commits.idle()
  }

  async close(): Promise<void> {
    await this.flush().finally(() => this.#disconnect())
  }

  async destroy(): Promise<void> {
    try {
      await this.pool.close()
      await this.commits.run(async () =>
        (await this.writer()).query({ text: `DROP TABLE ${this.table.name}`, isSlow: true }),
      )
    } finally {
      await this.#disconnect()
    }
  }

  async #disconnect(): Promise<void> {
    await Promise.all([this.connector.close(), this.pool.close()])
  }
}
