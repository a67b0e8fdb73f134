// The postings of a term are the documents that hold it, in the order of their ids, each with the term's count and the
// field's length. They are read where they lie in the blocks of an index.

import type { Key, KeyRange } from '../backends/backend.js'
import { rangeAfter } from '../backends/keys.js'
import type { Block } from '../index/block.js'
import { type Index, readBase36 } from '../index/entries.js'
import type { Run } from './run.js'

/** A cursor holds this many slices of blocks at a time. */
const SLICES_AT_A_TIME = 128

export interface Slice {
  readonly block: Block
  readonly from: number
  readonly to: number
}

export interface Postings {
  readonly count: number
  /** The length of the bytes that come before the id in each key. */
  readonly prefixLength: number
  /** Returns the slices after a key, or from the start. It returns fewer than `SLICES_AT_A_TIME` only at the end. */
  slicesAfter(key: Key | undefined): Promise<Slice[]>
}

/** Returns the postings in a range of an index that has only the text field. */
export async function postingsIn(run: Run, index: Index, range: KeyRange & { prefix: Key }): Promise<Postings> {
  const first: Slice[] = []
  let count = 0
  await run.table.visitEntries(index, range, (block, from, to) => {
    run.pacer.check()
    if (first.length < SLICES_AT_A_TIME) first.push({ block, from, to })
    count += to - from
    return true
  })
  run.keysRead += count
  async function slicesAfter(key: Key | undefined): Promise<Slice[]> {
    if (key === undefined) return first
    const slices: Slice[] = []
    await run.table.visitEntries(
      index,
      rangeAfter(range, key),
      (block, from, to) => slices.push({ block, from, to }) < SLICES_AT_A_TIME,
    )
    return slices
  }
  return { count, prefixLength: range.prefix.length, slicesAfter }
}

/** Returns the postings in a block whose keys are ids. */
export function postingsOfBlock(block: Block): Postings {
  const slices = block.count > 0 ? [{ block, from: 0, to: block.count }] : []
  return { count: block.count, prefixLength: 0, slicesAfter: async () => slices }
}

/** A position in the postings of one term. */
export class PostingCursor {
  /** True if the cursor is past the slices that it holds. Unless it is at the end, it must then be refilled. */
  isEmpty = true
  isAtEnd = false
  #slices: readonly Slice[] = []
  #slice = 0
  #block!: Block
  #at = 0
  #to = 0
  /** Where the current id lies in the block's bytes. */
  #start = 0
  #end = 0

  constructor(readonly postings: Postings) {}

  async refill(): Promise<void> {
    const last = this.#slices.at(-1)
    this.#slices = await this.postings.slicesAfter(last?.block.key(last.to - 1))
    this.#enter(0)
  }

  #enter(slice: number): void {
    this.isEmpty = slice === this.#slices.length
    this.isAtEnd = this.isEmpty && slice < SLICES_AT_A_TIME
    if (this.isEmpty) return
    const { block, from, to } = this.#slices[slice]!
    this.#slice = slice
    this.#block = block
    this.#to = to
    this.#moveTo(from)
  }

  #moveTo(at: number): void {
    this.#at = at
    this.#start = this.#block.keyStart(at) + this.postings.prefixLength
    this.#end = this.#block.entryStart(at + 1)
  }

  next(): void {
    if (this.#at + 1 < this.#to) this.#moveTo(this.#at + 1)
    else this.#enter(this.#slice + 1)
  }

  /** Moves to the first id that is not below the other cursor's, as far as it can without a refill. */
  advanceTo(other: PostingCursor): void {
    while (!this.isEmpty && this.compare(other) < 0) {
      let [low, high] = [this.#at + 1, this.#to]
      // Most slices lie wholly before the id, so their last entry is tried first.
      for (let middle = high - 1; low < high; middle = (low + high) >> 1) {
        this.#moveTo(middle)
        if (this.compare(other) < 0) low = middle + 1
        else high = middle
      }
      if (low < this.#to) this.#moveTo(low)
      else this.#enter(this.#slice + 1)
    }
  }

  /** Compares the current id with that of another cursor. */
  compare(other: PostingCursor): number {
    const [own, others] = [this.#block.bytes, other.#block.bytes]
    const [length, otherLength] = [this.#end - this.#start, other.#end - other.#start]
    for (let i = 0, shared = Math.min(length, otherLength); i < shared; i++) {
      const difference = own[this.#start + i]! - others[other.#start + i]!
      if (difference !== 0) return difference
    }
    return length - otherLength
  }

  get id(): Key {
    return this.#block.bytes.latin1Slice(this.#start, this.#end)
  }

  /** The number of times that the document has the term. */
  get count(): number {
    return readBase36(this.#block.bytes, this.#block.valueStart(this.#at), this.#start)
  }

  /** The number of tokens in the document's field. */
  get length(): number {
    const { bytes } = this.#block
    let start = this.#block.valueStart(this.#at)
    while (bytes[start++] !== 0x20 && start < this.#start);
    return readBase36(bytes, start, this.#start - this.postings.prefixLength)
  }
}
