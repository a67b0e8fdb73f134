import { createHash, type Hash, hash } from 'node:crypto'
import type { Awaitable, Key, ScanOptions, ScanResult } from '../../backends/backend.js'
import { rangeCovered, scanBucket } from '../../backends/keys.js'
import { Pacer } from '../../query/pacer.js'
import { transactionTooLarge } from './draft.js'
import type { StateMemo, View } from './view.js'

/** The approximate memory that logging one read takes, in addition to its keys. */
const READ_OVERHEAD_BYTES = 128
const BATCH_KEYS = 256

/**
 * A view that logs a digest of everything a transaction reads. If the same reads give the same bytes at commit, the
 * transaction could have run at that moment with the same result. That makes it serializable on any backend, without
 * holding a lock while it runs.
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

  /** A read log never uses the cache, since a read from there would not be logged. */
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

  requireIndex(bucket: number): Awaitable<unknown> {
    return this.base.requireIndex(bucket)
  }

  #charge(bytes: number): void {
    this.#bytes += READ_OVERHEAD_BYTES + bytes
    if (this.#bytes > this.limit) throw transactionTooLarge(this.limit)
  }

  /** Repeats the logged reads in the view `now`. Returns whether they all give the same results as before. */
  async isValidIn(now: View): Promise<boolean> {
    if (now.committed && now.committed === this.base.committed) return true
    const pacer = new Pacer(undefined)
    for (const [counter, count] of this.#counts) if ((await now.count(counter)) !== count) return false
    for (const [bucket, points] of this.#points) {
      for (const unchecked = [...points.keys()]; unchecked.length > 0; ) {
        const keys = unchecked.splice(-BATCH_KEYS)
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
