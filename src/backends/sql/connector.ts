// Opens connections to the first of a location's hosts that can serve, and cuts them when that host goes silent.
//
// A statement may rightly wait long, for a lock or a standby. So when one has had no answer for a while, a new connection asks
// whether the host is still there.

import { databaseClosed, messageOf, SheafError } from '../../errors.js'
import { Backoff } from '../retry.js'
import { type Connection, type Fault, StandbyError, type Statement } from './connection.js'
import type { Location } from './location.js'

const CONNECT_MS = 5000
const WATCH_MS = 1000
/** After this many looks at one round trip, the host is probed. After the larger number, the round trip is given up. */
const [LOOKS_TO_PROBE, LOOKS_TO_GIVE_UP] = [3, 60]

/** What the common code needs to know of one kind of server. */
export interface Dialect<C extends Connection> {
  readonly product: string
  /** Returns a connection that has not yet connected. */
  connectionTo(url: string): C
  faultOf(error: unknown): Fault
  /** Returns whether an error is the server's own answer, as opposed to a failure of the network. */
  isAnswer(error: unknown): boolean
}

interface Watched {
  readonly host: number
  statements?: readonly Statement[]
  looks: number
}

export class Connector<C extends Connection = Connection> {
  readonly #open = new Map<C, Watched>()
  readonly #probing = new Set<number>()
  readonly #watch = setInterval(() => this.#look(), WATCH_MS).unref()
  #preferred = 0
  closed = false

  constructor(
    readonly dialect: Dialect<C>,
    readonly location: Location,
  ) {}

  /**
   * Connects, trying each host once. A host that takes no writes may be a replica that lags, so it is used only if all the
   * others say that they take none either. Throws NOT_FOUND if the database does not exist, and otherwise IO.
   */
  async connect(): Promise<C> {
    const { urls, hosts } = this.location
    const { product, isAnswer, faultOf } = this.dialect
    let failure: unknown
    let hasAskedAll = true
    let best: [connection: C, host: number] | undefined
    for (let tried = 0, first = this.#preferred; tried < urls.length && (best?.[0].isReadOnly ?? true); tried++) {
      const host = (first + tried) % urls.length
      try {
        const connection = await this.#connectTo(host, (each) => each.prepare())
        const isBetter = !best || !connection.isReadOnly
        ;(isBetter ? best?.[0] : connection)?.end()
        if (isBetter) best = [connection, host]
      } catch (error) {
        if (error instanceof SheafError) throw error
        hasAskedAll &&= error instanceof StandbyError
        failure = isAnswer(failure) ? failure : error
      }
    }
    if (best?.[0].isReadOnly && !hasAskedAll) best[0].end()
    else if (best) {
      for (const [connection, { host }] of this.#open) connection.isRetired ||= host !== best[1]
      this.#preferred = best[1]
      this.#open.set(best[0], { host: best[1], looks: 0 })
      return best[0]
    }
    if (faultOf(failure) === 'noDatabase')
      throw new SheafError('NOT_FOUND', `${product} at ${hosts} says: ${messageOf(failure)}. Create it first.`, {
        cause: failure,
      })
    const reason = messageOf(failure) || (failure as NodeJS.ErrnoException).code
    // An error about the URL itself contains the password, so it is not passed on as the cause.
    throw new SheafError('IO', `Cannot connect to ${product} at ${hosts}: ${reason}`, {
      cause: failure instanceof TypeError ? undefined : failure,
    })
  }

  /**
   * Connects, and keeps trying while a server restarts or another takes its place. Gives up at once if the server refuses the
   * login or lacks the database.
   */
  async reconnect(): Promise<C> {
    for (const backoff = new Backoff(500); ; ) {
      if (this.closed) throw databaseClosed()
      try {
        return await this.connect()
      } catch (error) {
        const fault = this.dialect.faultOf((error as Error).cause)
        if (fault === 'login' || fault === 'noDatabase' || !(await backoff.wait())) throw error
      }
    }
  }

  async #connectTo(host: number, then: (connection: C) => Promise<void>): Promise<C> {
    const connection = this.dialect.connectionTo(this.location.urls[host]!)
    let timer: NodeJS.Timeout | undefined
    let silence = 'it does not answer'
    try {
      await Promise.race([
        connection.connect().then(() => {
          silence =
            'it takes the login, but answers no query. If it is a pooler, all its server connections may be in use.'
          return then(connection)
        }),
        new Promise((_, reject) => (timer = setTimeout(() => reject(new Error(silence)), CONNECT_MS))),
      ])
      return connection
    } catch (error) {
      connection.abort(messageOf(error))
      throw error
    } finally {
      clearTimeout(timer)
    }
  }

  #look(): void {
    for (const [connection, watched] of this.#open) {
      const { inFlight } = connection
      if (connection.broken && !inFlight) this.#open.delete(connection)
      watched.looks = inFlight && inFlight === watched.statements ? watched.looks + 1 : 0
      watched.statements = inFlight
      if (watched.looks >= LOOKS_TO_GIVE_UP && !inFlight!.some(({ isSlow }) => isSlow))
        connection.abort(`no answer came for ${(LOOKS_TO_GIVE_UP * WATCH_MS) / 1000} seconds`)
      else if (watched.looks % LOOKS_TO_PROBE === LOOKS_TO_PROBE - 1) this.#probe(watched.host)
    }
  }

  async #probe(host: number): Promise<void> {
    if (this.#probing.has(host)) return
    this.#probing.add(host)
    try {
      await this.#connectTo(host, (connection) => connection.end())
    } catch (error) {
      const isStuck = [...this.#open].some(
        ([{ inFlight }, each]) => each.host === host && each.looks > 0 && inFlight === each.statements,
      )
      if (this.dialect.isAnswer(error) || !isStuck) return
      if (this.#preferred === host) this.#preferred = (host + 1) % this.location.urls.length
      for (const [connection, watched] of this.#open)
        if (watched.host === host) connection.abort('the server has gone silent')
    } finally {
      this.#probing.delete(host)
    }
  }

  /** Ends every connection, and opens no more. */
  async close(): Promise<void> {
    this.closed = true
    clearInterval(this.#watch)
    await Promise.all([...this.#open.keys()].map((connection) => connection.end()))
  }
}
