// A LevelDB key is the bucket's number followed by the key. A number below 0xF0 takes one byte. Any other number is
// written as 0xF0 and four big-endian bytes.

import { corrupt, databaseClosed, ioError, SheafError } from '../../errors.js'
import type { Awaitable, BackendSnapshot, Key, ScanOptions, ScanResult } from '../backend.js'
import { isEmptyRange, keyNumber, type Latin1Buffer, numberKey, toKey } from '../keys.js'
import { bytesOf, type Entry, type Level, type LevelSnapshot, SCAN_BYTES } from './level.js'
import { PinnedState } from './pinned.js'
import { readRange } from './range.js'

const WIDE_PREFIX = 0xf0
const MAX_SYNC_LOOKUPS = 256

function prefixOf(bucket: number): Key {
  return bucket < WIDE_PREFIX ? String.fromCharCode(bucket) : String.fromCharCode(WIDE_PREFIX) + numberKey(bucket, 4)
}

export function levelKey(bucket: number, key: Key): Buffer {
  return Buffer.from(prefixOf(bucket) + key, 'latin1')
}

const scratch = Buffer.allocUnsafeSlow(256) as Latin1Buffer
const scratchViews = Array.from({ length: scratch.length + 1 }, (_, length) => scratch.subarray(0, length))

/** Returns the same bytes as `levelKey`, in a shared buffer where they fit. They are only valid until the next call. */
export function scratchKey(bucket: number, key: Key): Buffer {
  if (bucket >= WIDE_PREFIX || key.length >= scratch.length) return levelKey(bucket, key)
  scratch[0] = bucket
  return scratchViews[1 + scratch.latin1Write(key, 1)]!
}

/** Converts an error of classic-level to CORRUPT, CLOSED or IO. A SheafError is returned as it is. */
export function levelError(what: string, cause: unknown): SheafError {
  if (cause instanceof SheafError) return cause
  const { code, message } = cause as { code?: string; message?: string }
  // A damaged pointer in a table shows as a read outside the file.
  if (code === 'LEVEL_CORRUPTION' || /^Corruption|\.ldb: Invalid argument/.test(message ?? ''))
    return corrupt(`${what}: ${message}`, cause)
  if (code?.endsWith('_NOT_OPEN')) return databaseClosed(cause)
  return ioError(what, cause)
}

/** Reads from a LevelDB snapshot, or from the latest state if it is given none. */
export class LevelReader implements BackendSnapshot {
  readonly #level: Level
  readonly #options: {
    snapshot: LevelSnapshot | undefined
    keyEncoding: 'buffer'
    valueEncoding: 'buffer'
    fillCache: false
  }

  readonly #onClosed: (() => void) | undefined
  #closing: Promise<void> | undefined
  #pinned: PinnedState | undefined

  /** `onClosed` is called when LevelDB has released the snapshot. */
  constructor(level: Level, snapshot?: LevelSnapshot, onClosed?: () => void) {
    this.#level = level
    this.#onClosed = onClosed
    // LevelDB's block cache is not filled, because the store caches what it reads in less memory than whole blocks
    // take.
    this.#options = { snapshot, keyEncoding: 'buffer', valueEncoding: 'buffer', fillCache: false }
  }

  /**
   * Looks keys up synchronously, unless there are many or the reader is pinned. A trip to the thread pool costs as much
   * as dozens of lookups.
   */
  get(bucket: number, keys: readonly Key[]): Awaitable<(Uint8Array | undefined)[]> {
    if (this.#pinned || keys.length > MAX_SYNC_LOOKUPS) {
      const whole = keys.map((key) => levelKey(bucket, key))
      const values = this.#pinned?.get(whole) ?? this.#level.getMany<Buffer, Buffer>(whole, this.#options)
      return values.catch((error) => Promise.reject(levelError('Cannot read', error)))
    }
    try {
      return keys.map((key) => this.#level.getSync<Buffer, Buffer>(scratchKey(bucket, key), this.#options))
    } catch (error) {
      throw levelError('Cannot read', error)
    }
  }

  async scan(bucket: number, options: ScanOptions): Promise<ScanResult> {
    if (isEmptyRange(options)) return { keys: [], values: [], done: true }
    const gte = levelKey(bucket, options.gte ?? '')
    const lt = options.lt === undefined ? levelKey(bucket + 1, '') : levelKey(bucket, options.lt)
    const entries = await this.#read(gte, lt, options)
    const skip = prefixOf(bucket).length
    const keys: Key[] = []
    const values: Uint8Array[] = []
    let bytes = 0
    const { keysOnly = false } = options
    for (const entry of entries) {
      keys.push((entry[0] as Latin1Buffer).latin1Slice(skip, entry[0].length))
      if (!keysOnly) values.push(entry[1])
      bytes += bytesOf(entry, keysOnly)
    }
    // Fewer keys than the limit mean the end of the range only if the byte limit did not stop the read.
    return { keys, values, done: keys.length < options.limit && bytes < SCAN_BYTES }
  }

  async buckets(): Promise<number[]> {
    const buckets: number[] = []
    for (let from = 0; ; from = buckets.at(-1)! + 1) {
      const [first] = await this.#read(levelKey(from, ''), levelKey(2 ** 32 - 1, ''), { limit: 1, keysOnly: true })
      if (!first) return buckets
      const [key] = first
      const bucket = key[0]! < WIDE_PREFIX ? key[0]! : keyNumber(toKey(key.subarray(1, 5)))
      if (bucket < from) throw corrupt('The keys of a table are out of order')
      buckets.push(bucket)
    }
  }

  async #read(gte: Buffer, lt: Buffer, { limit, reverse = false, keysOnly }: ScanOptions): Promise<Entry[]> {
    const range = { gte, lt, limit, reverse, keysOnly: keysOnly === true }
    try {
      if (this.#pinned) return await this.#pinned.read(range)
      return await readRange(this.#level, this.#options.snapshot, range)
    } catch (error) {
      throw levelError('Cannot read', error)
    }
  }

  /** Switches to iterators that hold the same state, and closes the snapshot. Resolves when the snapshot is closed. */
  pin(): Promise<void> {
    if (!this.#closing) this.#pinned = new PinnedState(this.#level, this.#options.snapshot!)
    return this.#closeSnapshot()
  }

  release(): void {
    this.#closeSnapshot()
    this.#pinned?.close().catch(() => {})
  }

  /** Closes the snapshot once the reads in progress have ended. This can fail only if the database itself is closed. */
  #closeSnapshot(): Promise<void> {
    this.#closing ??= this.#options.snapshot?.close().then(this.#onClosed, () => {}) ?? Promise.resolve()
    return this.#closing
  }
}
