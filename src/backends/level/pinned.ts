import type { Iterator } from 'classic-level'
import { SheafError } from '../../errors.js'
import { NO_BYTES } from '../keys.js'
import { Serial } from '../serial.js'
import {
  bytesOf,
  type Entry,
  forIterator,
  LAST_KEY,
  type Level,
  type LevelSnapshot,
  type Range,
  SCAN_BYTES,
} from './level.js'

/**
 * The size of a scan's first read. An existing iterator cannot be given an end bound, so reads start small and then
 * grow.
 */
const FIRST_STEP = 16

/**
 * Holds the state of a snapshot in two iterators, so that the snapshot itself can be closed. An iterator keeps alive
 * the files and the memory that it was created on, so compactions need not know about it. Each read costs a seek on the
 * main thread, and then trips to the thread pool.
 */
export class PinnedState {
  readonly #forward: Iterator<Level, Buffer, Buffer>
  readonly #backward: Iterator<Level, Buffer, Buffer>
  readonly #reads = new Serial()
  #closed = false

  /** The caller may close `source` once the constructor has returned. */
  constructor(level: Level, source: LevelSnapshot) {
    const snapshot = forIterator(source)
    this.#forward = level.iterator({ snapshot, highWaterMarkBytes: SCAN_BYTES })
    this.#backward = level.iterator({ snapshot, highWaterMarkBytes: SCAN_BYTES, reverse: true })
  }

  get(keys: readonly Buffer[]): Promise<(Buffer | undefined)[]> {
    return this.#run(false, async (iterator) => {
      const values: (Buffer | undefined)[] = keys.map(() => undefined)
      let found: Entry | undefined
      // The keys are looked up in order, so that a run of deleted keys is crossed only once.
      for (const [at, key] of [...keys.entries()].sort(([, a], [, b]) => a.compare(b))) {
        if (!found || found[0].compare(key) < 0) {
          iterator.seek(key)
          found = (await iterator.nextv(1))[0]
          if (!found) break
        }
        if (found[0].equals(key)) values[at] = found[1]
      }
      return values
    })
  }

  read({ gte, lt, limit, reverse, keysOnly }: Range): Promise<Entry[]> {
    return this.#run(reverse, async (iterator) => {
      const entries: Entry[] = []
      let bytes = 0
      iterator.seek(reverse ? lt : gte)
      for (let step = FIRST_STEP; ; step *= 4) {
        const read = await iterator.nextv(Math.min(step, limit - entries.length))
        for (const entry of read) {
          const [key] = entry
          if (reverse && key.equals(lt)) continue
          if (reverse ? key.compare(gte) < 0 : key.compare(lt) >= 0) return entries
          entries.push(entry)
          bytes += bytesOf(entry, keysOnly)
          if (keysOnly) entry[1] = NO_BYTES
        }
        if (read.length === 0 || entries.length >= limit || bytes >= SCAN_BYTES) return entries
      }
    })
  }

  /**
   * Runs one read, and then steps the iterator past its end, because only there does it report a table that it could
   * not read.
   */
  #run<T>(reverse: boolean, read: (iterator: Iterator<Level, Buffer, Buffer>) => Promise<T>): Promise<T> {
    if (this.#closed) return Promise.reject(new SheafError('CLOSED', 'The snapshot is closed.'))
    const iterator = reverse ? this.#backward : this.#forward
    return this.#reads.run(async () => {
      const result = await read(iterator)
      iterator.seek(reverse ? NO_BYTES : LAST_KEY)
      await iterator.nextv(2)
      return result
    })
  }

  /** Waits for the reads in progress, and then closes the iterators. */
  async close(): Promise<void> {
    this.#closed = true
    await this.#reads.idle()
    await Promise.all([this.#forward.close(), this.#backward.close()])
  }
}
