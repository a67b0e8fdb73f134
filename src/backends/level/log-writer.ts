// The log writer hands batches to LevelDB, one at a time.
//
// Syncing a file that has grown also writes its size, which nearly doubles the cost of a small commit. So the writer
// appends zeros to the log in advance, and LevelDB, which keeps its own position, overwrites them. LevelDB's log reader
// skips zeros by design.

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
import { scratchKey } from './reader.js'

/** The methods that classic-level implements. The public ones around them add hooks and encodings, at twice the cost. */
interface NativeBatch {
  _put(key: Buffer, value: Buffer): void
  _del(key: Buffer): void
  _clear(): void
  _write(options: { sync: boolean }): Promise<void>
  close(): Promise<void>
}

/**
 * The value of the empty key, which is in no bucket. Every write ends with it, so a write that ends in a zero byte was
 * cut short.
 */
const END_MARKER = Buffer.from([0xff])
/** The log's overhead for each write and for each entry, in addition to keys and values. */
const WRITE_BYTES = 23
const ENTRY_BYTES = 4
const PADDING_BYTES = 256 << 10
const SMALL_WRITE = 8 << 10
const AWAKE_MS = 0.2
/** A native batch keeps the memory of its largest write, so it is not reused after a write of this size. */
const MAX_REUSED_BATCH_BYTES = 8 << 20

export class LogWriter {
  /** The approximate number of bytes that this writer has put in the log. */
  written = 0
  /**
   * The value of `written` at which the zeros run out. It starts high, so a process that writes little appends none.
   */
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
      if (value) native._put(scratchKey(bucket, key), asBuffer(value))
      else native._del(scratchKey(bucket, key))
      bytes += ENTRY_BYTES + key.length + (value ? value.length : 0)
    })
    if (isFirst && !this.#hasLastKey()) native._put(LAST_KEY, END_MARKER)
    native._put(NO_BYTES, END_MARKER)
    if (bytes < SMALL_WRITE && this.written + bytes > this.#zerosEnd) await this.#addZeros()
    this.written += bytes
    // The public method would make this check. Without it, LevelDB would write through a freed pointer.
    if (this.level.status !== 'open') throw databaseClosed()
    const writing = native._write(this.#options)
    await (this.#options.sync || bytes >= SMALL_WRITE ? writing : withLoopAwake(writing))
    native._clear()
    // On macOS, LevelDB's fsync leaves the data in the drive's cache. Node's fsync, on any file, flushes that whole
    // cache.
    if (this.#options.sync && process.platform === 'darwin') await syncFile(join(this.folder, MARKER))
    if (bytes < MAX_REUSED_BATCH_BYTES) return
    this.#native = undefined
    await native.close()
  }

  /**
   * Returns whether `LAST_KEY` is stored. Writing that key every time would make every table overlap all the others.
   */
  #hasLastKey(): boolean {
    try {
      return this.level.getSync(LAST_KEY, { fillCache: false }) !== undefined
    } catch {
      return false
    }
  }

  /**
   * Appends zeros to the log, which cannot harm its records. A failure is ignored: commits only get slower, and the
   * write itself reports a full disk.
   */
  async #addZeros(): Promise<void> {
    this.#zerosEnd = this.written + PADDING_BYTES
    if (!this.#options.sync || process.platform !== 'linux') return
    try {
      const newest = await newestLog(this.folder)
      await writeFile(join(this.folder, newest), Buffer.alloc(PADDING_BYTES), {
        flag: constants.O_WRONLY | constants.O_APPEND,
      })
    } catch {}
  }
}

/**
 * Waits for a write without letting the event loop go to sleep, for at most `AWAKE_MS`. A small write that is not synced
 * takes less time than waking the thread again.
 */
async function withLoopAwake(writing: Promise<void>): Promise<void> {
  const until = performance.now() + AWAKE_MS
  const turn = (): void => {
    if (performance.now() < until) next = setImmediate(turn)
  }
  let next = setImmediate(turn)
  try {
    await writing
  } finally {
    clearImmediate(next)
  }
}
