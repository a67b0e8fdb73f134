// Galera aborts one of two concurrent transactions only if both wrote the same row. A scan has no row to write for the keys that
// it did not find, and the catalog is read by every writer, who must not all write one row. So both are protected by guard rows.
//
// A guard is a lock for readers and writers, made of SLOTS rows. A transaction takes it shared by writing its own slot, and
// exclusively by writing every slot.
//
//   guard of               shared by                             exclusive for
//   the catalog            a transaction that read it            one that writes to it
//   any other bucket       one that writes to the bucket         one that scanned it widely
//   a stripe of a bucket   one that writes a key of the stripe   one that scanned within a prefix of the stripe
//
// A key's stripe comes from its first PREFIX_BYTES, which for a counter are its number. So reading one counter conflicts with
// few others. The rows of bucket b's guards are in bucket -1 - b, under the key: stripe (1), or 255 for the whole | slot (1).

import { crc32 } from 'node:zlib'
import type { Batch, Key, KeyRange } from '../backend.js'
import { fromKey, NO_BYTES, prefixEnd } from '../keys.js'
import type { Write } from '../sql/table.js'

export const SLOTS = 32
export const CATALOG = 0
const PREFIX_BYTES = 4
const STRIPES = 16
const WHOLE = 255

const stripeOf = (key: Key): number => crc32(fromKey(key.slice(0, PREFIX_BYTES))) % STRIPES

function guardOf({ gte = '', lt }: KeyRange): number {
  const end = gte.length >= PREFIX_BYTES ? prefixEnd(gte.slice(0, PREFIX_BYTES)) : undefined
  return lt !== undefined && end !== undefined && lt <= end ? stripeOf(gte) : WHOLE
}

/** Returns the guard rows that a transaction must write, in the order in which every transaction takes them. */
export function guardRows(
  batch: Batch,
  scans: readonly { bucket: number; range: KeyRange }[],
  readsCatalog: boolean,
  slot: number,
): Write[] {
  /** Whether each guard is taken exclusively, by its bucket times 256 plus its stripe. */
  const guards = new Map<number, boolean>()
  const take = (bucket: number, stripe: number, isExclusive: boolean): void =>
    void guards.set(256 * bucket + stripe, isExclusive || guards.get(256 * bucket + stripe) === true)
  if (readsCatalog) take(CATALOG, WHOLE, false)
  for (const [bucket, writes] of batch) {
    take(bucket, WHOLE, bucket === CATALOG)
    if (bucket !== CATALOG) for (const key of writes.keys()) take(bucket, stripeOf(key), false)
  }
  for (const { bucket, range } of scans) take(bucket, bucket === CATALOG ? WHOLE : guardOf(range), bucket !== CATALOG)
  const everySlot = Array.from({ length: SLOTS }, (_, at) => at)
  return [...guards]
    .sort(([a], [b]) => a - b)
    .flatMap(([guard, isExclusive]) =>
      (isExclusive ? everySlot : [slot]).map(
        (each): Write => [-1 - Math.floor(guard / 256), String.fromCharCode(guard % 256, each), NO_BYTES],
      ),
    )
}
