import type pg from 'pg'
import { databaseClosed, messageOf, SheafError } from '../../errors.js'
import type { BackendOptions } from '../backend.js'
import { loadDriver } from '../driver.js'
import { Backoff } from '../retry.js'
import type { Location } from './location.js'

const CONNECT_MS = 5000

/** Returns the SQLSTATE code of an error that the server sent, or undefined for any other error. */
export function sqlState(error: unknown): string | undefined {
  const { code, severity } = (error ?? {}) as { code?: string; severity?: string }
  return severity === undefined ? undefined : code
}

/** Returns whether an error means that the server is unreachable, is shutting down, or is no longer the primary. */
export function isLost(error: unknown): boolean {
  return !(error instanceof SheafError) && /^(?:08|57P0|25006|$)/.test(sqlState(error) ?? '')
}

/** A pipelined connection, which sends statements without waiting for the answers to earlier ones. */
export class Connection {
  readonly #names = new Map<string, string>()
  broken = false
  /** The warnings that the server has sent. */
  warnings: string[] = []

  constructor(readonly client: pg.Client) {
    for (const event of ['error', 'end'] as const) client.on(event as 'end', () => (this.broken = true))
    client.on('notice', ({ severity, message = '' }) => severity === 'WARNING' && this.warnings.push(message))
  }

  /** Runs a statement and returns its rows. A statement that has `values` is prepared once and then reused. */
  async query<Row extends unknown[] = unknown[]>(text: string, values?: unknown[]): Promise<Row[]> {
    if (values && !this.#names.has(text)) this.#names.set(text, `sheaf${this.#names.size}`)
    try {
      return (await this.client.query<Row>({ text, values, name: values && this.#names.get(text), rowMode: 'array' }))
        .rows
    } catch (error) {
      this.broken ||= isLost(error)
      throw error
    }
  }

  async end(): Promise<void> {
    this.broken = true
    await this.client.end().catch(() => {})
  }
}

/** Opens connections to whichever of the location's hosts is the primary. */
export class Connector {
  readonly #driver = loadDriver<typeof pg>('postgres', 'pg')
  #preferred = 0
  closed = false

  constructor(
    readonly location: Location,
    readonly options: BackendOptions,
  ) {}

  /**
   * Connects to the primary, trying each host once. Throws NOT_FOUND if the database does not exist, and otherwise IO.
   */
  async connect(): Promise<Connection> {
    const { connectionStrings, hosts } = this.location
    let failure: unknown
    for (let tried = 0, first = this.#preferred; tried < connectionStrings.length; tried++) {
      const at = (first + tried) % connectionStrings.length
      try {
        const connection = await this.#connectTo(connectionStrings[at]!)
        this.#preferred = at
        return connection
      } catch (error) {
        failure = sqlState(failure) ? failure : error
      }
    }
    if (sqlState(failure) === '3D000')
      throw new SheafError('NOT_FOUND', `PostgreSQL at ${hosts} says: ${messageOf(failure)}. Create it first.`, {
        cause: failure,
      })
    const reason = messageOf(failure) || (failure as NodeJS.ErrnoException).code
    // An error about the URL itself contains the password, so it is not passed on as the cause.
    throw new SheafError('IO', `Cannot connect to PostgreSQL at ${hosts}: ${reason}`, {
      cause: failure instanceof TypeError ? undefined : failure,
    })
  }

  /**
   * Connects, and keeps trying while a server restarts or a standby is promoted. Gives up at once if the server refuses
   * the login or lacks the database.
   */
  async reconnect(): Promise<Connection> {
    for (const backoff = new Backoff(500); ; ) {
      if (this.closed) throw databaseClosed()
      try {
        return await this.connect()
      } catch (error) {
        const refused = /^(?:28|3D)/.test(sqlState((error as Error).cause) ?? '')
        if (refused || !(await backoff.wait())) throw error
      }
    }
  }

  async #connectTo(connectionString: string): Promise<Connection> {
    const client = new this.#driver.Client({
      connectionString,
      pipeline: true,
      keepAlive: true,
      keepAliveInitialDelayMillis: 10_000,
      connectionTimeoutMillis: CONNECT_MS,
      fallback_application_name: 'sheaf',
    })
    const connection = new Connection(client)
    try {
      await client.connect()
      const [[standby]] = (await connection.query<[boolean]>('SELECT pg_is_in_recovery()')) as [[boolean]]
      if (standby) throw new Error('it is a standby, and Sheaf needs the primary')
      await this.#configure(connection)
      return connection
    } catch (error) {
      await connection.end()
      throw error
    }
  }

  /** Applies the session's settings. A setting that the engine does not support is skipped. */
  async #configure(connection: Connection): Promise<void> {
    const optional = <R extends unknown[]>(text: string): Promise<R[]> =>
      connection.query<R>(text).catch((error) => (isLost(error) ? Promise.reject(error) : []))
    // A sequential scan of a small table would make its transaction conflict with every other.
    const [, , [durability]] = await Promise.all([
      optional('SET enable_seqscan = off'),
      optional('SET enable_bitmapscan = off'),
      optional<[string]>('SHOW synchronous_commit'),
    ])
    if (durability && (durability[0] === 'off') === this.options.sync)
      await optional(`SET synchronous_commit = ${this.options.sync ? 'on' : 'off'}`)
  }
}
