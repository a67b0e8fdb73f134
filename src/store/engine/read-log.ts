import { createHash, type Hash, hash } from 'node:crypto'
import type { Key, ScanOptions, ScanResult } from '../../backends/backend.js'
import { rangeCovered, scanBucket } from '../../backends/keys.js'
import { Pacer } from '../../query/pacer.js'
import { transactionTooLarge } from './draft.js'
import type { StateMemo, View } from './view.js'

/** Roughly what remembering one read costs in memory. */
const READ_BYTES = 128
const KEYS_AT_A_TIME = 256

/**
 * Remembers a digest of all that a transaction reads. If the same reads give the same bytes at commit, the transaction
 * could as well have run at that moment, which makes it serializable on any backend, with no lock held meanwhile.
 */
export class ReadLog implements View {
  readonly states: StateMemo = new Map()
  readonly committed = undefined
  readonly #points = new Map<number, Map<Key, string>>()
  readonly #ranges: { bucket: number; scan: Omit<ScanOptions, 'limit'>; digest: string }[] = []
  readonly #counts = new Map<number, number>()
  #bytes = 0

  constructor(
    readonly base: View,
    readonly limit: number,
  ) {}

  get unrecorded(): View {
    return this.base.unrecorded
  }

  /** A cached read would go unlogged. */
  cacheFor(): undefined {
    return undefined
  }

  async get(bucket: number, keys: readonly Key[]): Promise<(Uint8Array | undefined)[]> {
    const values = await this.base.get(bucket, keys)
    const points = this.#points.get(bucket) ?? new Map<Key, string>()
    this.#points.set(bucket, points)
    for (const [at, key] of keys.entries()) {
      if (points.has(key)) continue
      this.#charge(key.length)
      points.set(key, digestOf(values[at]))
    }
    return values
  }

  async scan(bucket: number, options: ScanOptions): Promise<ScanResult> {
    const result = await this.base.scan(bucket, options)
    const scan = { ...rangeCovered(options, result), reverse: options.reverse, keysOnly: options.keysOnly }
    this.#charge((scan.gte?.length ?? 0) + (scan.lt?.length ?? 0))
    this.#ranges.push({
      bucket,
      scan,
      digest: addEntries(createHash('sha256'), result, scan.keysOnly).digest('base64'),
    })
    return result
  }

  async count(counter: number): Promise<number> {
    const count = await this.base.count(counter)
    this.#counts.set(counter, count)
    return count
  }

  #charge(bytes: number): void {
    this.#bytes += READ_BYTES + bytes
    if (this.#bytes > this.limit) throw transactionTooLarge(this.limit)
  }

  /** Whether every read would give the same in `now`. */
  async holdsIn(now: View): Promise<boolean> {
    if (now.committed && now.committed === this.base.committed) return true
    const pacer = new Pacer(undefined)
    for (const [counter, count] of this.#counts) if ((await now.count(counter)) !== count) return false
    for (const [bucket, points] of this.#points) {
      for (const unchecked = [...points.keys()]; unchecked.length > 0; ) {
        const keys = unchecked.splice(-KEYS_AT_A_TIME)
        const values = await now.get(bucket, keys)
        if (keys.some((key, at) => points.get(key) !== digestOf(values[at]))) return false
        await pacer.pause()
      }
    }
    for (const { bucket, scan, digest } of this.#ranges) {
      const sum = createHash('sha256')
      for await (const batch of scanBucket(now, bucket, scan)) {
        addEntries(sum, batch, scan.keysOnly)
        await pacer.pause()
      }
      if (sum.digest('base64') !== digest) return false
    }
    return true
  }

  retain(): this {
    return this
  }

  release(): void {}
}

function digestOf(value: Uint8Array | undefined): string {
  return value ? hash('sha256', value, 'base64') : ''
}

function addEntries(sum: Hash, { keys, values }: ScanResult, keysOnly: boolean | undefined): Hash {
  if (keysOnly) return sum.update(keys.map((key) => `${key.length} ${key}`).join(''), 'latin1')
  for (const [at, key] of keys.entries())
    sum.update(`${key.length} ${values[at]!.length} ${key}`, 'latin1').update(values[at]!)
  return sum
}
