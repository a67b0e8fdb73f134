import type { Awaitable, BackendReader, Key, KeyRange, ScanOptions } from './backend.js'

export const NO_BYTES: Buffer = Buffer.alloc(0)

export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)
}

export function toKey(bytes: Uint8Array): Key {
  return bytes.length === 0 ? '' : asBuffer(bytes).toString('latin1')
}

export function fromKey(key: Key): Buffer {
  return key === '' ? NO_BYTES : Buffer.from(key, 'latin1')
}

/** A whole number as a big-endian key of `width` bytes. */
export function numberKey(value: number, width: number): Key {
  let key = ''
  for (let rest = value; key.length < width; rest = Math.floor(rest / 256)) key = String.fromCharCode(rest % 256) + key
  return key
}

export function keyNumber(key: Key): number {
  let value = 0
  for (let at = 0; at < key.length; at++) value = value * 256 + key.charCodeAt(at)
  return value
}

export function compareKeys(a: Key, b: Key): number {
  return a < b ? -1 : a > b ? 1 : 0
}

/** The least key past all that start with `prefix`, if there is one. */
export function pastPrefix(prefix: Key): Key | undefined {
  let last = prefix.length - 1
  while (prefix.charCodeAt(last) === 0xff) last--
  return last < 0 ? undefined : prefix.slice(0, last) + String.fromCharCode(prefix.charCodeAt(last) + 1)
}

export function withPrefix(prefix: Key): KeyRange {
  return { gte: prefix, lt: pastPrefix(prefix) }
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

/** What is left of a range once a scan has passed `last`. */
export function rangeAfter(range: KeyRange, last: Key, reverse = false): KeyRange {
  return reverse ? { gte: range.gte, lt: last } : { gte: `${last}\0`, lt: range.lt }
}

/** The part of a range that one scan has answered for. */
export function rangeCovered(scan: ScanOptions, { keys, done }: { keys: Key[]; done: boolean }): KeyRange {
  if (done) return { gte: scan.gte, lt: scan.lt }
  return scan.reverse ? { gte: keys.at(-1)!, lt: scan.lt } : { gte: scan.gte, lt: `${keys.at(-1)!}\0` }
}

/** Repeats a scan until its range is exhausted. No batch is empty. */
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

export function scanBucket(reader: BackendReader, bucket: number, options?: Partial<ScanOptions>) {
  return scanBatches((scan) => reader.scan(bucket, scan), options)
}

/** As `then`, but at once for a value that is no promise. An await costs more than a cached read does. */
export function andThen<T, R>(value: Awaitable<T>, next: (value: T) => Awaitable<R>): Awaitable<R> {
  return value instanceof Promise ? value.then(next) : next(value)
}
