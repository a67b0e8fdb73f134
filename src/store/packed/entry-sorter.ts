// Sorts the entries of an index that is being built. Documents arrive in the order of their ids, and a key is a tuple and
// then an id. So only the distinct tuples need sorting: the entries that share one are in order already.

import type { Key } from '../../backends/backend.js'
import { type Block, BlockBuilder } from '../../index/block.js'

/** A chunk is sorted once it reaches one of these limits. They keep that step to a few milliseconds. */
const CHUNK_TUPLES = 8192
const CHUNK_ENTRIES = 1 << 16
const CHUNK_BYTES = 4 << 20

const builder = new BlockBuilder()

/** Collects entries in chunks, and turns each chunk into one sorted block outside the JavaScript heap. */
export class EntrySorter {
  /** The size of the entries that have been added since the last `take`. */
  bytes = 0
  #blocks: Block[] = []
  #chunkStart = 0
  /** The last entry of each tuple in the chunk. The entries of one tuple are a circular list through `#next`. */
  readonly #lastOf = new Map<Key, number>()
  readonly #next: number[] = []
  readonly #ids: Key[] = []
  readonly #values: Key[] = []
  #count = 0

  /** Adds the entries of one document, whose id must be past all earlier ones. */
  add(id: Key, tuples: readonly Key[], values: readonly Key[] | undefined): void {
    const next = this.#next
    for (let at = 0; at < tuples.length; at++) {
      const tuple = tuples[at]!
      const entry = this.#count++
      const last = this.#lastOf.get(tuple)
      this.#lastOf.set(tuple, entry)
      next[entry] = last === undefined ? entry : next[last]!
      if (last !== undefined) next[last] = entry
      this.#ids[entry] = id
      this.#values[entry] = values ? values[at]! : ''
      this.bytes += tuple.length + id.length + 8
    }
    if (
      this.#lastOf.size >= CHUNK_TUPLES ||
      this.#count >= CHUNK_ENTRIES ||
      this.bytes - this.#chunkStart >= CHUNK_BYTES
    )
      this.#sortChunk()
  }

  /** Returns the sorted blocks, which the caller must still merge, and starts anew. */
  take(): Block[] {
    this.#sortChunk()
    const blocks = this.#blocks
    this.#blocks = []
    this.bytes = this.#chunkStart = 0
    return blocks
  }

  #sortChunk(): void {
    for (const tuple of [...this.#lastOf.keys()].sort()) {
      const last = this.#lastOf.get(tuple)!
      let entry = last
      do {
        entry = this.#next[entry]!
        builder.add(tuple, this.#values[entry]!, this.#ids[entry]!)
      } while (entry !== last)
    }
    if (this.#count > 0) this.#blocks.push(builder.finish())
    this.#lastOf.clear()
    this.#count = 0
    this.#chunkStart = this.bytes
  }
}
