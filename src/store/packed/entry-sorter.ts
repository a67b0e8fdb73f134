// Sorts the entries of an index that is being built. Documents arrive in the order of their ids, and a key is a tuple and
// then an id. So only the distinct tuples need sorting: the entries that share one are in order already.

import type { Key } from '../../backends/backend.js'
import { type Block, BlockBuilder } from '../../index/block.js'
import { sortedPositions } from '../../index/sort-block.js'

/** A chunk is sorted once it reaches one of these limits. They keep that step to a few milliseconds. */
const CHUNK_TUPLES = 1 << 14
const CHUNK_ENTRIES = 1 << 16
const CHUNK_BYTES = 4 << 20

const builder = new BlockBuilder()

/** Collects entries in chunks, and turns each chunk into one sorted block outside the JavaScript heap. */
export class EntrySorter {
  /** The size of the entries that have been added since the last `take`. */
  bytes = 0
  #blocks: Block[] = []
  #chunkStart = 0
  /** The number of each tuple in the chunk. */
  readonly #numbers = new Map<Key, number>()
  readonly #tuples = new BlockBuilder()
  /** The entries of one tuple are a list from `#first`, through `#next`, to `#last`. */
  readonly #first: number[] = []
  readonly #last: number[] = []
  readonly #next: number[] = []
  /** The ids of the chunk's documents, and for each entry the position of its id there. */
  readonly #ids = new BlockBuilder()
  readonly #idAt: number[] = []
  readonly #values: Key[] = []
  #count = 0

  /** Adds the entries of one document, whose id must be past all earlier ones. */
  add(id: Key, tuples: readonly Key[], values: readonly Key[] | undefined): void {
    for (let at = 0; at < tuples.length; at++) {
      if (at === 0 || this.#count === 0) this.#ids.add(id, '')
      const tuple = tuples[at]!
      const entry = this.#count++
      let number = this.#numbers.get(tuple)
      if (number === undefined) {
        number = this.#tuples.count
        this.#numbers.set(tuple, number)
        this.#tuples.add(tuple, '')
        this.#first[number] = entry
      } else this.#next[this.#last[number]!] = entry
      this.#last[number] = entry
      this.#next[entry] = -1
      this.#idAt[entry] = this.#ids.count - 1
      this.#values[entry] = values ? values[at]! : ''
      this.bytes += tuple.length + id.length + 8
      if (number + 1 === CHUNK_TUPLES || entry + 1 === CHUNK_ENTRIES || this.bytes - this.#chunkStart >= CHUNK_BYTES)
        this.#sortChunk()
    }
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
    if (this.#count === 0) return
    const [tuples, ids] = [this.#tuples.finish(), this.#ids.finish()]
    for (const at of sortedPositions(tuples)) {
      for (let entry = this.#first[at]!; entry >= 0; entry = this.#next[entry]!)
        builder.addJoined(tuples, at, ids, this.#idAt[entry]!, this.#values[entry]!)
    }
    this.#blocks.push(builder.finish())
    this.#numbers.clear()
    this.#count = 0
    this.#chunkStart = this.bytes
  }
}
