import { isPromise } from '../is-promise.js'
import type { Awaitable, BackendReader, Key, KeyRange, ScanOptions } from './backend.js'

/** Buffer's own conversions, without the argument handling of `toString` and `write`. */
export interface Latin1Buffer extends Buffer {
  latin1Slice(start: number, end: number): string
  latin1Write(text: string, at: number): number
}

export const NO_BYTES: Buffer = Buffer.alloc(0)

/** Returns the bytes as a Buffer, without copying them. */
export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)
}

export function toKey(bytes: Uint8Array): Key {
  return bytes.length === 0 ? '' : asBuffer(bytes).toString('latin1')
}

export function fromKey(key: Key): Buffer {
  return key === '' ? NO_BYTES : Buffer.from(key, 'latin1')
}

/** Encodes a non-negative integer as a big-endian key of `width` bytes. */
export function numberKey(value: number, width: number): Key {
  let key = ''
  for (let rest = value; key.length < width; rest = Math.floor(rest / 256)) key = String.fromCharCode(rest % 256) + key
  return key
}

/** Decodes a key that `numberKey` made. */
export function keyNumber(key: Key): number {
  let value = 0
  for (let at = 0; at < key.length; at++) value = value * 256 + key.charCodeAt(at)
  return value
}

export function compareKeys(a: Key, b: Key): number {
  return a < b ? -1 : a > b ? 1 : 0
}

/** Returns the least key that is greater than every key with this prefix, or undefined if there is no such key. */
export function prefixEnd(prefix: Key): Key | undefined {
  let last = prefix.length - 1
  while (prefix.charCodeAt(last) === 0xff) last--
  return last < 0 ? undefined : prefix.slice(0, last) + String.fromCharCode(prefix.charCodeAt(last) + 1)
}

/** Returns the range of the keys that start with `prefix`. */
export function withPrefix(prefix: Key): KeyRange {
  return { gte: prefix, lt: prefixEnd(prefix) }
}

export function intersectRanges(a: KeyRange, b: KeyRange): KeyRange {
  return {
    gte: a.gte === undefined || (b.gte !== undefined && b.gte > a.gte) ? b.gte : a.gte,
    lt: a.lt === undefined || (b.lt !== undefined && b.lt < a.lt) ? b.lt : a.lt,
  }
}

export function isEmptyRange({ gte = '', lt }: KeyRange): boolean {
  return lt !== undefined && lt <= gte
}

/** Returns the part of a range that remains after a scan has read the key `last`. */
export function rangeAfter(range: KeyRange, last: Key, reverse = false): KeyRange {
  return reverse ? { gte: range.gte, lt: last } : { gte: `${last}\0`, lt: range.lt }
}

/** Returns the part of a scan's range that its result covers completely. */
export function rangeCovered(scan: ScanOptions, { keys, done }: { keys: Key[]; done: boolean }): KeyRange {
  if (done) return { gte: scan.gte, lt: scan.lt }
  return scan.reverse ? { gte: keys.at(-1)!, lt: scan.lt } : { gte: scan.gte, lt: `${keys.at(-1)!}\0` }
}

/** Repeats a scan until its range is exhausted, and yields each result that is not empty. */
export async function* scanBatches<R extends { keys: Key[]; done: boolean }>(
  scan: (options: ScanOptions) => Awaitable<R>,
  { limit = 500, ...options }: Partial<ScanOptions> = {},
): AsyncGenerator<R> {
  for (let range: KeyRange = options; ; ) {
    const batch = await scan({ ...options, ...range, limit })
    const last = batch.keys.at(-1)
    if (last !== undefined) yield batch
    if (batch.done || last === undefined) return
    range = rangeAfter(range, last, options.reverse)
  }
}

/** Yields the entries of a bucket, or of a range of it, in batches. */
export function scanBucket(reader: BackendReader, bucket: number, options?: Partial<ScanOptions>) {
  return scanBatches((scan) => reader.scan(bucket, scan), options)
}

/**
 * Calls `next` with a value: at once if it is not a promise, and otherwise when it resolves. This avoids an `await`,
 * which costs more than a cached read.
 */
export function andThen<T, R>(value: Awaitable<T>, next: (value: T) => Awaitable<R>): Awaitable<R> {
  return isPromise(value) ? value.then(next) : next(value)
}
