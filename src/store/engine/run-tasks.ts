// The work that rewrites the runs of packed indexes. Its inputs never change, so it reads them outside the write queue and
// holds no snapshot. It stores its blocks in ordinary small writes, and the last of those puts the new run in the manifest.
// A task that is stopped deletes its blocks. One that fails or is killed leaves only blocks that no manifest names, which vacuum removes.

import type { Awaitable, BackendReader, Key, KeyRange } from '../../backends/backend.js'
import { andThen, rangeAfter } from '../../backends/keys.js'
import type { Block } from '../../index/block.js'
import { isPromise } from '../../is-promise.js'
import { blockKey, type Manifest, type Run, runPrefix } from '../packed/layout.js'
import { type BlockSource, MergeWalk } from '../packed/merge.js'
import type { PackedIndex } from '../packed/packed-index.js'
import { RunWriter } from '../packed/run-writer.js'
import { LooseSource, OpenRun, RunSource } from '../packed/sources.js'
import type { Draft } from './draft.js'
import type { Storage } from './storage.js'
import type { Writer } from './writer.js'

const DELETIONS_AT_A_TIME = 2048

/** Is called between steps, and throws to stop the task. */
export type Check = () => void

export class RunTasks {
  /** Reads the backend's own keys as they are at each call. */
  readonly latest: BackendReader = {
    get: (bucket, keys) => this.#read((reader) => reader.get(bucket, keys)),
    scan: (bucket, options) => this.#read((reader) => reader.scan(bucket, options)),
  }

  constructor(
    readonly storage: Storage,
    readonly writer: Writer,
  ) {}

  #read<T>(read: (reader: BackendReader) => Awaitable<T>): Awaitable<T> {
    return andThen(this.storage.acquire(), (view) => {
      let result: Awaitable<T> | undefined
      try {
        result = read(view.packed!.reader)
        return isPromise(result) ? result.finally(() => view.release()) : result
      } finally {
        if (!isPromise(result)) view.release()
      }
    })
  }

  #write(write: (draft: Draft) => void): Promise<void> {
    return this.writer.submit(async (draft) => write(draft), 'packing')
  }

  /** Replaces the newest `count` runs of an index with one. */
  async merge(index: PackedIndex, count: number, check: Check): Promise<void> {
    const inputs = index.manifest.runs.slice(0, count)
    const store = { reader: this.latest, cache: undefined }
    const sources = inputs.map((run) => new RunSource(store, new OpenRun(run), {}))
    const keepDeletions = count < index.runs.length || !index.isComplete
    await this.#writeRun(index.bucket, sources, keepDeletions, check, (manifest, output) => {
      const first = manifest.runs.findIndex(({ id }) => id === inputs[0]!.id)
      return { ...manifest, runs: manifest.runs.toSpliced(first, count, ...output) }
    })
    await this.#deleteBlocks(inputs)
  }

  /** Adds entries under all that an index has, for a build. */
  addOldest(bucket: number, sources: BlockSource[], check: Check): Promise<void> {
    return this.#writeRun(bucket, sources, false, check, (manifest, output) => ({
      ...manifest,
      runs: [...manifest.runs, ...output],
    }))
  }

  /** Copies some of an index's loose entries, from the key `gte` on, into a run. */
  packLoose(bucket: number, gte: Key | undefined, check: Check): Promise<void> {
    const loose = new LooseSource(this.latest, bucket, { gte })
    let left = this.storage.packingSizes.looseEntries
    async function next(): Promise<Block | undefined> {
      const block = left > 0 ? await loose.next() : undefined
      left -= block?.count ?? 0
      return block
    }
    return this.#writeRun(bucket, [{ next }], false, check, (manifest, output) => ({
      runs: [...manifest.runs, ...output],
      loose: loose.rest ? 'live' : 'dead',
      packedBelow: loose.rest?.gte,
    }))
  }

  /** Deletes the loose entries that a run has taken in. */
  async deleteLoose(bucket: number, check: Check): Promise<void> {
    for (let range: KeyRange = {}; ; check()) {
      const { keys, done } = await this.latest.scan(bucket, { ...range, limit: DELETIONS_AT_A_TIME, keysOnly: true })
      await this.#write(({ packing }) => {
        packing.push({ bucket, kind: 'delete loose keys', keys })
        if (done) packing.push({ bucket, kind: 'change', change: ({ runs }) => ({ runs }) })
      })
      if (done) return
      range = rangeAfter(range, keys.at(-1)!)
    }
  }

  packTail(bucket: number): Promise<void> {
    return this.#write(({ packing }) => void packing.push({ bucket, kind: 'pack tail' }))
  }

  /** `place` puts the new run in the manifest. It is given no run if the sources had no entry to keep. */
  #writeRun(
    bucket: number,
    sources: BlockSource[],
    keepDeletions: boolean,
    check: Check,
    place: (manifest: Manifest, output: Run[]) => Manifest,
  ): Promise<void> {
    const { runIds, packingSizes } = this.storage
    const walk = new MergeWalk(sources, { keepDeletions })
    // One step is stored while the next is merged.
    let storing: Promise<void> | undefined
    return runIds.lend(this.latest, async (id) => {
      const writer = new RunWriter(id, packingSizes.blockBytes)
      for (let done = false; !done; ) {
        done = await walk.run((block, from, to) => {
          writer.add(block, from, to)
          return writer.bytes < packingSizes.stepBytes
        })
        const output = (done && writer.finish()) || []
        const blocks = writer.take()
        await storing
        try {
          if (!done) check()
        } catch (error) {
          await this.#deleteBlocks([{ id, blocks: writer.blocks }]).catch(() => {})
          throw error
        }
        const isLast = done
        storing = this.#write((draft) => {
          draft.packing.push({ kind: 'write blocks', blocks })
          if (isLast) draft.packing.push({ bucket, kind: 'change', change: (now) => place(now, [output].flat()) })
        })
        storing.catch(() => {})
      }
      await storing
    })
  }

  async #deleteBlocks(runs: readonly Pick<Run, 'id' | 'blocks'>[]): Promise<void> {
    let keys: Key[] = []
    const flush = (dead: Key[]): Promise<void> =>
      this.#write(({ packing }) => packing.push({ kind: 'write blocks', blocks: dead.map((key) => [key, undefined]) }))
    for (const { id, blocks } of runs) {
      for (const [level, count] of blocks.entries()) {
        for (let number = 0; number < count; number++) {
          if (keys.push(blockKey(runPrefix(id), level, number)) < DELETIONS_AT_A_TIME) continue
          await flush(keys)
          keys = []
        }
      }
    }
    await flush(keys)
  }
}
