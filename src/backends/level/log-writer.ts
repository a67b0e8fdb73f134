// Hands batches to LevelDB, one at a time.
//
// Syncing a file that has grown also writes its size, which nearly doubles the cost of a small commit. So zeros are put at
// the end of the log, and LevelDB, which keeps its own position, writes over them. Its reader skips zeros by design.

import { constants } from 'node:fs'
import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { databaseClosed } from '../../errors.js'
import type { Batch } from '../backend.js'
import { syncFile } from '../disk.js'
import { eachWrite } from '../each-write.js'
import { asBuffer, NO_BYTES } from '../keys.js'
import { MARKER, newestLog } from './folder.js'
import { LAST_KEY, type Level } from './level.js'
import { passingKey } from './reader.js'

/** The methods that classic-level implements. The public ones around them add hooks and encodings, at twice the cost. */
interface NativeBatch {
  _put(key: Buffer, value: Buffer): void
  _del(key: Buffer): void
  _clear(): void
  _write(options: { sync: boolean }): Promise<void>
  close(): Promise<void>
}

/** The value of the empty key, which is in no bucket. Every write ends in it, so one that ends in a zero was cut short. */
const FULL_STOP = Buffer.from([0xff])
/** What the log spends beside keys and values. */
const [WRITE_BYTES, ENTRY_BYTES] = [23, 4]
const ZEROS = 256 << 10
const SMALL_WRITE = 8 << 10
/** A batch keeps the memory of its largest write. */
const LARGEST_KEPT = 8 << 20

export class LogWriter {
  /** Roughly the bytes that this process has put in the log. */
  written = 0
  /** `written` when the zeros will run out. A process that writes little never makes any. */
  #zerosEnd = 64 << 10
  #native: NativeBatch | undefined
  readonly #options: { sync: boolean }

  constructor(
    readonly level: Level,
    readonly folder: string,
    sync: boolean,
  ) {
    this.#options = { sync }
  }

  async write(batch: Batch): Promise<void> {
    const isFirst = this.written === 0
    this.#native ??= this.level.batch() as unknown as NativeBatch
    const native = this.#native
    let bytes = WRITE_BYTES
    await eachWrite(batch, (bucket, key, value) => {
      if (value) native._put(passingKey(bucket, key), asBuffer(value))
      else native._del(passingKey(bucket, key))
      bytes += ENTRY_BYTES + key.length + (value ? value.length : 0)
    })
    if (isFirst && !this.#hasLastKey()) native._put(LAST_KEY, FULL_STOP)
    native._put(NO_BYTES, FULL_STOP)
    if (bytes < SMALL_WRITE && this.written + bytes > this.#zerosEnd) await this.#addZeros()
    this.written += bytes
    // The public method would check this. Without it, LevelDB would write through a pointer that is gone.
    if (this.level.status !== 'open') throw databaseClosed()
    await native._write(this.#options)
    native._clear()
    // On macOS LevelDB's fsync leaves the data in the drive's cache. Node's asks the drive to write all that it holds.
    if (this.#options.sync && process.platform === 'darwin') await syncFile(join(this.folder, MARKER))
    if (bytes < LARGEST_KEPT) return
    this.#native = undefined
    await native.close()
  }

  /** Writing it each time would make every table overlap all the others. */
  #hasLastKey(): boolean {
    try {
      return this.level.getSync(LAST_KEY, { fillCache: false }) !== undefined
    } catch {
      return false
    }
  }

  /** Appending cannot touch what is in the log. If it fails, commits are only slower, and a full disk shows in the write. */
  async #addZeros(): Promise<void> {
    this.#zerosEnd = this.written + ZEROS
    if (!this.#options.sync || process.platform !== 'linux') return
    try {
      const newest = await newestLog(this.folder)
      await writeFile(join(this.folder, newest), Buffer.alloc(ZEROS), { flag: constants.O_WRONLY | constants.O_APPEND })
    } catch {}
  }
}
