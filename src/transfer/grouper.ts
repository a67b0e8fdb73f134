// Brings together the items that share a key, in bounded memory. It is an external merge sort: sorted runs go to a temporary
// file in frames, and the merge holds one frame of each run.

import type { FileHandle } from 'node:fs/promises'
import { deserialize, serialize } from 'node:v8'
import { temporaryFile } from './spool.js'

/** These are in the units of the estimates that `add` is given, which are several times the real size. */
const RUN_MEMORY = 48 << 20
const FRAME_MEMORY = 1 << 17
const ITEM_MEMORY = 128

type Item<T> = [key: string, value: T, memory: number]

interface Frame {
  readonly firstKey: string
  readonly position: number
  readonly length: number
}

/** A sorted run as it is read. Both lists are reversed, so that the next one is at the end. */
interface Run<T> {
  readonly number: number
  readonly frames: Frame[]
  items: Item<T>[]
}

const keyOf = <T>({ items, frames }: Run<T>): string | undefined => items.at(-1)?.[0] ?? frames.at(-1)?.firstKey

export class Grouper<T> {
  #items: Item<T>[] = []
  #memory = 0
  readonly #runs: Run<T>[] = []
  #file: FileHandle | undefined
  #end = 0

  constructor(readonly runMemory = RUN_MEMORY) {}

  /** Adds a value that `structuredClone` can copy. `memory` is an estimate of its size. */
  async add(key: string, value: T, memory: number): Promise<void> {
    const size = memory + 2 * key.length + ITEM_MEMORY
    this.#items.push([key, value, size])
    this.#memory += size
    if (this.#memory >= this.runMemory) await this.#spill()
  }

  #takeSorted(): Item<T>[] {
    const items = this.#items.sort(([a], [b]) => (a < b ? -1 : a > b ? 1 : 0))
    this.#items = []
    this.#memory = 0
    return items
  }

  async #spill(): Promise<void> {
    const items = this.#takeSorted()
    const frames: Frame[] = []
    this.#file ??= await temporaryFile()
    for (let start = 0, end = 0; start < items.length; start = end) {
      // A large item gets a frame of its own, so it is not read before its turn.
      let memory = items[end++]![2]
      while (end < items.length && memory + items[end]![2] <= FRAME_MEMORY) memory += items[end++]![2]
      const bytes = serialize(items.slice(start, end).reverse())
      await this.#file.writeFile(bytes)
      frames.push({ firstKey: items[start]![0], position: this.#end, length: bytes.length })
      this.#end += bytes.length
    }
    this.#runs.push({ number: this.#runs.length, frames: frames.reverse(), items: [] })
  }

  /** Yields the result of folding the values of each key, in the order in which they were added. The keys come sorted. */
  async *fold<S>(step: (state: S | undefined, value: T) => S): AsyncGenerator<[key: string, state: S]> {
    // The runs are kept in order, with the next one to read at the end.
    const queue: Run<T>[] = []
    const enqueue = (run: Run<T>): void => {
      const key = keyOf(run)
      if (key === undefined) return
      let [low, high] = [0, queue.length]
      while (low < high) {
        const middle = (low + high) >> 1
        const other = keyOf(queue[middle]!)!
        if (other > key || (other === key && queue[middle]!.number > run.number)) low = middle + 1
        else high = middle
      }
      queue.splice(low, 0, run)
    }
    const inMemory = { number: this.#runs.length, frames: [], items: this.#takeSorted().reverse() }
    for (const run of [...this.#runs.splice(0), inMemory]) enqueue(run)
    let group: [string, S] | undefined
    for (let run = queue.pop(); run; run = queue.pop()) {
      if (run.items.length === 0) run.items = await this.#read(run.frames.pop()!)
      const [key, value] = run.items.pop()!
      enqueue(run)
      if (group && group[0] !== key) yield group
      group = [key, step(group?.[0] === key ? group[1] : undefined, value)]
    }
    if (group) yield group
  }

  async #read({ position, length }: Frame): Promise<Item<T>[]> {
    return deserialize((await this.#file!.read(Buffer.allocUnsafe(length), 0, length, position)).buffer)
  }

  async close(): Promise<void> {
    await this.#file?.close()
  }
}
