import { databaseClosed, SheafError } from '../../errors.js'
import { RETRY_TIMEOUT_MS } from '../retry.js'
import type { Connection } from './connection.js'
import type { Connector } from './connector.js'

const STALL_MS = 100

/**
 * The connections that snapshots read through. A snapshot keeps its connection until it is released, and its holder may
 * be waiting for a second one. To avoid that deadlock, the pool grows past its size when no connection has been
 * released for a while. The extra connections serve the newest caller, which is the likeliest to hold one already.
 */
export class Pool {
  readonly #idle: Connection[] = []
  readonly #busy = new Set<Connection>()
  /** The busy connections that were handed out beyond the pool's size. */
  readonly #extra = new Set<Connection>()
  readonly #waiting: { resolve(connection: Connection): void; reject(error: unknown): void; since: number }[] = []
  #connecting = 0
  #stall: NodeJS.Timeout | undefined

  constructor(readonly connector: Connector) {}

  acquire(): Promise<Connection> {
    const idle = this.#waiting.length === 0 ? this.#takeIdle() : undefined
    if (idle) {
      this.#busy.add(idle)
      return Promise.resolve(idle)
    }
    return new Promise((resolve, reject) => {
      this.#waiting.push({ resolve, reject, since: Date.now() })
      this.#serve()
    })
  }

  #takeIdle(): Connection | undefined {
    while (this.#idle.at(-1)?.isUsable === false) this.#idle.pop()!.end()
    return this.#idle.pop()
  }

  /** Puts a connection back in the pool. If it still has statements in progress, later statements queue behind them. */
  release(connection: Connection): void {
    this.#busy.delete(connection)
    this.#extra.delete(connection)
    const surplus =
      this.#waiting.length === 0 && this.#busy.size + this.#idle.length >= this.connector.location.poolSize
    if (!connection.isUsable || surplus || this.connector.closed) connection.end()
    else this.#idle.push(connection)
    this.#stall?.refresh()
    this.#serve()
  }

  /**
   * Hands idle connections to waiting callers, and opens more if there is room. A stalled pool opens one even without
   * room.
   */
  #serve(stalled = false): void {
    while (this.#waiting.length > 0) {
      const connection = this.#takeIdle()
      if (!connection) break
      const isExtra = this.#busy.size - this.#extra.size >= this.connector.location.poolSize
      if (isExtra) this.#extra.add(connection)
      this.#busy.add(connection)
      ;(isExtra ? this.#waiting.pop() : this.#waiting.shift())!.resolve(connection)
    }
    const room = this.connector.location.poolSize - (this.#busy.size - this.#extra.size) - this.#connecting
    const wanted = Math.min(
      this.#waiting.length - this.#connecting,
      stalled && this.#connecting === 0 ? Math.max(room, 1) : room,
    )
    for (let count = 0; count < wanted; count++) this.#add()
    if (this.#waiting.length > 0) this.#stall ??= setInterval(() => this.#onStall(), STALL_MS)
    else {
      clearInterval(this.#stall)
      this.#stall = undefined
    }
  }

  #onStall(): void {
    while (this.#waiting[0] && Date.now() - this.#waiting[0].since > RETRY_TIMEOUT_MS + 5000) {
      this.#waiting
        .shift()!
        .reject(
          new SheafError(
            'IO',
            `No connection to ${this.connector.dialect.product} came free. Close snapshots and iterators sooner.`,
          ),
        )
    }
    this.#serve(true)
  }

  async #add(): Promise<void> {
    this.#connecting++
    try {
      const connection = await this.connector.reconnect().finally(() => this.#connecting--)
      this.release(connection)
    } catch (error) {
      if (this.#connecting === 0) for (const waiter of this.#waiting.splice(0)) waiter.reject(error)
      this.#serve()
    }
  }

  async close(): Promise<void> {
    for (const waiter of this.#waiting.splice(0)) waiter.reject(databaseClosed())
    this.#serve()
    await Promise.all([...this.#idle.splice(0), ...this.#busy].map((connection) => connection.end()))
  }
}
