import type { Backend, BackendReader, BackendSnapshot, Batch, Key, ScanOptions, ScanResult } from './backend.js'
import { eachWrite } from './each-write.js'
import { Serial } from './serial.js'
import { entriesIn, type SortedMap, sortedMap } from './sorted-map.js'

type Tables = ReadonlyMap<number, SortedMap<Uint8Array>>

const SCAN_BYTES = 4 << 20

class MemorySnapshot implements BackendSnapshot {
  constructor(readonly tables: Tables) {}

  get(bucket: number, keys: readonly Key[]): (Uint8Array | undefined)[] {
    const table = this.tables.get(bucket)
    return keys.map((key) => table?.get(key))
  }

  scan(bucket: number, options: ScanOptions): ScanResult {
    const table = this.tables.get(bucket)
    const keys: Key[] = []
    const values: Uint8Array[] = []
    let bytes = 0
    for (const [key, value] of table ? entriesIn(table, options) : []) {
      if (keys.length === options.limit || bytes > SCAN_BYTES) return { keys, values, done: false }
      bytes += options.keysOnly ? 0 : value.length
      keys.push(key)
      values.push(value)
    }
    return { keys, values, done: true }
  }

  buckets(): number[] {
    return [...this.tables.keys()].sort((a, b) => a - b)
  }

  release(): void {}
}

/**
 * A backend that keeps everything in copy-on-write B-trees. Each instance starts empty, and loses its data when closed.
 */
export class MemoryBackend implements Backend {
  readonly exclusive = true
  readonly #commits = new Serial()
  #tables: Tables = new Map()
  #bytes = 0

  snapshot(): BackendSnapshot {
    return new MemorySnapshot(this.#tables)
  }

  transact(work: (reader: BackendReader) => Promise<Batch>): Promise<void> {
    return this.#commits.run(async () => this.#apply(await work(this.snapshot())))
  }

  async #apply(batch: Batch): Promise<void> {
    const tables = new Map(this.#tables)
    for (const bucket of batch.keys()) tables.set(bucket, tables.get(bucket)?.clone() ?? sortedMap<Uint8Array>())
    await eachWrite(batch, (bucket, key, value) => {
      const table = tables.get(bucket)!
      const old = table.get(key)
      this.#bytes += (value ? key.length + value.length : 0) - (old ? key.length + old.length : 0)
      if (value) table.set(key, value)
      else table.delete(key)
    })
    for (const bucket of batch.keys()) if (tables.get(bucket)!.size === 0) tables.delete(bucket)
    this.#tables = tables
  }

  async size(): Promise<number> {
    return this.#bytes
  }

  async close(): Promise<void> {
    await this.#commits.idle()
    this.#tables = new Map()
  }

  destroy(): Promise<void> {
    return this.close()
  }
}
