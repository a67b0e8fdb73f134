// A snapshot is a read transaction, which needs a connection. Snapshots between which nothing was committed share one.

import { databaseClosed, SheafError } from '../../errors.js'
import type { BackendSnapshot } from '../backend.js'
import { RETRY_TIMEOUT_MS } from '../retry.js'
import type { Connection } from './connection.js'

/** Each connection has two files open. */
export const MAX_READERS = 64

interface Reader {
  readonly connection: Connection
  /** The version of the database when the transaction began. The transaction sees that or a later one. */
  readonly version: string
  snapshots: number
}

export class Readers {
  readonly #idle: Connection[] = []
  readonly #busy = new Set<Reader>()
  readonly #waiting = new Set<() => void>()
  #newest: Reader | undefined
  #closed = false

  constructor(
    readonly connect: () => Connection,
    /** Returns a text that changes with every commit of any process. */
    readonly versionNow: () => Promise<string>,
  ) {}

  /** Returns a snapshot. If every connection holds an older state, it waits for one to come free. */
  async snapshot(): Promise<BackendSnapshot> {
    for (const deadline = Date.now() + RETRY_TIMEOUT_MS; ; await this.#nextRelease(deadline)) {
      const version = await this.versionNow()
      if (this.#closed) throw databaseClosed()
      if (this.#newest?.version === version) return this.#join(this.#newest)
      if (this.#busy.size === MAX_READERS) continue
      const connection = this.#idle.pop() ?? this.connect()
      connection.exec('BEGIN')
      this.#newest = { connection, version, snapshots: 0 }
      this.#busy.add(this.#newest)
      return this.#join(this.#newest)
    }
  }

  #nextRelease(deadline: number): Promise<void> {
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => {
        this.#waiting.delete(wake)
        reject(
          new SheafError(
            'LIMIT_EXCEEDED',
            `Snapshots of ${MAX_READERS} different states are open. Close snapshots and iterators sooner.`,
          ),
        )
      }, deadline - Date.now())
      const wake = (): void => resolve(clearTimeout(timer))
      this.#waiting.add(wake)
    })
  }

  #join(reader: Reader): BackendSnapshot {
    let released = false
    reader.snapshots++
    const live = (): Connection => {
      if (!released && !this.#closed) return reader.connection
      throw new SheafError('CLOSED', 'The snapshot, or its database, is closed.')
    }
    return {
      get: (bucket, keys) => live().get(bucket, keys),
      scan: (bucket, options) => live().scan(bucket, options),
      buckets: () => live().buckets(),
      release: () => {
        if (!released && --reader.snapshots === 0) this.#free(reader)
        released = true
      },
    }
  }

  #free(reader: Reader): void {
    if (!this.#busy.delete(reader)) return
    if (this.#newest === reader) this.#newest = undefined
    reader.connection.rollBack()
    this.#idle.push(reader.connection)
    for (const wake of this.#waiting) wake()
    this.#waiting.clear()
  }

  close(): void {
    this.#closed = true
    for (const reader of [...this.#busy]) this.#free(reader)
    for (const connection of this.#idle.splice(0)) connection.close()
  }
}
