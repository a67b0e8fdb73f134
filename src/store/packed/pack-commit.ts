// Turns the writes of a commit to packed buckets into writes of blocks.

import { setImmediate } from 'node:timers/promises'
import type { Batch, Key } from '../../backends/backend.js'
import { EntrySorter } from './entry-sorter.js'
import {
  encodeManifest,
  type Manifest,
  manifestKey,
  PACKED,
  type PackingSizes,
  tailKey,
  withChecksum,
} from './layout.js'
import { MergeWalk, sourceOf } from './merge.js'
import { PackedIndex } from './packed-index.js'
import type { PackedReader } from './packed-reader.js'
import { RunWriter } from './run-writer.js'
import { Tail } from './tail.js'

type Writes = ReadonlyMap<Key, Uint8Array | undefined>

/** A change to how a bucket is packed, which leaves its entries as they are. It applies before the commit's writes. */
export type PackingStep =
  IndexStep | { readonly kind: 'write blocks'; readonly blocks: Iterable<[Key, Uint8Array | undefined]> }

type IndexStep = { readonly bucket: number } & (
  | { readonly kind: 'create'; readonly manifest: Manifest }
  /** This is left out if the index has been dropped meanwhile. */
  | { readonly kind: 'change'; change(manifest: Manifest): Manifest }
  | { readonly kind: 'pack tail' }
  | { readonly kind: 'delete loose keys'; readonly keys: readonly Key[] }
  /** This removes the manifest of a dead index, whose blocks are then garbage. */
  | { readonly kind: 'drop' }
)

/** A tail ends at this size too, since it is kept in memory. */
const TAIL_BYTES = 64 << 10
/** The sorter of the commits that append to a tail. It is empty between them. */
const tailSorter = new EntrySorter()

export class PackedCommit {
  /** What the backend is given. */
  readonly batch = new Map<number, Writes>()
  /** The states of the buckets afterwards. */
  readonly changed = new Map<number, PackedIndex | null>()
  #blocks: Map<Key, Uint8Array | undefined> | undefined

  /** `before` reads the latest state. */
  constructor(
    readonly before: PackedReader,
    readonly sizes: PackingSizes,
    readonly newRunId: () => Promise<number>,
  ) {}

  /** Fills `batch` and `changed`. It finishes at once if it only appends to tails, as most commits do. */
  prepare(batch: Batch, steps: readonly PackingStep[]): Promise<void> | undefined {
    const slow: [number, Writes][] = []
    for (const [bucket, writes] of batch) {
      if (bucket === PACKED) writes.forEach((value, key) => void this.#set(key, value))
      else if (steps.length > 0 || !this.#addQuickly(bucket, writes)) slow.push([bucket, writes])
    }
    return steps.length + slow.length > 0 ? this.#prepareSlowly(slow, steps) : undefined
  }

  /** Returns false, and does nothing, if the bucket's state must be read first or a run must be written. */
  #addQuickly(bucket: number, writes: Writes): boolean {
    const index = bucket < PACKED ? null : this.before.latest.get(bucket)
    if (index === null) this.batch.set(bucket, writes)
    return index === null || (index !== undefined && this.#appendToTail(index, writes))
  }

  async #prepareSlowly(batch: [number, Writes][], steps: readonly PackingStep[]): Promise<void> {
    for (const step of steps) {
      if (step.kind === 'write blocks') for (const [key, value] of step.blocks) this.#set(key, value)
      else await this.#apply(step)
    }
    for (const [bucket, writes] of batch) {
      const index = await this.#indexOf(bucket)
      if (!index) this.batch.set(bucket, writes)
      else if (!this.#appendToTail(index, writes)) await this.#writeRun(index, writes)
    }
  }

  #indexOf(bucket: number): ReturnType<PackedReader['indexOf']> {
    return this.changed.has(bucket) ? (this.changed.get(bucket) ?? null) : this.before.indexOf(bucket)
  }

  #set(key: Key, value: Uint8Array | undefined): void {
    if (!this.#blocks) {
      this.#blocks = new Map()
      this.batch.set(PACKED, this.#blocks)
    }
    this.#blocks.set(key, value)
  }

  #setManifest(bucket: number, manifest: Manifest, tail: Tail, earlier?: PackedIndex): void {
    this.#set(manifestKey(bucket), encodeManifest(bucket, manifest))
    this.changed.set(bucket, new PackedIndex(bucket, manifest, tail, earlier))
  }

  async #apply(step: IndexStep): Promise<void> {
    const { bucket } = step
    if (step.kind === 'drop') {
      this.#set(manifestKey(bucket), undefined)
      this.changed.set(bucket, null)
      return
    }
    const index = await this.#indexOf(bucket)
    if (step.kind === 'create' && !index) this.#setManifest(bucket, step.manifest, Tail.EMPTY)
    else if (step.kind === 'change' && index) this.#setManifest(bucket, step.change(index.manifest), index.tail, index)
    else if (step.kind === 'pack tail' && index) await this.#writeRun(index, new Map())
    else if (step.kind === 'delete loose keys' && index)
      this.batch.set(bucket, new Map(step.keys.map((key) => [key, undefined])))
  }

  /** Returns false, and does nothing, if the tail has no room for the writes. */
  #appendToTail(index: PackedIndex, writes: Writes): boolean {
    const { bucket, tail } = index
    if (tail.entries + writes.size >= this.sizes.tailEntries) return false
    writes.forEach((value, key) => void tailSorter.add(key, value))
    const [block, another] = tailSorter.take()
    if (!block) return true
    if (another || tail.bytes + block.end > TAIL_BYTES) return false
    const key = tailKey(bucket, tail.blocks)
    this.#set(key, withChecksum(key, block.bytes))
    this.changed.set(bucket, new PackedIndex(bucket, index.manifest, tail.with(block), index))
    return true
  }

  /** Makes one run of the tail and the writes, and empties the tail. */
  async #writeRun(index: PackedIndex, writes: Writes): Promise<void> {
    const { bucket, manifest, tail } = index
    const sorter = new EntrySorter()
    for (const [key, value] of writes.entries()) if (sorter.add(key, value)) await setImmediate()
    const sources = [...sorter.take(), tail.merged()].map(sourceOf)
    const writer = new RunWriter(await this.newRunId(), this.sizes.blockBytes)
    const keepDeletions = manifest.runs.length > 0 || !index.isComplete
    await new MergeWalk(sources, { keepDeletions }).run((block, from, to) => {
      writer.add(block, from, to)
      return true
    })
    const run = writer.finish()
    for (const [key, value] of writer.take()) this.#set(key, value)
    for (let number = 0; number < tail.blocks; number++) this.#set(tailKey(bucket, number), undefined)
    this.#setManifest(bucket, run ? { ...manifest, runs: [run, ...manifest.runs] } : manifest, Tail.EMPTY, index)
  }
}
