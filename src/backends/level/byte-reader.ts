/** One write of a key. Among the versions of a key, the one with the highest sequence number is current. */
export interface Version {
  readonly key: Buffer
  readonly sequence: number
  /** The value, or undefined for a deletion. */
  readonly value: Buffer | undefined
}

/** Reads varints and byte strings from a buffer. Reading past the end throws a RangeError. */
export class ByteReader {
  constructor(
    readonly bytes: Buffer,
    public at = 0,
  ) {}

  varint(): number {
    for (let value = 0, scale = 1; scale < 2 ** 70; scale *= 128) {
      const byte = this.bytes.readUInt8(this.at++)
      value += (byte & 0x7f) * scale
      if (byte < 0x80) return value
    }
    throw new RangeError('A varint is longer than 64 bits')
  }

  take(length: number): Buffer {
    if (!(this.at + length <= this.bytes.length)) throw new RangeError('Past the end of the bytes')
    this.at += length
    return this.bytes.subarray(this.at - length, this.at)
  }
}

/** Runs a parser of LevelDB's files. Returns undefined if it throws a RangeError, which signals malformed bytes. */
export function unlessMalformed<T>(parse: () => T): T | undefined {
  try {
    return parse()
  } catch (error) {
    if (error instanceof RangeError) return undefined
    throw error
  }
}
