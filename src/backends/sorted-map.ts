import { loadSortedBtree } from '../lazy-packages.js'
import type { Key, ScanOptions } from './backend.js'
import { compareKeys } from './keys.js'

/** The part of sorted-btree in use here. `clone` takes constant time, and the copies share their unchanged nodes. */
export interface SortedMap<V> extends Map<Key, V> {
  clone(): SortedMap<V>
  entries(from?: Key): MapIterator<[Key, V]>
  entriesReversed(from?: Key, reused?: undefined, skipFirst?: boolean): Iterable<[Key, V]>
}

let BTree: (new <V>(entries: [Key, V][], compare: typeof compareKeys) => SortedMap<V>) | undefined

/** Returns a map that keeps its keys in order. The B-tree package is loaded on the first call. */
export function sortedMap<V>(entries: Iterable<[Key, V]> = []): SortedMap<V> {
  BTree ??= loadSortedBtree<typeof BTree>().default
  return new BTree!([...entries], compareKeys)
}

/** Yields the entries of a map that lie in a range, in ascending order unless `reverse` is set. */
export function* entriesIn<V>(
  map: SortedMap<V>,
  { gte, lt, reverse }: Omit<ScanOptions, 'limit'>,
): Generator<[Key, V]> {
  for (const entry of reverse ? map.entriesReversed(lt, undefined, lt !== undefined) : map.entries(gte)) {
    if (reverse ? gte !== undefined && entry[0] < gte : lt !== undefined && entry[0] >= lt) return
    yield entry
  }
}
