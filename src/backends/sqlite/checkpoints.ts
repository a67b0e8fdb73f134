// SQLite before 3.51.3 can lose commits if a checkpoint begins while another connection commits and restarts the write-ahead log
// (https://sqlite.org/wal.html#walresetbug). With such a version, SQLite's own checkpoints are turned off. Ours run on a second
// connection while the first holds the write lock, so that no process can commit meanwhile.

import type { Batch } from '../backend.js'
import { type Connection, retryWhileBusy } from './connection.js'

/** The same as SQLite's own threshold. */
const PAGES_BETWEEN = 1000
const PAGE_BYTES = 4096
export const LOG_SIZE_LIMIT = 'PRAGMA journal_size_limit = 8388608'

export function hasCheckpointRace(version: string): boolean {
  const [, minor = 0, patch = 0] = version.split('.').map(Number)
  const firstFixed: Record<number, number> = { 44: 6, 50: 7, 51: 3 }
  return minor <= 51 && patch < (firstFixed[minor] ?? Infinity)
}

/** Moves the write-ahead log into the database file. Its methods must not run during a commit. */
export class Checkpoints {
  readonly #isGuarded: boolean
  #second: Connection | undefined
  #pages = 0

  constructor(
    readonly writer: Connection,
    readonly connect: () => Connection,
  ) {
    this.#isGuarded = hasCheckpointRace(writer.all<[string]>('SELECT sqlite_version()')[0]![0])
    if (this.#isGuarded) writer.exec('PRAGMA wal_autocheckpoint = 0')
  }

  /** Makes a checkpoint if one is due. A failure is left for the next one, since the commit itself has succeeded. */
  async afterCommit(batch: Batch): Promise<void> {
    if (!this.#isGuarded) return
    for (const writes of batch.values())
      for (const key of writes.keys()) this.#pages += 1 + (writes.get(key)?.length ?? 0) / PAGE_BYTES
    if (this.#pages >= PAGES_BETWEEN) await this.#guarded().catch(() => {})
  }

  async #guarded(): Promise<void> {
    await retryWhileBusy(() => {
      this.#second ??= this.connect()
      this.writer.exec('BEGIN IMMEDIATE')
      try {
        this.#second.all('PRAGMA wal_checkpoint(PASSIVE)')
      } finally {
        this.writer.rollBack()
      }
    })
    this.#pages = 0
  }

  /** Moves all of the log, as far as open readers allow, and shrinks its file. It does not wait for them. */
  async emptyLog(): Promise<void> {
    const { writer } = this
    if (!this.#isGuarded) return retryWhileBusy(() => void writer.all('PRAGMA wal_checkpoint(TRUNCATE)'))
    await this.#guarded()
    // The next commit restarts the log and cuts it to the limit, so this makes one that changes nothing.
    const [[version]] = (await retryWhileBusy(() => writer.all<[number]>('PRAGMA user_version'))) as [[number]]
    await retryWhileBusy(() =>
      writer.exec(`PRAGMA journal_size_limit = 0; PRAGMA user_version = ${version}; ${LOG_SIZE_LIMIT}`),
    )
    await this.#guarded()
  }

  close(): void {
    this.#second?.close()
  }
}
