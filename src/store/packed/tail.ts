import type { Awaitable, BackendReader } from '../../backends/backend.js'
import { andThen } from '../../backends/keys.js'
import { Block, BlockBuilder, blockOf } from '../../index/block.js'
import { CHECKSUM_BYTES, PACKED, tailKey, verified } from './layout.js'
import { MergeWalk, sourceOf } from './merge.js'

const BLOCKS_AT_A_TIME = 16
export const MAX_UNMERGED = 32
const builder = new BlockBuilder()

/**
 * The entries and deletions that an index has had since its newest run, as one block for each commit. A tail never
 * changes: a commit makes a new one on top of it. The blocks are merged into one only when a reader needs them.
 */
export class Tail {
  static readonly EMPTY = new Tail(
    blockOf([], () => undefined),
    undefined,
  )

  /** The number of blocks that are stored, and their entries and bytes. */
  readonly blocks: number
  readonly entries: number
  readonly bytes: number
  #block: Block
  /** The tail that `#block` lies on top of, until the two are merged. */
  #older: Tail | undefined

  private constructor(block: Block, older: Tail | undefined) {
    this.#block = block
    this.#older = older?.blocks ? older : undefined
    this.blocks = older ? older.blocks + 1 : 0
    this.entries = (older?.entries ?? 0) + block.count
    this.bytes = (older?.bytes ?? 0) + block.end
  }

  /** Reads the rest of a tail from storage. Throws CORRUPT if a block is damaged, or missing before the last. */
  static read(reader: BackendReader, bucket: number, start = Tail.EMPTY): Awaitable<Tail> {
    const keys = Array.from({ length: BLOCKS_AT_A_TIME }, (_, at) => tailKey(bucket, start.blocks + at))
    return andThen(reader.get(PACKED, keys), (values) => {
      const count = values.findLastIndex(Boolean) + 1
      let tail = start
      for (let at = 0; at < count; at++) tail = tail.with(new Block(verified(keys[at]!, values[at]), CHECKSUM_BYTES))
      return count === 0 ? tail : Tail.read(reader, bucket, tail)
    })
  }

  with(block: Block): Tail {
    // Each small block keeps alive a larger buffer that Node has cut it from.
    if (this.blocks % MAX_UNMERGED === 0) this.merged()
    return new Tail(block, this)
  }

  /** Returns the whole tail as one block, deletions included. */
  merged(): Block {
    if (!this.#older) return this.#block
    const sources = []
    for (let tail: Tail | undefined = this; tail; tail = tail.#older) sources.push(sourceOf(tail.#block))
    new MergeWalk(sources, { keepDeletions: true, unpaused: true }).run((block, from, to) => {
      builder.addFrom(block, from, to)
      return true
    })
    this.#block = builder.finish()
    this.#older = undefined
    return this.#block
  }
}
