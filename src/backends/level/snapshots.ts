// classic-level bundles LevelDB 1.20, in which a snapshot can make the *latest* state lose writes (google/leveldb#320).
// A compaction keeps a key's old versions for the snapshot, and may split the versions between two tables of one level.
// If the table with the newer version then moves down alone, the older version hides it permanently.
//
// So no snapshot may be open once a later write has reached a table. Before a log can become a table, every snapshot
// that is older than a write in that log is pinned: iterators take over its state, and it is closed. A compaction then
// keeps only one version of each key.

import type { BackendSnapshot } from '../backend.js'
import { type Level, WRITE_BUFFER_BYTES } from './level.js'
import { LevelReader } from './reader.js'

/** Tracks the open snapshots, so that the outdated ones can be pinned in time. */
export class Snapshots {
  /** The readers that hold a snapshot of LevelDB's, oldest first, each with the number of writes that it is sure to see. */
  readonly #open = new Map<LevelReader, number>()
  /** The number of writes that have finished. */
  writes = 0

  constructor(readonly level: Level) {}

  take(): BackendSnapshot {
    const reader: LevelReader = new LevelReader(this.level, this.level.snapshot(), () => this.#open.delete(reader))
    this.#open.set(reader, this.writes)
    return reader
  }

  /**
   * True if some snapshot must be pinned before the next write. The memory usage that this reads is never less than the
   * figure that makes LevelDB start a new log.
   */
  get atRisk(): boolean {
    const oldest = this.#open.values().next().value ?? this.writes
    return (
      oldest < this.writes && Number(this.level.getProperty('leveldb.approximate-memory-usage')) > WRITE_BUFFER_BYTES
    )
  }

  /** Pins every snapshot that is older than the last write. Call it only while no write is in progress. */
  async pinOutdated(): Promise<void> {
    await Promise.all([...this.#open].map(([reader, writes]) => writes < this.writes && reader.pin()))
  }
}
