import type { Key } from '../../backends/backend.js'
import { numberKey } from '../../backends/keys.js'
import { type Block, BlockBuilder } from '../../index/block.js'
import { blockKey, CHECKSUM_BYTES, type Run, runPrefix, withChecksum } from './layout.js'

interface Level {
  readonly builder: BlockBuilder
  blocks: number
}

/** Cuts entries, which come in key order, into the blocks of a run, and builds the levels above them as it goes. */
export class RunWriter {
  /** The size of the blocks that `take` would return. */
  bytes = 0
  #finished: [Key, Buffer][] = []
  readonly #prefix: Key
  readonly #levels: Level[] = [{ builder: new BlockBuilder(), blocks: 0 }]
  #entries = 0
  #deletions = 0
  #lastKey: Key = ''

  constructor(
    readonly id: number,
    readonly blockBytes: number,
  ) {
    this.#prefix = runPrefix(id)
  }

  /** The number of blocks that have been finished at each level. */
  get blocks(): number[] {
    return this.#levels.map(({ blocks }) => blocks)
  }

  add(block: Block, from: number, to: number): void {
    const { builder } = this.#levels[0]!
    this.#entries += to - from
    if (block.hasDeletions) for (let at = from; at < to; at++) if (block.isDeletion(at)) this.#deletions++
    for (let start = from, end = from; start < to; start = end) {
      const full = block.entryStart(start) + this.blockBytes - builder.size
      do end++
      while (end < to && block.entryStart(end) < full)
      builder.addFrom(block, start, end)
      if (builder.size >= this.blockBytes) this.#endBlock(0)
    }
  }

  /** Returns the keys and values of the blocks that have been finished since the last call. */
  take(): [Key, Buffer][] {
    const blocks = this.#finished
    this.#finished = []
    this.bytes = 0
    return blocks
  }

  /** Finishes the last blocks, which the caller must still take. Returns undefined if the run has no entry. */
  finish(): Run | undefined {
    if (this.#entries === 0) return undefined
    const blocks: number[] = []
    for (let level = 0; blocks.at(-1) !== 1; level++) {
      if (this.#levels[level]!.builder.count > 0) this.#endBlock(level)
      blocks.push(this.#levels[level]!.blocks)
    }
    return { id: this.id, entries: this.#entries, deletions: this.#deletions, blocks }
  }

  #endBlock(level: number): void {
    const block = this.#levels[level]!.builder.finish(CHECKSUM_BYTES)
    const number = this.#levels[level]!.blocks++
    const key = blockKey(this.#prefix, level, number)
    this.#finished.push([key, withChecksum(key, block.bytes)])
    this.bytes += block.end
    this.#levels[level + 1] ??= { builder: new BlockBuilder(), blocks: 0 }
    const parent = this.#levels[level + 1]!.builder
    parent.add(level === 0 ? this.#lowerBoundOf(block) : block.key(0), numberKey(number, 4))
    // With two entries or more in each block, every level is smaller than the one below, however long the keys are.
    if (parent.size >= this.blockBytes && parent.count > 1) this.#endBlock(level + 1)
  }

  /** Returns the shortest start of a block's first key that is past every key before the block. */
  #lowerBoundOf(block: Block): Key {
    const first = block.key(0)
    let shared = 0
    while (shared < this.#lastKey.length && first[shared] === this.#lastKey[shared]) shared++
    this.#lastKey = block.key(block.count - 1)
    return first.slice(0, shared + 1)
  }
}
