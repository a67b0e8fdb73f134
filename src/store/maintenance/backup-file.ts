// A backup is "SHEAFBK", a version byte, and frames:
//
//   kind (1) | length (4) | CRC-32 of those five bytes (4) | CRC-32 of the body (4) | body
//
//   1  summary   JSON: the database's header, the time, and what it holds
//   2  entries   deflated: bucket (4) | sealed (1) | for each entry: key length (4) | value length (4) | key | value
//   3  end       the SHA-256 of every byte before this frame
//
// Entries are copied as they are stored, so a backup can be restored to any backend, without the database's custom
// functions or its encryption key.

import { createHash } from 'node:crypto'
import { promisify, types } from 'node:util'
import { crc32, deflateRaw, inflateRaw } from 'node:zlib'
import type { Key } from '../../backends/backend.js'
import { invalidArgument, SheafError } from '../../errors.js'
import { checkHeader, type Header } from '../engine/header.js'
import { checksumSeal } from '../engine/seal.js'

const MAGIC = Buffer.from('SHEAFBK\x01', 'latin1')
const [SUMMARY, ENTRIES, END] = [1, 2, 3]
const FRAME_HEADER_BYTES = 13

export interface Summary {
  readonly header: Header
  readonly created: string
  readonly collections: number
  readonly documents: number
}

export interface Chunk {
  readonly bucket: number
  readonly sealed: boolean
  readonly keys: readonly Key[]
  readonly values: readonly Uint8Array[]
}

export async function* writeBackup(summary: Summary, chunks: AsyncIterable<Chunk>): AsyncGenerator<Buffer> {
  const sum = createHash('sha256')
  const summed = (bytes: Buffer): Buffer => {
    sum.update(bytes)
    return bytes
  }
  yield summed(Buffer.concat([MAGIC, frame(SUMMARY, Buffer.from(JSON.stringify(summary)))]))
  for await (const chunk of chunks)
    yield summed(frame(ENTRIES, await promisify(deflateRaw)(encodeChunk(chunk), { level: 3 })))
  yield frame(END, sum.digest())
}

function frame(kind: number, body: Buffer): Buffer {
  const head = Buffer.alloc(FRAME_HEADER_BYTES, kind)
  head.writeUInt32BE(body.length, 1)
  head.writeUInt32BE(crc32(head.subarray(0, 5)), 5)
  head.writeUInt32BE(crc32(body), 9)
  return Buffer.concat([head, body])
}

function encodeChunk({ bucket, sealed, keys, values }: Chunk): Buffer {
  const bytes = Buffer.allocUnsafe(keys.reduce((sum, key, at) => sum + 8 + key.length + values[at]!.length, 5))
  let end = bytes.writeUInt8(Number(sealed), bytes.writeUInt32BE(bucket))
  for (const [at, key] of keys.entries()) {
    end = bytes.writeUInt32BE(values[at]!.length, bytes.writeUInt32BE(key.length, end))
    end += bytes.write(key, end, 'latin1')
    bytes.set(values[at]!, end)
    end += values[at]!.length
  }
  return bytes
}

function decodeChunk(bytes: Buffer): Chunk {
  const chunk = { bucket: bytes.readUInt32BE(0), sealed: bytes[4] === 1, keys: [] as Key[], values: [] as Buffer[] }
  for (let at = 5; at < bytes.length; ) {
    const middle = at + 8 + bytes.readUInt32BE(at)
    const end = middle + bytes.readUInt32BE(at + 4)
    const [key, value] = [bytes.toString('latin1', at + 8, middle), bytes.subarray(middle, end)]
    if (end > bytes.length || (chunk.sealed && !checksumSeal.open(chunk.bucket, key, value)))
      throw new RangeError('A bad entry')
    chunk.keys.push(key)
    chunk.values.push(value)
    at = end
  }
  return chunk
}

function damaged(reason: string, cause?: unknown): SheafError {
  return new SheafError('CORRUPT', `The backup is unusable: ${reason}. Use another copy, or make a new backup.`, {
    cause,
  })
}

/**
 * Reads a backup: call `summary` first, then `chunks`. The chunks end without an error only if the whole backup is
 * intact.
 */
export class BackupReader {
  readonly #sum = createHash('sha256')
  #buffered: Buffer = Buffer.alloc(0)
  #offset = 0

  constructor(readonly read: () => Promise<IteratorResult<Uint8Array>>) {}

  async summary(): Promise<Summary> {
    const magic = await this.#take(MAGIC.length)
    if (!magic.subarray(0, -1).equals(MAGIC.subarray(0, -1))) throw damaged('it does not start as a Sheaf backup does')
    if (!magic.equals(MAGIC))
      throw new SheafError('UNSUPPORTED_FORMAT', 'The backup was written by a newer Sheaf. Upgrade sheafdb to read it.')
    const summary = await this.#frame(
      async (kind, body): Promise<Summary | undefined> => (kind === SUMMARY ? JSON.parse(body.toString()) : undefined),
    )
    if (typeof summary?.header !== 'object' || summary.header === null) throw damaged('it has no summary')
    checkHeader(summary.header)
    return summary
  }

  async *chunks(): AsyncGenerator<Chunk> {
    for (;;) {
      const digest = this.#sum.copy().digest()
      const chunk = await this.#frame(async (kind, body) => {
        if (kind === ENTRIES) return decodeChunk(await promisify(inflateRaw)(body, { maxOutputLength: 2 ** 30 }))
        if (kind !== END || !body.equals(digest)) throw new RangeError('Frames are missing or out of order')
        return undefined
      })
      if (!chunk) break
      yield chunk
    }
    if (await this.#fill(1)) throw damaged('something follows its end')
  }

  async #frame<T>(decode: (kind: number, body: Buffer) => Promise<T>): Promise<T> {
    const fault = `it is damaged at or after byte ${this.#offset}`
    const head = await this.#take(FRAME_HEADER_BYTES)
    if (crc32(head.subarray(0, 5)) !== head.readUInt32BE(5)) throw damaged(fault)
    const body = await this.#take(head.readUInt32BE(1))
    if (crc32(body) !== head.readUInt32BE(9)) throw damaged(fault)
    return decode(head[0]!, body).catch((error) => Promise.reject(damaged(fault, error)))
  }

  async #take(length: number): Promise<Buffer> {
    if (!(await this.#fill(length))) throw damaged(`it is cut short at byte ${this.#offset + this.#buffered.length}`)
    const bytes = this.#buffered.subarray(0, length)
    this.#buffered = this.#buffered.subarray(length)
    this.#offset += length
    this.#sum.update(bytes)
    return bytes
  }

  /** Reads until `length` bytes are buffered. Returns false if the input ends first. */
  async #fill(length: number): Promise<boolean> {
    const parts: Uint8Array[] = [this.#buffered]
    let size = this.#buffered.length
    while (size < length) {
      const { value, done } = await this.read()
      if (done) break
      if (!types.isUint8Array(value)) throw invalidArgument('A backup is bytes. Read it without an encoding.')
      parts.push(value)
      size += value.length
    }
    if (parts.length > 1) this.#buffered = Buffer.concat(parts)
    return size >= length
  }
}
