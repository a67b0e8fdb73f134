import type { Awaitable, BackendSnapshot, Key, KeyRange, ScanOptions, ScanResult } from '../../backends/backend.js'
import { andThen } from '../../backends/keys.js'
import type { BlockVisitor } from '../../index/block.js'
import type { PointCache } from '../cache/point-cache.js'
import { damagedBlock, PACKED } from './layout.js'
import { PackedIndex } from './packed-index.js'
import type { BlockStore } from './sources.js'
import { MAX_UNMERGED } from './tail.js'

/** The memory for the tails and manifests of the indexes in use. Past it, the least recently written are read again when needed. */
const MAX_BYTES = 16 << 20
/** The listener hears of an index once in this many reads. */
const READS_BETWEEN_REPORTS = 64

function memoryOf(index: PackedIndex | null): number {
  return index
    ? 512 + 2 * index.tail.bytes + 1024 * Math.min(index.tail.blocks, MAX_UNMERGED) + 4096 * index.runs.length
    : 64
}

/** `isWritten` is true if a commit has just changed the index's runs, and false if the index was only read. */
export type IndexListener = (bucket: number, isWritten: boolean) => void

/** The latest state of each bucket that is in use, which the readers of all snapshots share. Null stands for a plain bucket. */
export class OpenIndexes {
  readonly readers = new Set<PackedReader>()
  readonly #indexes = new Map<number, PackedIndex | null>()
  #bytes = 0
  #reads = 0

  /** The listener hears of each index whose runs may be due for a merge. */
  constructor(readonly listener?: IndexListener) {}

  get(bucket: number): PackedIndex | null | undefined {
    return this.#indexes.get(bucket)
  }

  /** Takes a state that is the latest. */
  set(bucket: number, index: PackedIndex | null, isWritten = false): void {
    const earlier = this.#indexes.get(bucket)
    this.#bytes += memoryOf(index) - (earlier === undefined ? 0 : memoryOf(earlier))
    this.#indexes.set(bucket, index)
    if (this.#bytes > MAX_BYTES) this.#evict(bucket)
    if (index && index.manifest !== earlier?.manifest) this.listener?.(bucket, isWritten)
  }

  /** Takes the states that a commit has made. The readers of earlier snapshots keep the states that they had. */
  advance(changed: ReadonlyMap<number, PackedIndex | null>): void {
    for (const bucket of changed.keys()) for (const reader of this.readers) reader.keep(bucket, this.get(bucket))
    for (const [bucket, index] of changed) this.set(bucket, index, true)
  }

  countRead(bucket: number): void {
    // The choice is random, so that reads of several indexes in a fixed order do not always report the same one.
    if (--this.#reads > 0) return
    this.#reads = 2 * READS_BETWEEN_REPORTS * Math.random()
    this.listener?.(bucket, false)
  }

  #evict(spared: number): void {
    for (const [bucket, index] of this.#indexes) {
      if (this.#bytes < 0.75 * MAX_BYTES) return
      if (bucket !== spared && this.#indexes.delete(bucket)) this.#bytes -= memoryOf(index)
    }
  }
}

/** Reads a snapshot in which some buckets are packed, and makes them look like any other bucket. */
export class PackedReader implements BackendSnapshot, BlockStore {
  /** The states of the buckets that have changed since the snapshot. Undefined stands for one that is not yet read. */
  #own: Map<number, PackedIndex | null | undefined> | undefined

  /** The snapshot must be of the state that `latest` has. */
  constructor(
    readonly reader: BackendSnapshot,
    readonly latest = new OpenIndexes(),
    readonly cache: PointCache | undefined = undefined,
  ) {
    latest.readers.add(this)
  }

  /** Is told that a bucket is about to change, and of its state so far. */
  keep(bucket: number, index: PackedIndex | null | undefined): void {
    this.#own ??= new Map()
    if (!this.#own.has(bucket)) this.#own.set(bucket, index)
  }

  /** Returns the state of a packed bucket, or null for a plain one. */
  indexOf(bucket: number): Awaitable<PackedIndex | null> {
    if (bucket <= PACKED) return null
    const known = this.#holderOf(bucket).get(bucket)
    if (known !== undefined) return known
    return andThen(PackedIndex.read(this.reader, bucket), (index) => {
      // A commit, or another reader, may have come first.
      const holder = this.#holderOf(bucket)
      if (holder.get(bucket) === undefined && this.latest.readers.has(this)) holder.set(bucket, index)
      return index
    })
  }

  #holderOf(bucket: number): OpenIndexes | Map<number, PackedIndex | null | undefined> {
    return this.#own?.has(bucket) ? this.#own : this.latest
  }

  get(bucket: number, keys: readonly Key[]): Awaitable<(Uint8Array | undefined)[]> {
    const index = this.indexOf(bucket)
    if (index === null) return this.reader.get(bucket, keys)
    return andThen(index, (found) => (found ? this.#counted(found).get(this, keys) : this.reader.get(bucket, keys)))
  }

  scan(bucket: number, options: ScanOptions): Awaitable<ScanResult> {
    return andThen(this.indexOf(bucket), (index) =>
      index ? this.#counted(index).scan(this, options) : this.reader.scan(bucket, options),
    )
  }

  /** Returns the state of a bucket that the catalog names as an index. Throws CORRUPT if it has no manifest. */
  requireIndex(bucket: number): Awaitable<PackedIndex> {
    return andThen(this.indexOf(bucket), (index) => index ?? damagedBlock('is missing'))
  }

  /** Gives the visitor the entries of an index where they lie. */
  walk(bucket: number, range: KeyRange, visit: BlockVisitor): Awaitable<boolean> {
    return andThen(this.requireIndex(bucket), (index) => this.#counted(index).walk(this, range, visit))
  }

  #counted(index: PackedIndex): PackedIndex {
    this.latest.countRead(index.bucket)
    return index
  }

  /** Returns the buckets of the backend, so a packed index is not among them. */
  buckets(): Awaitable<number[]> {
    return this.reader.buckets()
  }

  release(): void {
    this.latest.readers.delete(this)
    this.reader.release()
  }
}
