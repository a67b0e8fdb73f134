// classic-level bundles LevelDB 1.20, in which a snapshot can make the *latest* state lose writes (google/leveldb#320). A
// compaction keeps a key's old versions for the snapshot, and may part them between two tables of one level. If the table with
// the newer version then moves down alone, the older one hides it for good.
//
// So no snapshot may be open once a later write has reached a table. Before a log can become a table, each snapshot that is
// older than some of the log is pinned by iterators instead. A compaction then keeps one version of each key.

import type { BackendSnapshot } from '../backend.js'
import { type Level, WRITE_BUFFER_BYTES } from './level.js'
import { LevelReader } from './reader.js'

export class Snapshots {
  /** The readers that hold a snapshot of LevelDB's, oldest first, each with the number of writes that it is sure to see. */
  readonly #open = new Map<LevelReader, number>()
  /** Counts those that have ended. */
  writes = 0

  constructor(readonly level: Level) {}

  take(): BackendSnapshot {
    const reader: LevelReader = new LevelReader(this.level, this.level.snapshot(), () => this.#open.delete(reader))
    this.#open.set(reader, this.writes)
    return reader
  }

  /** Whether some must be pinned before the next write. The figure for memory is never less than the one that LevelDB goes by. */
  get atRisk(): boolean {
    const oldest = this.#open.values().next().value ?? this.writes
    return (
      oldest < this.writes && Number(this.level.getProperty('leveldb.approximate-memory-usage')) > WRITE_BUFFER_BYTES
    )
  }

  /** To be called between writes. */
  async pinOutdated(): Promise<void> {
    await Promise.all([...this.#open].map(([reader, writes]) => writes < this.writes && reader.pin()))
  }
}
