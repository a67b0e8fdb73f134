// Walks several sorted sources of blocks as one sequence. Reads, the tail, merges of runs and builds all use this.

import { setImmediate } from 'node:timers/promises'
import type { Awaitable, Key, KeyRange } from '../../backends/backend.js'
import type { Block, BlockVisitor } from '../../index/block.js'
import { isPromise } from '../../is-promise.js'

/** Gives blocks in the direction of the walk, from the one in which the range starts. It gives undefined at the end. */
export interface BlockSource {
  next(): Awaitable<Block | undefined>
}

export interface WalkOptions extends KeyRange {
  readonly reverse?: boolean
  /** Whether deletions are passed to the visitor. Either way they hide older entries. */
  readonly keepDeletions?: boolean
  /** Whether the walk must not let the event loop run, so that it ends at once if its sources answer at once. */
  readonly unpaused?: boolean
}

const SLICE_MS = 4
/** The clock is read after this much work, counted in entries and in units of 128 bytes. */
const WORK_BETWEEN_CHECKS = 2048

export function sourceOf(block: Block): BlockSource {
  let rest: Block | undefined = block
  return {
    next() {
      const next = rest
      rest = undefined
      return next
    },
  }
}

/** A position in one source. */
class Cursor {
  block!: Block
  /** The current entry, and the number of entries in range from it to the block's end. */
  at = 0
  left = 0
  keyStart = 0
  keyEnd = 0
  isFirstBlock = true
  isLastBlock = false

  constructor(
    readonly source: BlockSource,
    readonly age: number,
  ) {}

  moveTo(at: number): void {
    this.at = at
    this.keyStart = this.block.keyStart(at)
    this.keyEnd = this.block.entryStart(at + 1)
  }

  /** Compares a key that lies in a block with the current one. */
  compareWith(block: Block, start: number, end: number): number {
    const other = block.view
    const own = this.block.view
    const { keyStart, keyEnd } = this
    const shared = Math.min(end - start, keyEnd - keyStart)
    // The last step may read up to three bytes past a key, which is safe since a block ends in a trailer.
    for (let i = 0; i < shared; i += 4) {
      const a = other.getInt32(start + i)
      const b = own.getInt32(keyStart + i)
      if (a === b) continue
      if (i + (Math.clz32(a ^ b) >> 3) >= shared) break
      return a >>> 0 < b >>> 0 ? -1 : 1
    }
    return end - start - (keyEnd - keyStart)
  }
}

/**
 * Gives the visitor the entries of a range in order, as slices of blocks. Where several sources have a key, the first of
 * them wins. In reverse, the slices come in descending order, and the visitor reads each from its end.
 */
export class MergeWalk {
  /** The number of deletions and hidden entries that were passed over. */
  skipped = 0
  /** The cursors that stand at an entry, with the one whose turn is next at the end. */
  readonly #ready: Cursor[] = []
  /** The cursors that need their next block. */
  readonly #empty: Cursor[]
  readonly #step: 1 | -1
  readonly #gte: Key | undefined
  readonly #lt: Key | undefined
  readonly #keepDeletions: boolean
  #work: number
  #due = 0

  constructor(sources: readonly BlockSource[], options: WalkOptions) {
    this.#empty = sources.map((source, age) => new Cursor(source, age))
    this.#step = options.reverse ? -1 : 1
    this.#gte = options.gte
    this.#lt = options.lt
    this.#keepDeletions = options.keepDeletions === true
    this.#work = options.unpaused ? -Infinity : 0
  }

