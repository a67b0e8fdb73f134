// A pooler in transaction mode gives each transaction whichever server connection is free. So nothing here lasts beyond a
// transaction: every setting is local to one. Statements are prepared only on a direct connection, and under the hash of their
// text, so that a name can never stand for another text.

import { hash } from 'node:crypto'
import type pg from 'pg'
import { SheafError } from '../../errors.js'
import { loadDriver } from '../driver.js'
import { Connection, type Fault, StandbyError, type Statement } from '../sql/connection.js'
import type { Dialect } from '../sql/connector.js'

/** Returns the SQLSTATE code of an error that the server sent, or undefined for any other error. */
export function sqlState(error: unknown): string | undefined {
  const { code, severity } = (error ?? {}) as { code?: string; severity?: string }
  return severity === undefined ? undefined : code
}

/** A prepared statement is missing or is there already, so the server's connection is not ours alone. */
const SHARED_SESSION = /^(?:26000|42P05)$/
const FAULTS: [RegExp, Fault][] = [
  [/^(?:08|57P0|$)/, 'lost'],
  [SHARED_SESSION, 'lost'],
  [/^(?:40001|40P01|23505)$/, 'conflict'],
  [/^25006$/, 'readOnly'],
  [/^42501$/, 'forbidden'],
  [/^28/, 'login'],
  [/^3D000$/, 'noDatabase'],
  [/^42P01$/, 'noTable'],
]

export function faultOf(error: unknown): Fault {
  return error instanceof SheafError
    ? 'other'
    : (FAULTS.find(([codes]) => codes.test(sqlState(error) ?? ''))?.[1] ?? 'other')
}

export function postgresDialect(): Dialect<PostgresConnection> {
  const { Client } = loadDriver<typeof pg>('postgres', 'pg')
  const shared = { isPooled: false }
  const settings = { keepAlive: true, keepAliveInitialDelayMillis: 10_000, fallback_application_name: 'sheaf' }
  return {
    product: 'PostgreSQL',
    connectionTo: (connectionString) => new PostgresConnection(new Client({ connectionString, ...settings }), shared),
    faultOf,
    isAnswer: (error) => sqlState(error) !== undefined,
  }
}

/**
 * A plan that scans the whole table would be kept after the table has grown, and would make a transaction conflict with every
 * other. Forbidding it raises the planner's estimates, which would set off the compiler. With only the primary key
 * to use, one plan serves all values, and planning again would take longer than the statement.
 */
const PLANNER_SETTINGS = {
  enable_seqscan: "'off'",
  enable_bitmapscan: "'off'",
  jit: "'off'",
  plan_cache_mode: "'force_generic_plan'",
}
const SETTINGS = [...Object.keys(PLANNER_SETTINGS), 'synchronous_commit', 'client_min_messages']

const names = new Map<string, string>()
const MAX_NAMES = 10_000

function nameOf(text: string): string {
  if (names.size > MAX_NAMES) names.clear()
  return (
    names.get(text) ?? names.set(text, `sheaf_${text.split(' ', 1)}_${hash('sha256', text).slice(0, 40)}`).get(text)!
  )
}

export class PostgresConnection extends Connection {
  beginSnapshot: Statement[] = []
  protected readonly snapshotEnd = { text: 'END' }
  isYugabyte = false
  /** Whether the server has said that it stopped waiting for a standby. */
  hasAbandonedStandby = false
  /** An expression whose value changes when the server recovers from a crash, or another takes its place. */
  incarnation: string | undefined
  readonly #prepared = new Set<string>()
  #known: string[] = []

  constructor(
    readonly client: pg.Client,
    /** What all the connections of one location have learnt. */
    readonly shared: { isPooled: boolean },
  ) {
    super()
    for (const event of ['error', 'end'] as const) client.on(event as 'end', () => (this.broken = true))
    // The text of the warning depends on the server's language, but the name of the routine that gives it does not.
    client.on('notice', ({ routine }) => (this.hasAbandonedStandby ||= routine === 'SyncRepWaitForLSN'))
  }

  async connect(): Promise<void> {
    await this.client.connect()
  }

  async prepare(): Promise<void> {
    const text = `SELECT pg_is_in_recovery(), current_setting('transaction_read_only'), pg_backend_pid()::text, version(),
      ARRAY(SELECT name::text FROM pg_settings WHERE name IN (${SETTINGS.map((name) => `'${name}'`)})),
      EXISTS (SELECT 1 FROM pg_proc WHERE proname = 'pg_stat_get_bgwriter_stat_reset_time')`
    const { rows } = await this.client.query<[boolean, string, string, string, string[], boolean]>({
      text,
      rowMode: 'array',
    })
    const [isStandby, readOnly, pid, version, known, hasStatistics] = rows[0]!
    if (isStandby) throw new StandbyError('it is a standby, and Sheaf needs the primary')
    this.isReadOnly = readOnly === 'on'
    this.isYugabyte = version.includes('-YB-')
    // A pooler makes up the process id that it gives at login.
    this.shared.isPooled ||= pid !== String((this.client as pg.Client & { processID: number }).processID)
    // Recovery discards the statistics, and a clean restart keeps them.
    this.incarnation = hasStatistics ? 'extract(epoch FROM pg_stat_get_bgwriter_stat_reset_time())' : undefined
    this.#known = known
    this.beginSnapshot = [{ text: 'BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY' }, this.settingsFor({})]
  }

  /** Returns the statement that applies the planner's settings, and these SQL values, to one transaction. It also selects `first`. */
  settingsFor(values: Readonly<Record<string, string>>, first = '1'): Statement {
    const all = Object.entries({ ...PLANNER_SETTINGS, ...values })
    const calls = all
      .filter(([name]) => this.#known.includes(name))
      .map(([name, value]) => `set_config('${name}', ${value}, true)`)
    return { text: `SELECT ${[first, ...calls].join(', ')}` }
  }

  /** Sends the statements before one Sync message, through the interface that pg has for cursors and the like. Every cell is text. */
  protected send(statements: readonly Statement[]): Promise<unknown[][][]> {
    return new Promise((resolve, reject) => {
      const results: unknown[][][] = [[]]
      const fresh = new Set<string>()
      const submit = (wire: pg.Connection): void => {
        wire.stream.cork()
        for (const { text, values = [] } of statements) {
          const name = this.shared.isPooled ? '' : nameOf(text)
          if (name === '' || !(this.#prepared.has(name) || fresh.has(name))) {
            // An earlier round trip may have prepared it before it failed.
            if (name !== '') wire.close({ type: 'S', name }, true)
            wire.parse({ name, text, types: [] }, true)
            fresh.add(name)
          }
          wire.bind({ statement: name, values: values as (string | Buffer | null)[] }, true)
          wire.execute({}, true)
        }
        wire.sync()
        wire.stream.uncork()
      }
      const script = {
        submit,
        handleDataRow: ({ fields }: { fields: unknown[] }) => void results.at(-1)!.push(fields),
        handleCommandComplete: () => void results.push([]),
        handleReadyForQuery: () => {
          for (const name of fresh) this.#prepared.add(name)
          resolve(results)
        },
        handleError: (error: unknown) => {
          this.shared.isPooled ||= SHARED_SESSION.test(sqlState(error) ?? '')
          this.broken ||= faultOf(error) === 'lost'
          reject(error)
        },
      }
      this.client.query(script)
    })
  }

  protected sayGoodbye(): Promise<void> {
    return this.client.end()
  }

  protected destroySocket(): void {
    this.client.connection.stream.destroy()
  }
}
