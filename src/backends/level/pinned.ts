import type { Iterator } from 'classic-level'
import { SheafError } from '../../errors.js'
import { NO_BYTES } from '../keys.js'
import { Serial } from '../serial.js'
import { type Entry, type Level, type LevelSnapshot, SCAN_BYTES } from './level.js'

/** An iterator cannot be given an end once it is made, so a scan reads ahead a little at first, and then more. */
const FIRST_STEP = 16

/**
 * The state of a snapshot, held by two iterators instead. An iterator keeps the files and the memory that it was made on, so
 * compactions need not know of it. Each read is a trip to the thread pool.
 */
export class PinnedState {
  readonly #forward: Iterator<Level, Buffer, Buffer>
  readonly #backward: Iterator<Level, Buffer, Buffer>
  readonly #reads = new Serial()
  #closed = false

  /** The snapshot may be closed afterwards. */
  constructor(level: Level, source: LevelSnapshot) {
    // LevelDB takes only the snapshot's sequence number, now. The wrapper would ask it at each read whether it is still open.
    const snapshot: LevelSnapshot = Object.assign(Object.create(source), { ref() {}, unref() {} })
    this.#forward = level.iterator({ snapshot, highWaterMarkBytes: SCAN_BYTES })
    this.#backward = level.iterator({ snapshot, highWaterMarkBytes: SCAN_BYTES, reverse: true })
  }

  get(keys: readonly Buffer[]): Promise<(Buffer | undefined)[]> {
    return this.#run(async () => {
      const values: (Buffer | undefined)[] = []
      for (const key of keys) {
        this.#forward.seek(key)
        const [entry] = await this.#forward.nextv(1)
        values.push(entry?.[0].equals(key) ? entry[1] : undefined)
      }
      return values
    })
  }

  /** Stops at the limit, at the end of the range, or once the keys and the values that are wanted reach `SCAN_BYTES`. */
  read(gte: Buffer, lt: Buffer, limit: number, reverse: boolean, keysOnly: boolean): Promise<Entry[]> {
    return this.#run(async () => {
      const iterator = reverse ? this.#backward : this.#forward
      const entries: Entry[] = []
      let bytes = 0
      iterator.seek(reverse ? lt : gte)
      for (let step = FIRST_STEP; ; step *= 4) {
        const read = await iterator.nextv(Math.min(step, limit - entries.length))
        for (const entry of read) {
          const [key, value] = entry
          if (reverse && key.equals(lt)) continue
          if (reverse ? key.compare(gte) < 0 : key.compare(lt) >= 0) return entries
          entries.push(entry)
          bytes += key.length + (keysOnly ? 0 : value.length)
          if (keysOnly) entry[1] = NO_BYTES
        }
        if (read.length === 0 || entries.length >= limit || bytes >= SCAN_BYTES) return entries
      }
    })
  }

  #run<T>(read: () => Promise<T>): Promise<T> {
    return this.#closed ? Promise.reject(new SheafError('CLOSED', 'The snapshot is closed.')) : this.#reads.run(read)
  }

  /** Waits for the reads under way. */
  async close(): Promise<void> {
    this.#closed = true
    await this.#reads.idle()
    await Promise.all([this.#forward.close(), this.#backward.close()])
  }
}
