// Sorts the entries of a block that was filled in any order. It is a radix sort from the first byte on, with four bytes as
// one digit. Each digit is packed into a double beside its entry's position, so the engine's own numeric sort does the work.
// That is several times quicker than sorting the keys as strings.

import type { Block } from './block.js'

/** A block to sort may have at most this many entries, so that a position, a digit and its length fit in 53 bits. */
export const MAX_SORTED_ENTRIES: number = 1 << 17
/** Stands for the length of a digit when more bytes follow it. */
const GOES_ON = 5
const FEW = 12

/** Returns the positions of the entries in the order of their keys. */
export function sortedPositions(block: Block): Int32Array {
  const positions = new Int32Array(block.count)
  const packed = new Float64Array(block.count)
  for (let at = 0; at < block.count; at++) positions[at] = at
  // Each range in the stack has keys that agree on their first `depth` bytes.
  for (const stack = [0, block.count, 0]; stack.length > 0; ) {
    const depth = stack.pop()!
    const to = stack.pop()!
    const from = stack.pop()!
    for (let at = from; at < to; at++)
      packed[at] = digitOf(block, positions[at]!, depth) * MAX_SORTED_ENTRIES + positions[at]!
    sortNumbers(packed, from, to)
    for (let at = from; at < to; ) {
      const start = at
      const digit = Math.floor(packed[at]! / MAX_SORTED_ENTRIES)
      const base = digit * MAX_SORTED_ENTRIES
      for (; at < to && packed[at]! < base + MAX_SORTED_ENTRIES; at++) positions[at] = packed[at]! - base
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
  if (to - from > FEW) {
    numbers.subarray(from, to).sort()
    return
  }
  for (let next = from + 1; next < to; next++) {
    const number = numbers[next]!
    let at = next
    for (; at > from && numbers[at - 1]! > number; at--) numbers[at] = numbers[at - 1]!
    numbers[at] = number
  }
}
