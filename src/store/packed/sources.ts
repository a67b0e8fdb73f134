// The sources of blocks that read from storage: a run, and the loose entries of an index that is not yet packed.

import type { Awaitable, BackendReader, Key, KeyRange } from '../../backends/backend.js'
import { andThen, rangeAfter } from '../../backends/keys.js'
import { Block, blockOf } from '../../index/block.js'
import type { PointCache } from '../cache/point-cache.js'
import { blockKey, CHECKSUM_BYTES, PACKED, type Run, runPrefix, verified } from './layout.js'
import type { BlockSource, WalkOptions } from './merge.js'

/** A run that is in use, with what it has cost readers. That cost decides when it is merged. */
export class OpenRun {
  readonly prefix: Key
  /** The top block, once it has been read. */
  root: Block | undefined
  /** The number of reads that have searched it. */
  reads = 0
  /** For the oldest run, the number of deletions and hidden entries that reads of the index have passed over. */
  skipped = 0

  constructor(readonly run: Run) {
    this.prefix = runPrefix(run.id)
  }
}

/** Where blocks are read from. They never change, so the cache is right for any snapshot. */
export interface BlockStore {
  readonly reader: BackendReader
  readonly cache: PointCache | undefined
}

export function readBlock(
  { reader, cache }: BlockStore,
  open: OpenRun,
  level: number,
  number: number,
): Awaitable<Block> {
  const isRoot = level === open.run.blocks.length - 1
  if (isRoot && open.root) return open.root
  const key = blockKey(open.prefix, level, number)
  const cached = cache?.get(PACKED, [key])[0]
  if (cached) return new Block(cached.bytes, cached.start + CHECKSUM_BYTES, cached.end)
  return andThen(reader.get(PACKED, [key]), ([stored]) => {
    const block = new Block(verified(key, stored), CHECKSUM_BYTES)
    if (isRoot && block.end < 1 << 14) open.root = block
    else cache?.set(PACKED, key, block.bytes)
    return block
  })
}

export class RunSource implements BlockSource {
  /** The number of the block that was given last. */
  #number = -1

  constructor(
    readonly store: BlockStore,
    readonly open: OpenRun,
    readonly options: WalkOptions,
  ) {}

  next(): Awaitable<Block | undefined> {
    const { blocks } = this.open.run
    const { reverse, gte, lt } = this.options
    const start = reverse ? lt : gte
    if (this.#number >= 0) {
      const number = this.#number + (reverse ? -1 : 1)
      return number < 0 || number >= blocks[0]! ? undefined : this.#read(number)
    }
    return start === undefined ? this.#read(reverse ? blocks[0]! - 1 : 0) : this.#descend(start, blocks.length - 1, 0)
  }

  #read(number: number): Awaitable<Block> {
    this.#number = number
    return readBlock(this.store, this.open, 0, number)
  }

  /** Goes down to the only block that could hold `key`. */
  #descend(key: Key, level: number, number: number): Awaitable<Block> {
    if (level === 0) return this.#read(number)
    return andThen(readBlock(this.store, this.open, level, number), (block) => {
      const bound = block.lowerBound(key)
      const child = bound < block.count && block.compare(bound, key) === 0 ? bound : Math.max(bound - 1, 0)
      return this.#descend(key, level - 1, block.bytes.readUInt32BE(block.valueStart(child)))
    })
  }
}

const MAX_LOOSE_ENTRIES = 2048

export class LooseSource implements BlockSource {
  /** The range that is still to be read, if any is. */
  rest: KeyRange | undefined
  #limit = 64

  constructor(
    readonly reader: BackendReader,
    readonly bucket: number,
    readonly options: WalkOptions,
  ) {
    this.rest = { gte: options.gte, lt: options.lt }
  }

  async next(): Promise<Block | undefined> {
    const { reverse } = this.options
    if (!this.rest) return undefined
    const { keys, values, done } = await this.reader.scan(this.bucket, { ...this.rest, reverse, limit: this.#limit })
    this.rest = done ? undefined : rangeAfter(this.rest, keys.at(-1)!, reverse)
    this.#limit = Math.min(4 * this.#limit, MAX_LOOSE_ENTRIES)
    return blockOf(reverse ? keys.toReversed() : keys, (_, at) => values[reverse ? keys.length - 1 - at : at])
  }
}
