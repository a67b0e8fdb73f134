import { readdir } from 'node:fs/promises'
import { join } from 'node:path'
import { messageOf, SheafError } from '../../errors.js'
import type { Backend, BackendReader, BackendSnapshot, Batch } from '../backend.js'
import { folderSize, ifPresent, syncFile, syncFolder } from '../disk.js'
import { NO_BYTES } from '../keys.js'
import { Serial } from '../serial.js'
import { checkTables } from './check-tables.js'
import { LOG_FILE, removeFolder } from './folder.js'
import { LogWriter } from './log-writer.js'
import { type Level, LevelReader, levelError } from './reader.js'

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
  #failure: unknown

  constructor(
    readonly level: Level,
    readonly folder: string,
    readonly sync: boolean,
    readonly releaseFolder: () => void,
  ) {
    this.#latest = new LevelReader(level)
    this.#log = new LogWriter(level, folder, sync)
  }

  snapshot(): BackendSnapshot {
    try {
      return new LevelReader(this.level, this.level.snapshot())
    } catch (error) {
      throw levelError('Cannot read', error)
    }
  }

  transact(work: (reader: BackendReader) => Promise<Batch>): Promise<void> {
    return this.#commits.run(async () => {
      this.#checkWritable()
      const batch = await work(this.#latest)
      if (batch.size > 0) await this.#guard(this.#log.write(batch))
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
    await this.level.compactRange(END, END)
    await this.#commits.run(() => {
      this.#checkWritable()
      return this.#guard(
        this.level.batch(
          [NO_BYTES, END].map((key) => ({ type: 'del', key })),
          { sync: this.sync },
        ),
      )
    })
    await this.level.compactRange(NO_BYTES, END)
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
      if (this.#log.written > SHORT_LOG) await this.level.compactRange(END, END)
    } finally {
      await this.level.close().finally(this.releaseFolder)
    }
  }

  async destroy(): Promise<void> {
    await this.#commits.idle()
    await this.level.close()
    await removeFolder(this.folder).finally(this.releaseFolder)
  }
}
