// Sorts index entries outside the JavaScript heap, in chunks that each become one block. It is a radix sort from the first byte on, with four bytes as
// one digit. Each digit is packed into a double beside its entry's position, so the engine's own numeric sort does the work.
// That is several times quicker than sorting the keys as strings.

import type { Key } from '../../backends/backend.js'
import { type Block, BlockBuilder } from '../../index/block.js'
import { CHECKSUM_BYTES } from './layout.js'

/** A chunk is sorted once it reaches either limit. They keep that step to a few milliseconds. */
const CHUNK_ENTRIES = 1 << 15
const CHUNK_BYTES = 3 << 19
/** Stands for the length of a digit when more bytes follow it. */
const GOES_ON = 5
const FEW = 12

const sorted = new BlockBuilder()

export class EntrySorter {
  readonly #unsorted = new BlockBuilder()
  #blocks: Block[] = []
  #blockBytes = 0

  /** The size of the entries that have been added since the last `take`. */
  get bytes(): number {
    return this.#blockBytes + this.#unsorted.size
  }

  /** Adds an entry as `BlockBuilder.add` does. Returns true if that has caused a chunk to be sorted. */
  add(key: Key, value: Uint8Array | Key | undefined, restOfKey?: Key): boolean {
    this.#unsorted.add(key, value, restOfKey)
    if (this.#unsorted.count < CHUNK_ENTRIES && this.#unsorted.size < CHUNK_BYTES) return false
    this.#sortChunk()
    return true
  }

  /** Returns the sorted blocks, which the caller must still merge, and starts anew. Each has room for a checksum. */
  take(): Block[] {
    if (this.#unsorted.count > 0) this.#sortChunk()
    const blocks = this.#blocks
    this.#blocks = []
    this.#blockBytes = 0
    return blocks
  }

  #sortChunk(): void {
    let block = this.#unsorted.finish(CHECKSUM_BYTES)
    if (block.count > 1) {
      for (const at of sortedPositions(block)) sorted.addFrom(block, at, at + 1)
      block = sorted.finish(CHECKSUM_BYTES)
    }
    this.#blocks.push(block)
    this.#blockBytes += block.end
  }
}

/** Returns the positions of the entries in the order of their keys. */
function sortedPositions(block: Block): Int32Array {
  const positions = new Int32Array(block.count)
  const packed = new Float64Array(block.count)
  for (let at = 0; at < block.count; at++) positions[at] = at
  // Each range in the stack has keys that agree on their first `depth` bytes.
  for (const stack = [0, block.count, 0]; stack.length > 0; ) {
    const depth = stack.pop()!
    const to = stack.pop()!
    const from = stack.pop()!
    for (let at = from; at < to; at++)
      packed[at] = digitOf(block, positions[at]!, depth) * CHUNK_ENTRIES + positions[at]!
    sortNumbers(packed, from, to)
    for (let at = from; at < to; ) {
      const start = at
      const digit = Math.floor(packed[at]! / CHUNK_ENTRIES)
      const base = digit * CHUNK_ENTRIES
      for (; at < to && packed[at]! < base + CHUNK_ENTRIES; at++) positions[at] = packed[at]! - base
      if (at - start > 1 && (digit & 7) === GOES_ON) stack.push(start, at, depth + 4)
    }
  }
  return positions
}

/** Returns four bytes of a key, padded with zeros, times 8, plus how many of them the key has. */
function digitOf(block: Block, at: number, depth: number): number {
  const start = block.keyStart(at) + depth
  const left = block.entryStart(at + 1) - start
  if (left <= 0) return 0
  const bytes = block.view.getUint32(start)
  return left >= 4 ? 8 * bytes + Math.min(left, GOES_ON) : 8 * ((bytes & (-1 << (32 - 8 * left))) >>> 0) + left
}

function sortNumbers(numbers: Float64Array, from: number, to: number): void {
  let ordered = from + 1
  while (ordered < to && numbers[ordered - 1]! < numbers[ordered]!) ordered++
  if (to - ordered > FEW) {
    numbers.subarray(from, to).sort()
    return
  }
  for (let next = ordered; next < to; next++) {
    const number = numbers[next]!
    let at = next
    for (; at > from && numbers[at - 1]! > number; at--) numbers[at] = numbers[at - 1]!
    numbers[at] = number
  }
}
