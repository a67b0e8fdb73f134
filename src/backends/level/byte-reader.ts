/** One write of a key. Of two with the same key, the higher sequence number stands. */
export interface Version {
  readonly key: Buffer
  readonly sequence: number
  /** Undefined for a deletion. */
  readonly value: Buffer | undefined
}

/** Throws a RangeError at the end of the bytes. */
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

/** Runs a parser of LevelDB's files, and returns undefined if it finds its bytes malformed, which it says by a RangeError. */
export function unlessMalformed<T>(parse: () => T): T | undefined {
  try {
    return parse()
  } catch (error) {
    if (error instanceof RangeError) return undefined
    throw error
  }
}
