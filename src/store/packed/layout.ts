// A packed index keeps its entries in bucket 2, not in its own bucket:
//
//   "a"                                 present once every index of the database has a manifest
//   "m" bucket (4)                      the manifest of an index, as JSON
//   "r" run (6) level (1) number (4)    a block of a run
//   "t" bucket (4) number (2)           a block of the index's tail: the entries and deletions of one commit
//
// Each value is a CRC-32 (4, big-endian) of the payload, and the payload. The sum starts from a hash of the key, so that
// a sound value under a damaged key is caught too.

import { crc32 } from 'node:zlib'
import type { Key } from '../../backends/backend.js'
import { asBuffer, numberKey } from '../../backends/keys.js'
import { SheafError } from '../../errors.js'

export const PACKED = 2
export const ALL_PACKED_KEY: Key = 'a'
export const CHECKSUM_BYTES = 4

/** A sorted sequence of entries and deletions, which never changes once it is written. */
export interface Run {
  readonly id: number
  /** The number of entries, deletions included. */
  readonly entries: number
  readonly deletions: number
  /**
   * The number of blocks at each level. Level 0 has the entries. An entry at a higher level has the number of a block
   * one level down as its value, and a lower bound of that block's keys as its key. The top level has one block.
   */
  readonly blocks: readonly number[]
}

/** Says where an index's entries are. For each key, the newest place that has the key decides, and the tail is newest. */
export interface Manifest {
  /** The newest comes first. */
  readonly runs: readonly Run[]
  /**
   * Present while the index's own bucket has one key for each entry, as format 1 and a restore leave it. Such entries
   * are older than every run. They are 'dead' once runs have taken them all in.
   */
  readonly loose?: 'live' | 'dead'
  /** Runs have taken in the live loose entries below this key. */
  readonly packedBelow?: Key
  /** True while a build may still add runs at the old end, for whose sake deletions must be kept. */
  readonly building?: boolean
}

/** The sizes that decide when entries are packed. Tests make them tiny, so that a few writes reach every path. */
export interface PackingSizes {
  /** A block ends once its entries take this many bytes. */
  readonly blockBytes: number
  /** A commit that would bring the tail to this many entries writes a run instead. */
  readonly tailEntries: number
  /** This many runs of similar size are merged into one. */
  readonly fanIn: number
  /** A merge or a build commits its blocks in steps of this many bytes. */
  readonly stepBytes: number
  /** A build sorts this many bytes of entries in memory, while it stores as many that it has sorted before. */
  readonly sortBytes: number
  /** Loose entries are packed about this many at a time, so that even a process that runs only briefly gets further. */
  readonly looseEntries: number
}

export const PACKING_SIZES: PackingSizes = {
  blockBytes: 4000,
  tailEntries: 512,
  fanIn: 16,
  stepBytes: 1 << 20,
  sortBytes: 48 << 20,
  looseEntries: 1 << 17,
}

export const manifestKey = (bucket: number): Key => `m${numberKey(bucket, 4)}`
export const runPrefix = (run: number): Key => `r${numberKey(run, 6)}`
export const tailKey = (bucket: number, number: number): Key => `t${numberKey(bucket, 4)}${numberKey(number, 2)}`

/** `prefix` is the result of `runPrefix`. */
export function blockKey(prefix: Key, level: number, number: number): Key {
  return prefix + String.fromCharCode(level, number >>> 24, (number >> 16) & 0xff, (number >> 8) & 0xff, number & 0xff)
}

function checksum(key: Key, stored: Buffer): number {
  let seed = 0x811c9dc5
  for (let at = 0; at < key.length; at++) seed = Math.imul(seed ^ key.charCodeAt(at), 0x01000193)
  return crc32(stored.subarray(CHECKSUM_BYTES), seed >>> 0)
}

/** Fills in the checksum of a value whose first bytes were left free for it. */
export function withChecksum(key: Key, stored: Buffer): Buffer {
  stored.writeUInt32BE(checksum(key, stored))
  return stored
}

/** Returns a stored value, checksum included. Throws CORRUPT if it is missing or damaged. */
export function verified(key: Key, stored: Uint8Array | undefined): Buffer {
  const bytes = stored && asBuffer(stored)
  if (bytes && bytes.length > CHECKSUM_BYTES && bytes.readUInt32BE(0) === checksum(key, bytes)) return bytes
  return damagedBlock(bytes ? 'has a wrong checksum' : 'is missing')
}

export function damagedBlock(fault: string): never {
  throw new SheafError('CORRUPT', `A block of an index ${fault}. Run verify to find the index, and then reindex it.`)
}

export function encodeManifest(bucket: number, manifest: Manifest): Buffer {
  return withChecksum(manifestKey(bucket), Buffer.from(' '.repeat(CHECKSUM_BYTES) + JSON.stringify(manifest)))
}

export function decodeManifest(key: Key, stored: Uint8Array): Manifest {
  return JSON.parse(verified(key, stored).toString('utf8', CHECKSUM_BYTES))
}
