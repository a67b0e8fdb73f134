import { readdir, rm } from 'node:fs/promises'
import { join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { databaseClosed, messageOf, SheafError } from '../../errors.js'
import type { Backend, BackendReader, BackendSnapshot, Batch } from '../backend.js'
import { folderSize, ifPresent, syncFile, syncFolder } from '../disk.js'
import { NO_BYTES } from '../keys.js'
import { Serial } from '../serial.js'
import { checkTables } from './check-tables.js'
import { LOG_FILE, newestLog } from './folder.js'
import { removeDatabase } from './hold-lock.js'
import { withTablesHeld } from './hold-tables.js'
import type { Level } from './level.js'
import { LogWriter } from './log-writer.js'
import { LevelReader, levelError } from './reader.js'
import { Snapshots } from './snapshots.js'

/** A key greater than every stored key. Compacting from here only moves the log into a table. */
const END = Buffer.from([0xff])
/** A log longer than this is moved into a table on closing, so that the next open need not replay it. */
const MAX_REPLAY_BYTES = 256 << 10

/** The default backend: a LevelDB in a folder, which one process has open at a time. */
export class LevelBackend implements Backend {
  readonly exclusive = true
  /** Commits run one at a time, because LevelDB applies concurrent writes in any order. */
  readonly #commits = new Serial()
  readonly #latest: LevelReader
  readonly #log: LogWriter
  readonly #snapshots: Snapshots
  #failure: unknown

  constructor(
    readonly level: Level,
    readonly folder: string,
    readonly sync: boolean,
    readonly releaseFolder: () => void,
  ) {
    this.#latest = new LevelReader(level)
    this.#snapshots = new Snapshots(level)
    this.#log = new LogWriter(level, folder, sync)
  }

  snapshot(): BackendSnapshot {
    try {
      return this.#snapshots.take()
    } catch (error) {
      throw levelError('Cannot read', error)
    }
  }

  transact(work: (reader: BackendReader) => Promise<Batch>): Promise<void> {
    return this.#commits.run(async () => {
      this.#checkWritable()
      const batch = await work(this.#latest)
      if (batch.size === 0) return
      if (this.#snapshots.atRisk) await this.#snapshots.pinOutdated()
      await this.#stopWritesOnFailure(this.#log.write(batch))
      this.#snapshots.writes++
    })
  }

  /**
   * Waits for a write, and stops all later writes if it fails. A failed write leaves a torn record in the log. LevelDB
   * would append and acknowledge more writes after that record, and then drop them all on reopening.
   */
  async #stopWritesOnFailure(write: Promise<void>): Promise<void> {
    try {
      await write
    } catch (error) {
      this.#failure = error
      throw levelError('The write failed and may not be stored. Mend the cause, then reopen the database', error)
    }
  }

  #checkWritable(): void {
    if (this.level.status !== 'open') throw databaseClosed()
    if (this.#failure === undefined) return
    const message = `Writes are stopped since one failed (${messageOf(this.#failure)}). Mend the cause, then reopen the database.`
    throw new SheafError('IO', message, { cause: this.#failure })
  }

  /**
   * Syncs every log file. A synced write would cover only the newest log, and an older log may still be waiting to
   * become a table.
   */
  flush(): Promise<void> {
    return this.#commits.run(async () => {
      this.#checkWritable()
      if (!this.sync) await this.#stopWritesOnFailure(this.#syncLogs())
    })
  }

  async #syncLogs(): Promise<void> {
    for (const name of await readdir(this.folder)) {
      if (LOG_FILE.test(name)) await ifPresent(syncFile(join(this.folder, name)))
    }
    await syncFolder(this.folder)
  }

  /**
   * Compacts the whole database. LevelDB rewrites a table only when a table in the level above overlaps it. So this
   * first turns the log into a table, and then pushes two deletions, one before and one after every key, down through
   * all levels.
   */
  async compact(): Promise<void> {
    await this.#compactFrom(END)
    await this.#commits.run(async () => {
      this.#checkWritable()
      if (this.#snapshots.atRisk) await this.#snapshots.pinOutdated()
      // No snapshot reads these keys, so deleting them does not make a snapshot outdated.
      const deletions = [NO_BYTES, END].map((key) => ({ type: 'del' as const, key }))
      await this.#stopWritesOnFailure(this.level.batch(deletions, { sync: this.sync }))
    })
    await withTablesHeld(this.folder, () => this.#compactFrom(NO_BYTES))
  }

  /**
   * Compacts the keys from `start` on. LevelDB begins by starting a new log. Commits are held back until it has,
   * because no write may enter the old log after the outdated snapshots have been pinned.
   */
  async #compactFrom(start: Buffer): Promise<void> {
    const { compacted } = await this.#commits.run(async () => {
      const log = await newestLog(this.folder)
      await this.#snapshots.pinOutdated()
      const compacted = this.level.compactRange(start, END)
      const ended = compacted.then(
        () => true,
        () => true,
      )
      const hasNewLog = async (): Promise<boolean> => (await newestLog(this.folder).catch(() => log)) !== log
      while (!(await Promise.race([ended, setTimeout(1).then(hasNewLog)])));
      return { compacted }
    })
    await compacted
  }

  check(): Promise<string[]> {
    return checkTables(this.level, this.folder)
  }

  size(): Promise<number> {
    return folderSize(this.folder)
  }

  async close(): Promise<void> {
    try {
      await this.#commits.idle()
      if (this.#failure !== undefined || this.#log.written === 0) return
      await this.flush()
      if (this.#log.written > MAX_REPLAY_BYTES) await this.#compactFrom(END)
    } finally {
      await this.level.close().finally(this.releaseFolder)
    }
  }

  async destroy(): Promise<void> {
    await this.#commits.idle()
    try {
      // LevelDB releases its lock as it closes. Removing CURRENT first keeps others from opening the folder until
      // `removeDatabase` takes the lock again.
      await rm(join(this.folder, 'CURRENT'), { force: true }).finally(() => this.level.close())
      await removeDatabase(this.folder)
    } finally {
      this.releaseFolder()
    }
  }
}