  /** Returns true at the end, and false if the visitor has stopped it. Another call then goes on after that slice. */
  run(visit: BlockVisitor): Awaitable<boolean> {
    const ready = this.#ready
    for (;;) {
      if (this.#work > WORK_BETWEEN_CHECKS && this.#isDue()) return this.#resume(setImmediate(), visit)
      if (this.#empty.length > 0) {
        const cursor = this.#empty.pop()!
        const block = cursor.source.next()
        if (isPromise(block)) return this.#resume(block.then(this.#enter.bind(this, cursor)), visit)
        this.#enter(cursor, block)
        continue
      }
      const head = ready.pop()
      if (!head) return true
      const second = ready[ready.length - 1]
      if (second?.compareWith(head.block, head.keyStart, head.keyEnd) === 0) {
        this.skipped++
        this.#advance(ready.pop()!, 1)
        ready.push(head)
        continue
      }
      const { block, at } = head
      let count = second ? this.#countBefore(head, second) : head.left
      if (block.hasDeletions && !this.#keepDeletions) {
        count = this.#countAlike(head, count)
        if (block.isDeletion(at)) {
          this.skipped += count
          this.#advance(head, count)
          continue
        }
      }
      this.#advance(head, count)
      if (!(this.#step > 0 ? visit(block, at, at + count) : visit(block, at - count + 1, at + 1))) return false
    }
  }

  #isDue(): boolean {
    const now = performance.now()
    this.#work = 0
    this.#due ||= now + SLICE_MS
    if (now < this.#due) return false
    this.#due = 0
    return true
  }

  #resume(waiting: Promise<unknown>, visit: BlockVisitor): Promise<boolean> {
    return waiting.then(() => this.run(visit))
  }

  /** Puts a cursor at the first entry of a block that lies in the range. */
  #enter(cursor: Cursor, block: Block | undefined): void {
    if (!block || block.count === 0) return
    const forward = this.#step > 0
    const gte = forward && !cursor.isFirstBlock ? undefined : this.#gte
    const lt = !forward && !cursor.isFirstBlock ? undefined : this.#lt
    const from = gte === undefined ? 0 : block.lowerBound(gte)
    const to = lt === undefined || block.compare(block.count - 1, lt) < 0 ? block.count : block.lowerBound(lt, from)
    cursor.block = block
    cursor.isFirstBlock = false
    cursor.isLastBlock = forward ? to < block.count : from > 0
    cursor.at = forward ? from : to - 1
    cursor.left = to - from
    this.#work += (block.end - block.start) >> 7
    this.#advance(cursor, 0)
  }

  /** Moves a cursor that is in neither list past some entries, and puts it in its place. */
  #advance(cursor: Cursor, count: number): void {
    this.#work += count
    cursor.left -= count
    if (cursor.left <= 0) {
      if (!cursor.isLastBlock) this.#empty.push(cursor)
      return
    }
    cursor.moveTo(cursor.at + count * this.#step)
    const ready = this.#ready
    let low = 0
    for (let high = ready.length; low < high; ) {
      const middle = (low + high) >> 1
      const other = ready[middle]!
      const order = other.compareWith(cursor.block, cursor.keyStart, cursor.keyEnd) * this.#step
      if ((order || cursor.age - other.age) < 0) low = middle + 1
      else high = middle
    }
    for (let at = ready.length; at > low; at--) ready[at] = ready[at - 1]!
    ready[low] = cursor
  }

  /** Counts the entries of `head` that come before the current one of `second`. It probes in doubling steps, since there are often few. */
  #countBefore({ block, at, left }: Cursor, second: Cursor): number {
    let low = 1
    let high = left
    for (let doubling = true; low < high; ) {
      const probe = doubling ? Math.min(2 * low - 1, high - 1) : (low + high) >> 1
      const entry = at + probe * this.#step
      if (second.compareWith(block, block.keyStart(entry), block.entryStart(entry + 1)) * this.#step < 0) {
        low = probe + 1
      } else {
        high = probe
        doubling = false
      }
    }
    return low
  }

  /** Counts how many of the next `most` entries are deletions if the first is one, or else how many are not. */
  #countAlike({ block, at }: Cursor, most: number): number {
    const isDeletion = block.isDeletion(at)
    let count = 1
    while (count < most && block.isDeletion(at + count * this.#step) === isDeletion) count++
    return count
  }
}
