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
  close(bucket: number, key: Key, ...payload: Uint8Array[]): Buffer
  /** Throws CORRUPT, naming `what` was being read. */
  open(bucket: number, key: Key, stored: Uint8Array, what: string | (() => string)): Buffer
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

/** The payload, or undefined if the value is damaged. */
export function checkedPayload(bucket: number, key: Key, stored: Uint8Array): Buffer | undefined {
  const bytes = asBuffer(stored)
  const payload = bytes.subarray(4)
  return bytes.length >= 4 && bytes.readUInt32BE(0) === checksum(bucket, key, payload) ? payload : undefined
}

export const checksumSeal: Seal = {
  close(bucket, key, ...payload) {
    let length = 4
    for (const part of payload) length += part.length
    const stored = Buffer.allocUnsafe(length)
    let at = 4
    for (const part of payload) {
      stored.set(part, at)
      at += part.length
    }
    stored.writeUInt32BE(checksum(bucket, key, stored.subarray(4)), 0)
    return stored
  },

  open(bucket, key, stored, what) {
    const payload = checkedPayload(bucket, key, stored)
    if (payload) return payload
    throw corrupt(`The checksum of ${typeof what === 'string' ? what : what()} is wrong`)
  },
}
