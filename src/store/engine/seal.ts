// Every stored value outside an index is sealed:
//
//   CRC-32 (4, big-endian) of the bucket's number (4, big-endian), the key and the payload | payload
//
// The checksum is needed because LevelDB never verifies those of its tables. It covers the key, so it also detects an
// intact value under a damaged key.

import { crc32 } from 'node:zlib'
import type { Key } from '../../backends/backend.js'
import { asBuffer } from '../../backends/keys.js'
import { corrupt } from '../../errors.js'

/** Protects stored values with a checksum, and in an encrypted database also encrypts them. */
export interface Seal {
  readonly encrypts: boolean
  /**
   * Turns a content hash, given in hex, into a key. In an encrypted database the key is an HMAC of the hash, so that it
   * reveals no more than the values do.
   */
  blind(hash: string): Key
  /** Seals a payload, and returns the value to store under this bucket and key. */
  close(bucket: number, key: Key, payload: Buffer): Buffer
  /** Unseals a stored value. Returns its payload, or undefined if the value is damaged. */
  open(bucket: number, key: Key, stored: Uint8Array): Buffer | undefined
}

export function damagedValue(what: string): never {
  throw corrupt(`The checksum of ${what} is wrong`)
}

const CRC_TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte
  for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0)
  return crc
})

/**
 * Returns the CRC-32 of the bucket, the key and the payload. The first two are summed in JavaScript, since making a
 * Buffer of a short key would cost more than the sum.
 */
function checksum(bucket: number, key: Key, payload: Buffer): number {
  let crc = -1
  for (let shift = 24; shift >= 0; shift -= 8) crc = (crc >>> 8) ^ CRC_TABLE[(crc ^ (bucket >>> shift)) & 0xff]!
  for (let at = 0; at < key.length; at++) crc = (crc >>> 8) ^ CRC_TABLE[(crc ^ key.charCodeAt(at)) & 0xff]!
  return payload.length === 0 ? ~crc >>> 0 : crc32(payload, ~crc >>> 0)
}

export const checksumSeal: Seal = {
  encrypts: false,
  blind: (hash) => Buffer.from(hash, 'hex').toString('latin1'),

  close(bucket, key, payload) {
    const stored = Buffer.allocUnsafe(4 + payload.length)
    stored.writeUInt32BE(checksum(bucket, key, payload), 0)
    stored.set(payload, 4)
    return stored
  },

  open(bucket, key, stored) {
    const bytes = asBuffer(stored)
    const payload = bytes.subarray(4)
    return bytes.length >= 4 && bytes.readUInt32BE(0) === checksum(bucket, key, payload) ? payload : undefined
  },
}
