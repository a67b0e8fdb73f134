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
import type { Level } from './level.js'
import { LogWriter } from './log-writer.js'
import { LevelReader, levelError } from './reader.js'
import { Snapshots } from './snapshots.js'

/** Past every key, so that compacting from here does nothing but move the log into a table. */
const END = Buffer.from([0xff])
/** A log longer than this is not left for the next open to replay. */
const SHORT_LOG = 256 << 10

export class LevelBackend implements Backend {
  readonly exclusive = true
  /** Concurrent LevelDB writes land in any order. */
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
      await this.#guard(this.#log.write(batch))
      this.#snapshots.writes++
    })
  }

  /**
   * A failed write leaves a torn record in the log. LevelDB would append and acknowledge more after it, and drop them
   * all on reopening. So the first failure stops all writes.
   */
  async #guard(write: Promise<void>): Promise<void> {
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

  /** A synced write would cover only the newest log, and an older one may still be waiting to become a table. */
  flush(): Promise<void> {
    return this.#commits.run(async () => {
      this.#checkWritable()
      if (!this.sync) await this.#guard(this.#syncLogs())
    })
  }

  async #syncLogs(): Promise<void> {
    for (const name of await readdir(this.folder)) {
      if (LOG_FILE.test(name)) await ifPresent(syncFile(join(this.folder, name)))
    }
    await syncFolder(this.folder)
  }

  /**
   * LevelDB rewrites a table only when one above it overlaps. So the log becomes a table first, and then two deletions
   * that lie before and after every key are sent down through all the levels.
   */
  async compact(): Promise<void> {
    await this.#compactFrom(END)
    await this.#commits.run(async () => {
      this.#checkWritable()
      if (this.#snapshots.atRisk) await this.#snapshots.pinOutdated()
      // No snapshot reads these keys, so none is outdated by them.
      const deletions = [NO_BYTES, END].map((key) => ({ type: 'del' as const, key }))
      await this.#guard(this.level.batch(deletions, { sync: this.sync }))
    })
    await this.#compactFrom(NO_BYTES)
  }

  /** LevelDB begins by starting a new log. No write may slip into the old one once the snapshots have been seen to. */
  async #compactFrom(start: Buffer): Promise<void> {
    const { compacted } = await this.#commits.run(async () => {
      const log = await newestLog(this.folder)
      await this.#snapshots.pinOutdated()
      const compacted = this.level.compactRange(start, END)
      const ended = compacted.then(
        () => true,
        () => true,
      )
      const hasMovedOn = async (): Promise<boolean> => (await newestLog(this.folder).catch(() => log)) !== log
      while (!(await Promise.race([ended, setTimeout(1).then(hasMovedOn)])));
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
      if (this.#log.written > SHORT_LOG) await this.#compactFrom(END)
    } finally {
      await this.level.close().finally(this.releaseFolder)
    }
  }

  async destroy(): Promise<void> {
    await this.#commits.idle()
    try {
      // LevelDB lets go of the lock as it closes. Without CURRENT, nobody can open the folder before the lock is taken again.
      await rm(join(this.folder, 'CURRENT'), { force: true }).finally(() => this.level.close())
      await removeDatabase(this.folder)
    } finally {
      this.releaseFolder()
    }
  }
}
