// Every stored value outside an index is sealed:
//
//   CRC-32 (4, big-endian) of the bucket's number (4, big-endian), the key and the payload | payload
//
// LevelDB never verifies the checksums of its tables. Covering the key also catches a sound value under a damaged key.

import { crc32 } from 'node:zlib'
import type { Key } from '../../backends/backend.js'
import { asBuffer } from '../../backends/keys.js'
import { corrupt } from '../../errors.js'

export interface Seal {
  readonly encrypts: boolean
  /** A key for a hash of some content, in hex, that gives no more away than the values do. */
  blind(hash: string): Key
  close(bucket: number, key: Key, payload: Buffer): Buffer
  /** Undefined if the value is damaged. */
  open(bucket: number, key: Key, stored: Uint8Array): Buffer | undefined
}

export function damagedValue(what: string): never {
  throw corrupt(`The checksum of ${what} is wrong`)
}

const TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte
  for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0)
  return crc
})

/** The place is summed here, since making a Buffer of a short key would cost more than the sum. */
function checksum(bucket: number, key: Key, payload: Buffer): number {
  let crc = -1
  for (let shift = 24; shift >= 0; shift -= 8) crc = (crc >>> 8) ^ TABLE[(crc ^ (bucket >>> shift)) & 0xff]!
  for (let at = 0; at < key.length; at++) crc = (crc >>> 8) ^ TABLE[(crc ^ key.charCodeAt(at)) & 0xff]!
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
