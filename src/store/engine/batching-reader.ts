import type { Awaitable, BackendReader, Key, ScanOptions, ScanResult } from '../../backends/backend.js'

type Found = Uint8Array | undefined

/** Larger values are read again rather than held until the commit. */
const REMEMBERED_BYTES = 8 << 20

/** Within one transaction on a backend that is a round trip away: reads each key once, and keys that are asked for together in one trip. */
export class BatchingReader implements BackendReader {
  readonly #known = new Map<number, Map<Key, Found>>()
  readonly #gathering = new Map<number, { keys: Set<Key>; found: Promise<Map<Key, Found>> }>()
  #bytes = 0

  constructor(readonly reader: BackendReader) {}

  async get(bucket: number, keys: readonly Key[]): Promise<Found[]> {
    const known = this.#known.get(bucket) ?? this.#known.set(bucket, new Map()).get(bucket)!
    const unknown = keys.filter((key) => !known.has(key))
    const found = unknown.length > 0 ? await this.#gather(bucket, unknown) : known
    for (const key of this.#bytes < REMEMBERED_BYTES ? unknown : []) {
      this.#bytes += key.length + (found.get(key)?.length ?? 0)
      known.set(key, found.get(key))
    }
    return keys.map((key) => found.get(key) ?? known.get(key))
  }

  #gather(bucket: number, wanted: Key[]): Promise<Map<Key, Found>> {
    let gathering = this.#gathering.get(bucket)
    if (!gathering) {
      const keys = new Set<Key>()
      // The next tick comes once every promise that can go on has done so.
      const found = new Promise(process.nextTick).then(async () => {
        this.#gathering.delete(bucket)
        const list = [...keys]
        const values = await this.reader.get(bucket, list)
        return new Map(list.map((key, at) => [key, values[at]]))
      })
      gathering = { keys, found }
      this.#gathering.set(bucket, gathering)
    }
    for (const key of wanted) gathering.keys.add(key)
    return gathering.found
  }

  scan(bucket: number, options: ScanOptions): Awaitable<ScanResult> {
    return this.reader.scan(bucket, options)
  }
}
