// One table holds every bucket. The rows of a B-tree are limited in size, so a key is split:
//
//   head: its first 1,000 bytes       tail: the rest       digest: the SHA-256 of a tail that is not empty
//
// The primary key starts with (bucket, head, digest). That gives the right order except among keys that share a full-length head,
// which must be sorted by tail.

import { hash } from 'node:crypto'
import type { Batch, Key, KeyRange, ScanOptions, ScanResult } from '../backend.js'
import { compareKeys, fromKey, isEmptyRange, NO_BYTES, prefixEnd, rangeAfter } from '../keys.js'
import type { Query } from './connection.js'

export const HEAD = 1000
/** A scan stops once its values reach this size. */
export const SCAN_BYTES = 4 << 20

export const headOf = (key: Key): Buffer => fromKey(key.slice(0, HEAD))
export const tailOf = (key: Key): Buffer => fromKey(key.slice(HEAD))
export const digestOf = (key: Key): Buffer => (key.length > HEAD ? hash('sha256', tailOf(key), 'buffer') : NO_BYTES)

export type Write = [bucket: number, key: Key, value: Uint8Array | undefined]

/** Yields the writes of a batch. Every writer gets them in the same order, so that two seldom wait for each other's rows. */
export function* sortedWrites(batch: Batch): Generator<Write> {
  for (const [bucket, writes] of [...batch].sort(([a], [b]) => a - b))
    for (const key of [...writes.keys()].sort()) yield [bucket, key, writes.get(key)]
}

/** Splits items into lists, each of which ends once its size reaches `most`. */
export function* inLists<T>(items: Iterable<T>, sizeOf: (item: T) => number, most: number): Generator<T[]> {
  let [list, size]: [T[], number] = [[], 0]
  for (const item of items) {
    list.push(item)
    size += sizeOf(item)
    if (size < most) continue
    yield list
    ;[list, size] = [[], 0]
  }
  if (list.length > 0) yield list
}

/** Reads Sheaf's table, through the `query` function that the caller passes. */
export abstract class Table {
  /** `name` is quoted for SQL. */
  constructor(readonly name: string) {}

  abstract get(query: Query, bucket: number, keys: readonly Key[]): Promise<(Uint8Array | undefined)[]>
  abstract buckets(query: Query): Promise<number[]>
  /** Scans in the order of the primary key. The bounds apply to the heads. */
  protected abstract scanByHead(query: Query, bucket: number, options: ScanOptions): Promise<ScanResult>
  /** Scans the keys that share one head, in the order of their tails. */
  protected abstract scanTails(query: Query, bucket: number, head: Key, options: ScanOptions): Promise<ScanResult>

  async scan(query: Query, bucket: number, options: ScanOptions): Promise<ScanResult> {
    const { reverse = false } = options
    for (let range: KeyRange = options; !isEmptyRange(range); ) {
      const start = (reverse ? range.lt : range.gte) ?? ''
      let head = start.slice(0, HEAD)
      if (start.length <= HEAD) {
        const result = await this.#scanHeads(query, bucket, { ...options, ...range })
        if (typeof result !== 'string') return result
        head = result
      }
      const group = await this.scanTails(query, bucket, head, { ...options, ...range })
      if (group.keys.length > 0) return { ...group, done: false }
      if (reverse) range = rangeAfter(range, head, true)
      else {
        const nextHead = prefixEnd(head)
        if (nextHead === undefined) break
        range = { gte: nextHead, lt: range.lt }
      }
    }
    return { keys: [], values: [], done: true }
  }

  /**
   * Scans in the order of the primary key. If the rows that it read all share one head, and more rows may share it, it
   * returns that head instead, and the caller scans those keys by tail.
   */
  async #scanHeads(query: Query, bucket: number, options: ScanOptions): Promise<ScanResult | Key> {
    const { gte = '', lt, reverse } = options
    const end = lt === undefined || lt.length <= HEAD ? lt : `${lt.slice(0, HEAD)}\0`
    const { keys, values, done } = await this.scanByHead(query, bucket, {
      ...options,
      gte: gte.slice(0, HEAD),
      lt: end,
    })
    if (keys.every((key) => key.length < HEAD)) return { keys, values, done }
    const unfinishedHead = done || keys.at(-1)!.length < HEAD ? undefined : keys.at(-1)!.slice(0, HEAD)
    const kept = [...keys.keys()].filter(
      (at) => keys[at]!.slice(0, HEAD) !== unfinishedHead && keys[at]! >= gte && (lt === undefined || keys[at]! < lt),
    )
    if (kept.length === 0 && !done) return keys.at(-1)!.slice(0, HEAD)
    kept.sort((a, b) => compareKeys(keys[a]!, keys[b]!) * (reverse ? -1 : 1))
    return { keys: kept.map((at) => keys[at]!), values: kept.map((at) => values[at]!), done }
  }
}
