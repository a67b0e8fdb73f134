// A connection to an SQL server. The statements that are given to it at the same time go out together, in one round trip.

import { nextTick } from '../../next-tick.js'

export interface Statement {
  readonly text: string
  readonly values?: readonly (string | Buffer | null)[]
  /** Whether it may rightly take minutes, as a VACUUM does. */
  readonly isSlow?: boolean
}

export type Query = <Row extends unknown[]>(statement: Statement) => Promise<Row[]>

/** What an error means to Sheaf. `lost` covers a server that is unreachable, is shutting down, or is not ready. */
export type Fault = 'lost' | 'conflict' | 'readOnly' | 'forbidden' | 'login' | 'noDatabase' | 'noTable' | 'other'

interface Pending {
  readonly statement: Statement
  resolve(rows: never[]): void
  reject(error: unknown): void
}

/** The text of one round trip stays near this length, since MySQL limits it. */
const SCRIPT_LENGTH = 1 << 20
const GOODBYE_MS = 1000

export abstract class Connection {
  broken = false
  /** Whether another host has taken the place of its own, whose data may since have fallen behind. */
  isRetired = false
  /** Whether the server takes no writes. It is known after `prepare`. */
  isReadOnly = false
  /** The statements that have been sent and not answered, if any. */
  inFlight: readonly Statement[] | undefined
  #queue: Pending[] = []
  #isDue = false
  #failInFlight: ((error: unknown) => void) | undefined

  /** Whether it may begin another transaction. */
  get isUsable(): boolean {
    return !this.broken && !this.isRetired
  }

  /** Connects and logs in. */
  abstract connect(): Promise<void>
  /** Learns what it needs to know of the server. Throws if Sheaf cannot use it. */
  abstract prepare(): Promise<void>
  /** The statements that begin a snapshot. */
  abstract readonly beginSnapshot: readonly Statement[]
  protected abstract readonly snapshotEnd: Statement
  /** Runs statements in order, and returns the rows of each. After one fails, none of the others runs. */
  protected abstract send(statements: readonly Statement[]): Promise<unknown[][][]>
  protected abstract sayGoodbye(): Promise<void>
  protected abstract destroySocket(): void

  /** Runs a statement and returns its rows. If it fails, so do all the statements that have been given after it. */
  readonly query: Query = (statement) =>
    new Promise((resolve, reject) => {
      this.#queue.push({ statement, resolve, reject })
      // The next tick runs after all pending microtasks, so every concurrent caller has given its statement by then.
      if (!this.#isDue) nextTick(this.#sendQueued)
      this.#isDue = true
    })

  /** Ends a transaction that has only read. The statement goes out with the next ones, or else when the process is next idle. */
  endSnapshot(): void {
    this.#queue.push({ statement: this.snapshotEnd, resolve() {}, reject: () => void this.end() })
    setImmediate(this.#sendQueued)
  }

  readonly #sendQueued = (): void => {
    this.#isDue = false
    if (this.inFlight || this.#queue.length === 0) return
    let [count, length] = [0, 0]
    while (count < this.#queue.length && length < SCRIPT_LENGTH) length += this.#queue[count++]!.statement.text.length
    const script = this.#queue.splice(0, count)
    const statements = script.map(({ statement }) => statement)
    const fail = (error: unknown): void => {
      if (this.inFlight !== statements) return
      this.inFlight = this.#failInFlight = undefined
      for (const { reject } of [...script, ...this.#queue.splice(0)]) reject(error)
    }
    this.inFlight = statements
    this.#failInFlight = fail
    const sent = this.broken ? Promise.reject(new Error('the connection is closed')) : this.send(statements)
    sent.then((results) => {
      if (this.inFlight !== statements) return
      this.inFlight = this.#failInFlight = undefined
      for (const [at, { resolve }] of script.entries()) resolve(results[at] as never[])
      this.#sendQueued()
    }, fail)
  }

  /** Cuts the connection, and fails its statements as lost. */
  abort(reason: string): void {
    this.broken = true
    this.#failInFlight?.(new Error(reason))
    this.destroySocket()
  }

  async end(): Promise<void> {
    let timer: NodeJS.Timeout | undefined
    const isWorthAsking = !this.broken && !this.inFlight
    this.broken = true
    if (isWorthAsking)
      await Promise.race([
        this.sayGoodbye().catch(() => {}),
        new Promise((resolve) => (timer = setTimeout(resolve, GOODBYE_MS))),
      ])
    clearTimeout(timer)
    this.abort('the connection is closed')
  }
}

/** The error of `prepare` for a server that only follows another. */
export class StandbyError extends Error {}
