// One read of a range, around two traps of classic-level's iterators:
//
// - An iterator steps over a table that it cannot read, and tells of that only if it comes to its end.
// - It keeps a copy of the last entries until the collector finds it. In a long scan those add up to gigabytes, and freeing
//   them all at once stalls the event loop.
//
// A read after an abort does nothing but drop that copy and give the iterator's status, so it answers both.

import { bytesOf, type Entry, forIterator, type Level, type LevelSnapshot, type Range, SCAN_BYTES } from './level.js'

const ENTRY_BYTES = 64
const WORTH_EMPTYING = 16 << 10

/** Reaches LevelDB's iterator alone. On a real signal the wrapper would refuse to read again. */
class QuietSignal {
  readonly aborted = false
  abort: (() => void) | undefined

  addEventListener(_: string, listener: () => void): void {
    this.abort = listener
  }

  removeEventListener(): void {}
}

export async function readRange(level: Level, snapshot: LevelSnapshot | undefined, range: Range): Promise<Entry[]> {
  const { gte, lt, limit, reverse, keysOnly } = range
  const signal = new QuietSignal()
  // This throws if it is closed, when the iterator would be made from a pointer that is gone.
  snapshot?.ref()
  snapshot?.unref()
  const iterator = level.iterator<Buffer, Buffer>({
    gte,
    lt,
    reverse,
    values: !keysOnly,
    // Even a value that is not wanted is made, and an empty string costs far less than an empty buffer.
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
    if (ended && bytes + ENTRY_BYTES * entries.length < WORTH_EMPTYING) return entries
    // One that has ended would not read again.
    if (ended) iterator.seek(entries[0]![0])
    signal.abort!()
    await iterator.nextv(1).catch((error) => error.code === 'LEVEL_ABORTED' || Promise.reject(error))
    return entries
  } finally {
    await iterator.close()
  }
}
