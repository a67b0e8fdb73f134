import type { Awaitable, Key, KeyRange, ScanOptions, ScanResult } from '../../backends/backend.js'
import { eachWrite } from '../../backends/each-write.js'
import { NO_BYTES, rangeAfter, rangeCovered } from '../../backends/keys.js'
import { entriesIn, type SortedMap, sortedMap } from '../../backends/sorted-map.js'
import { limitExceeded } from '../../errors.js'
import type { PackingStep } from '../packed/pack-commit.js'
import { CATALOG } from './buckets.js'
import type { CommittedView, StateMemo, View } from './view.js'

type Writes = Map<Key, Uint8Array | undefined>

/** The approximate memory that a pending write takes, in addition to its key and value. */
const WRITE_OVERHEAD_BYTES = 64

export function transactionTooLarge(limit: number): Error {
  return limitExceeded(
    'The memory that this write or transaction needs',
    'transactionBytes',
    limit,
    'Write in smaller batches',
  )
}

/** Uncommitted writes on top of a view. Dropping a draft undoes them. */
export class Draft implements View {
  /** The pending writes by bucket. A bucket's writes are sorted only when it is first scanned or forked. */
  readonly writes = new Map<number, Writes>()
  /** The pending changes to counters. Additions commute, so making one does not read the counter. */
  readonly deltas = new Map<number, number>()
  /** The pending changes to how indexes are packed, in order. */
  readonly packing: PackingStep[] = []
  bytes = 0

  constructor(
    readonly parent: View,
    readonly limit = Infinity,
  ) {}

  get isEmpty(): boolean {
    return this.writes.size === 0 && this.deltas.size === 0 && this.packing.length === 0
  }

  get states(): StateMemo | undefined {
    return this.writes.has(CATALOG) ? undefined : this.parent.states
  }

  get committed(): CommittedView | undefined {
    return this.isEmpty ? this.parent.committed : undefined
  }

  get unrecorded(): View {
    const parent = this.parent.unrecorded
    return parent === this.parent ? this : this.fork(parent)
  }

  /** A draft never uses the cache. Writes need values exactly as they are stored, and the cache does not keep those. */
  cacheFor(): undefined {
    return undefined
  }

  /** Writes a value, or deletes the key if `value` is undefined. Throws LIMIT_EXCEEDED past the memory limit. */
  set(bucket: number, key: Key, value: Uint8Array | undefined): void {
    this.charge(WRITE_OVERHEAD_BYTES + key.length + (value ? value.length : 0))
    let writes = this.writes.get(bucket)
    if (!writes) {
      writes = new Map()
      this.writes.set(bucket, writes)
    }
    writes.set(key, value)
  }

  add(counter: number, delta: number): void {
    if (delta !== 0) this.deltas.set(counter, (this.deltas.get(counter) ?? 0) + delta)
  }

  /** Adds to the draft's memory use. Throws LIMIT_EXCEEDED if that passes the limit. */
  charge(bytes: number): void {
    this.bytes += bytes
    if (this.bytes > this.limit) throw transactionTooLarge(this.limit)
  }

  /**
   * Moves the writes of a child draft into this one. Throws LIMIT_EXCEEDED, and moves none, if they would pass the
   * memory limit.
   */
  absorb(child: Draft): void {
    let bytes = this.bytes + child.bytes
    // A value that the child overwrites no longer takes memory.
    for (const [bucket, writes] of this.limit < Infinity ? child.writes : []) {
      const own = this.writes.get(bucket)
      if (own)
        for (const key of writes.keys())
          if (own.has(key)) bytes -= WRITE_OVERHEAD_BYTES + key.length + (own.get(key)?.length ?? 0)
    }
    if (bytes > this.limit) throw transactionTooLarge(this.limit)
    this.bytes = bytes
    for (const [bucket, writes] of child.writes) {
      const own = this.writes.get(bucket)
      if (own) writes.forEach((value, key) => void own.set(key, value))
      else this.writes.set(bucket, writes)
    }
    for (const [counter, delta] of child.deltas) this.add(counter, delta)
    for (const step of child.packing) this.packing.push(step)
  }

