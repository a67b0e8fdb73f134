// A counter is identified by a bucket number. Its value is the sum of its shards, so that several processes need not
// write the same key.
//
//   key: the number (4, big-endian) | shard (1)        value, sealed: a double (8, big-endian)

import type { BackendReader, Key } from '../../backends/backend.js'
import { keyNumber, numberKey, scanBucket, withPrefix } from '../../backends/keys.js'
import { COUNTERS } from './buckets.js'
import { checksumSeal, damagedValue } from './seal.js'

export const SHARDS = 256

export function counterKey(counter: number, shard: number): Key {
  return numberKey(counter, 4) + String.fromCharCode(shard)
}

export function counterOf(key: Key): number {
  return keyNumber(key.slice(0, 4))
}

export function encodeCounter(key: Key, value: number): Buffer {
  const payload = Buffer.allocUnsafe(8)
  payload.writeDoubleBE(value)
  return checksumSeal.close(COUNTERS, key, payload)
}

export function decodeCounter(key: Key, stored: Uint8Array | undefined): number {
  return stored ? (checksumSeal.open(COUNTERS, key, stored) ?? damagedValue('a counter')).readDoubleBE() : 0
}

/** Returns the sum of a counter's shards. An exclusive backend uses only shard 0, so it needs no scan. */
export async function readCounter(reader: BackendReader, counter: number, exclusive: boolean): Promise<number> {
  const first = counterKey(counter, 0)
  if (exclusive) return decodeCounter(first, (await reader.get(COUNTERS, [first]))[0])
  let sum = 0
  for await (const { keys, values } of scanBucket(reader, COUNTERS, withPrefix(first.slice(0, 4)))) {
    for (const [at, key] of keys.entries()) sum += decodeCounter(key, values[at])
  }
  return sum
}
