import { setImmediate } from 'node:timers/promises'
import type { Awaitable, BackendReader, Key, ScanOptions, ScanResult } from '../../backends/backend.js'
import { andThen, NO_BYTES } from '../../backends/keys.js'
import type { Block, BlockVisitor } from '../../index/block.js'
import { isPromise } from '../../is-promise.js'
import { decodeManifest, type Manifest, manifestKey, PACKED } from './layout.js'
import { type BlockSource, MergeWalk, sourceOf, type WalkOptions } from './merge.js'
import { type BlockStore, LooseSource, OpenRun, RunSource, readBlock } from './sources.js'
import { Tail } from './tail.js'

/** A scan stops short of its limit once it has this many bytes. */
const SCAN_BYTES = 1 << 20
/** A `get` lets the event loop run after this many searches of a run. */
const SEARCHES_AT_A_TIME = 512

/** One state of a packed index. It reads as the bucket would if it had one key for each entry. */
export class PackedIndex {
  readonly runs: readonly OpenRun[]

  /** `earlier` is the state before this one, whose open runs are kept. */
  constructor(
    readonly bucket: number,
    readonly manifest: Manifest,
    readonly tail: Tail,
    earlier?: PackedIndex,
  ) {
    this.runs =
      earlier?.manifest === manifest
        ? earlier.runs
        : manifest.runs.map((run) => earlier?.runs.find((open) => open.run.id === run.id) ?? new OpenRun(run))
  }

  /** Reads the manifest and the tail. Returns null for a bucket that is not packed. */
  static read(reader: BackendReader, bucket: number): Awaitable<PackedIndex | null> {
    const key = manifestKey(bucket)
    return andThen(reader.get(PACKED, [key]), ([stored]) => {
      if (!stored) return null
      const manifest = decodeManifest(key, stored)
      return andThen(Tail.read(reader, bucket), (tail) => new PackedIndex(bucket, manifest, tail))
    })
  }

  /** Whether nothing lies under the oldest run, so that a deletion in that run would hide nothing. */
  get isComplete(): boolean {
    return this.manifest.loose !== 'live' && !this.manifest.building
  }

  /** Gives the visitor the entries of a range. Returns true if it reached the end of the range. */
  walk(store: BlockStore, options: WalkOptions, visit: BlockVisitor): Awaitable<boolean> {
    const sources: BlockSource[] = this.tail.entries > 0 ? [sourceOf(this.tail.merged())] : []
    for (const open of this.runs) {
      open.reads++
      sources.push(new RunSource(store, open, options))
    }
    if (this.manifest.loose === 'live') sources.push(new LooseSource(store.reader, this.bucket, options))
    const walk = new MergeWalk(sources, options)
    return andThen(walk.run(visit), (done) => {
      if (walk.skipped > 0 && this.runs.length > 0) this.runs.at(-1)!.skipped += walk.skipped
      return done
    })
  }

  /** Reads the blocks above the entries, which a walk of the whole index does not need. Throws CORRUPT if one is damaged. */
  async checkUpperLevels(store: BlockStore): Promise<void> {
    for (const open of this.runs) {
      for (const [level, count] of open.run.blocks.entries()) {
        for (let number = 0; level > 0 && number < count; number++) {
          await readBlock(store, open, level, number)
          if (number % 256 === 255) await setImmediate()
        }
      }
    }
  }

  scan(store: BlockStore, options: ScanOptions): Awaitable<ScanResult> {
    const { limit, reverse, keysOnly } = options
    const keys: Key[] = []
    const values: Uint8Array[] = []
    let bytes = 0
    function collect(block: Block, from: number, to: number): boolean {
      const count = Math.min(to - from, limit - keys.length)
      const first = reverse ? to - count : from
      // Cutting the keys from one string is several times quicker than making a string of each.
      const origin = block.entryStart(first)
      const text = block.bytes.latin1Slice(origin, block.entryStart(first + count))
      for (let step = 0; step < count; step++) {
        const at = reverse ? to - 1 - step : from + step
        const start = block.keyStart(at)
        keys.push(text.slice(start - origin, block.entryStart(at + 1) - origin))
        if (!keysOnly) values.push(start === block.entryStart(at) + 1 ? NO_BYTES : block.value(at))
      }
      bytes += text.length
      return keys.length < limit && bytes < SCAN_BYTES
    }
    return andThen(this.walk(store, options, collect), (done) => ({ keys, values, done }))
  }

  get(store: BlockStore, keys: readonly Key[]): Awaitable<(Uint8Array | undefined)[]> {
    const found: (Uint8Array | null | undefined)[] = []
    return andThen(this.#findAll(store, keys, found), () => {
      const unknown = this.manifest.loose === 'live' ? keys.filter((_, at) => found[at] === undefined) : []
      if (unknown.length === 0) return found.map((value) => value ?? undefined)
      let next = 0
      return andThen(store.reader.get(this.bucket, unknown), (loose) =>
        found.map((value) => (value === undefined ? loose[next++] : (value ?? undefined))),
      )
    })
  }

  /** Adds to `found` what `#find` gives for each key that it still lacks. */
  #findAll(store: BlockStore, keys: readonly Key[], found: (Uint8Array | null | undefined)[]): Awaitable<void> {
    const goOn = (): Awaitable<void> => this.#findAll(store, keys, found)
    for (let searches = 0; found.length < keys.length; searches += this.runs.length + 1) {
      if (searches > SEARCHES_AT_A_TIME) return setImmediate().then(goOn)
      const value = this.#find(store, keys[found.length]!, this.tail.merged(), 0)
      if (isPromise(value)) return value.then((each) => found.push(each)).then(goOn)
      found.push(value)
    }
  }

  /** Looks in a block, and then in the runs from `next` on. Returns null for a deletion, and undefined if none has the key. */
  #find(store: BlockStore, key: Key, block: Block, next: number): Awaitable<Uint8Array | null | undefined> {
    const at = block.lowerBound(key)
    if (at < block.count && block.compare(at, key) === 0) return block.isDeletion(at) ? null : block.value(at)
    const open = this.runs[next]
    if (!open) return undefined
    open.reads++
    return andThen(new RunSource(store, open, { gte: key }).next(), (leaf) => this.#find(store, key, leaf!, next + 1))
  }
}