  /** Copies the writes of another draft. Unlike `absorb`, it shares no maps, so the other can be applied again. */
  async copyFrom(other: Draft): Promise<void> {
    await eachWrite(other.writes, (bucket, key, value) => this.set(bucket, key, value))
    for (const [counter, delta] of other.deltas) this.add(counter, delta)
    for (const step of other.packing) this.packing.push(step)
  }

  /** Returns a copy that later writes to this draft do not change. */
  fork(parent = this.parent): Draft {
    const copy = new Draft(parent)
    for (const bucket of this.writes.keys()) copy.writes.set(bucket, this.#sorted(bucket).clone())
    for (const [counter, delta] of this.deltas) copy.deltas.set(counter, delta)
    for (const step of this.packing) copy.packing.push(step)
    return copy
  }

  get(bucket: number, keys: readonly Key[]): Awaitable<(Uint8Array | undefined)[]> {
    const writes = this.writes.get(bucket)
    return writes && keys.some((key) => writes.has(key))
      ? this.#getMerged(bucket, keys, writes)
      : this.parent.get(bucket, keys)
  }

  async #getMerged(bucket: number, keys: readonly Key[], writes: Writes): Promise<(Uint8Array | undefined)[]> {
    const unwritten = keys.filter((key) => !writes.has(key))
    const below = unwritten.length > 0 ? await this.parent.get(bucket, unwritten) : []
    let next = 0
    return keys.map((key) => (writes.has(key) ? writes.get(key) : below[next++]))
  }

  async scan(bucket: number, options: ScanOptions): Promise<ScanResult> {
    if (!this.writes.has(bucket)) return this.parent.scan(bucket, options)
    for (let range: KeyRange = options; ; ) {
      const scan = { ...options, ...range }
      const below = await this.parent.scan(bucket, scan)
      const merged = overlay(
        below,
        entriesIn(this.#sorted(bucket), { ...rangeCovered(scan, below), reverse: scan.reverse }),
        scan,
      )
      if (merged.done || merged.keys.length > 0) return merged
      range = rangeAfter(range, below.keys.at(-1)!, scan.reverse)
    }
  }

  requireIndex(bucket: number): Awaitable<unknown> {
    return (
      this.packing.some((step) => step.kind === 'create' && step.bucket === bucket) || this.parent.requireIndex(bucket)
    )
  }

  async count(counter: number): Promise<number> {
    return (await this.parent.count(counter)) + (this.deltas.get(counter) ?? 0)
  }

  #sorted(bucket: number): SortedMap<Uint8Array | undefined> {
    const writes = this.writes.get(bucket)!
    if (!(writes instanceof Map)) return writes
    const sorted = sortedMap(writes)
    this.writes.set(bucket, sorted)
    return sorted
  }

  /** Drafts need no reference count. One lasts as long as the work that owns it, which also holds the parent view. */
  retain(): this {
    return this
  }

  release(): void {}
}

/** Merges a draft's writes, in scan order, into a batch that was scanned from its parent. */
function overlay(
  below: ScanResult,
  writes: Iterator<[Key, Uint8Array | undefined], void>,
  { limit, reverse = false }: ScanOptions,
): ScanResult {
  const keys: Key[] = []
  const values: Uint8Array[] = []
  let at = 0
  for (let write = writes.next().value; write || at < below.keys.length; ) {
    if (keys.length === limit) return { keys, values, done: false }
    const stored = below.keys[at]
    if (!write || (stored !== undefined && stored !== write[0] && stored < write[0] !== reverse)) {
      keys.push(stored!)
      values.push(below.values[at++] ?? NO_BYTES)
      continue
    }
    if (stored === write[0]) at++
    if (write[1]) {
      keys.push(write[0])
      values.push(write[1])
    }
    write = writes.next().value
  }
  return { keys, values, done: below.done }
}
