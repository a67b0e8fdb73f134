// CRC-32C (Castagnoli), the checksum in LevelDB's logs and tables.
//
// It is implemented here because Node's `zlib.crc32` uses a different polynomial, and classic-level does not expose
// LevelDB's implementation. A package could checksum a known range, but repair also has to find the blocks of a table
// that has lost its index. That tests the running checksum after every byte, which would take one library call per
// byte.

/** Four lookup tables of 256 entries, so that the main loop can process four bytes per step. */
const TABLE = new Int32Array(1024)
for (let byte = 0; byte < 256; byte++) {
  let crc = byte
  for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0x82f63b78 : 0)
  TABLE[byte] = crc
}
for (let at = 256; at < 1024; at++) TABLE[at] = (TABLE[at - 256]! >>> 8) ^ TABLE[TABLE[at - 256]! & 0xff]!

/** Returns the checksum in the form that LevelDB stores: CRC-32C, rotated right by 15 bits, plus a constant. */
export function maskedCrc32c(bytes: Uint8Array, start: number, end: number): number {
  let crc = -1
  let at = start
  for (; at + 4 <= end; at += 4) {
    crc ^= bytes[at]! | (bytes[at + 1]! << 8) | (bytes[at + 2]! << 16) | (bytes[at + 3]! << 24)
    crc =
      TABLE[768 + (crc & 0xff)]! ^
      TABLE[512 + ((crc >>> 8) & 0xff)]! ^
      TABLE[256 + ((crc >>> 16) & 0xff)]! ^
      TABLE[crc >>> 24]!
  }
  for (; at < end; at++) crc = (crc >>> 8) ^ TABLE[(crc ^ bytes[at]!) & 0xff]!
  return mask(~crc)
}

function mask(crc: number): number {
  return (((crc >>> 15) | (crc << 17)) + 0xa282ead8) >>> 0
}

/**
 * Returns the first offset that holds the checksum of all the bytes from `start` up to that offset, or undefined if
 * there is none.
 */
export function findChecksummed(bytes: Buffer, start: number): number | undefined {
  for (let at = start, crc = -1; at + 5 <= bytes.length; ) {
    crc = (crc >>> 8) ^ TABLE[(crc ^ bytes[at++]!) & 0xff]!
    if (mask(~crc) === bytes.readUInt32LE(at)) return at
  }
  return undefined
}
