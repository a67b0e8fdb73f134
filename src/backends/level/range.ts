// This module reads a range, and works around two problems of classic-level's iterators:
//
// - An iterator skips a table that it cannot read, and reports that only if it reaches its end.
// - It keeps a copy of its last entries until it is garbage-collected. In a long scan those copies add up to gigabytes,
//   and freeing them all at once stalls the event loop.
//
// A read after an abort only drops that copy and returns the iterator's status, so it solves both problems.

import { bytesOf, type Entry, forIterator, type Level, type LevelSnapshot, type Range, SCAN_BYTES } from './level.js'

const ENTRY_BYTES = 64
/** An iterator's copy of its entries is not worth an extra read to drop if it is smaller than this. */
const MIN_BYTES_TO_DROP = 16 << 10

/**
 * A signal that aborts only the native iterator. With a real signal, the JavaScript wrapper would refuse to read again.
 */
class NativeOnlySignal {
  readonly aborted = false
  abort: (() => void) | undefined

  addEventListener(_: string, listener: () => void): void {
    this.abort = listener
  }

  removeEventListener(): void {}
}

/** Returns the first entries of a range, from a snapshot or else from the latest state. */
export async function readRange(level: Level, snapshot: LevelSnapshot | undefined, range: Range): Promise<Entry[]> {
  const { gte, lt, limit, reverse, keysOnly } = range
  const signal = new NativeOnlySignal()
  // `ref` throws if the snapshot is closed. Otherwise the iterator would be created from a freed pointer.
  snapshot?.ref()
  snapshot?.unref()
  const iterator = level.iterator<Buffer, Buffer>({
    gte,
    lt,
    reverse,
    values: !keysOnly,
    // The iterator creates a value even if none is wanted, and an empty string costs far less than an empty buffer.
    valueEncoding: keysOnly ? 'utf8' : 'buffer',
    snapshot: snapshot && forIterator(snapshot),
    highWaterMarkBytes: SCAN_BYTES,
    signal: signal as unknown as AbortSignal,
  })
  try {
    const entries = await iterator.nextv(limit)
    let bytes = 0
    for (const entry of entries) bytes += bytesOf(entry, keysOnly)
    const ended = entries.length < limit && bytes <= SCAN_BYTES
    if (ended && bytes + ENTRY_BYTES * entries.length < MIN_BYTES_TO_DROP) return entries
    // An iterator that has ended would not read again, so it is moved back first.
    if (ended) iterator.seek(entries[0]![0])
    signal.abort!()
    await iterator.nextv(1).catch((error) => error.code === 'LEVEL_ABORTED' || Promise.reject(error))
    return entries
  } finally {
    // Closing takes another trip to the thread pool, which the caller need not wait for. The database does, when it closes.
    iterator.close().catch(() => {})
  }
}
