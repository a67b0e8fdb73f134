// A LevelDB table is data blocks, a filter block, a block that points to the filter, an index block and a footer.
//
//   block:   contents | compression (1: 0 none, 1 Snappy) | checksum of both (4, little-endian)
//   entries: shared key length | own key length | value length (varints) | own key bytes | value
//   footer:  where the last two blocks are (varints), padded to 40 bytes | magic (8)
//
// classic-level never asks LevelDB to verify these checksums, and reading a damaged block can abort the process.

import { loadSnappy } from '../../lazy-packages.js'
import { ByteReader, unlessMalformed, type Version } from './byte-reader.js'
import { findChecksummed, maskedCrc32c } from './crc32c.js'

const FOOTER = 48
const MAGIC = 0xdb4775248b80fb57n
/** A filter block ends in this byte, and a data block never does. */
const FILTER_END = 11

export interface Block {
  readonly offset: number
  readonly size: number
  readonly isData: boolean
}

export function hasValidChecksum(table: Buffer, { offset, size }: Block): boolean {
  const end = offset + size + 1
  return end + 4 <= table.length && maskedCrc32c(table, offset, end) === table.readUInt32LE(end)
}

/**
 * Returns the data and filter blocks that a table lists. Returns undefined if the footer, or a block that the footer
 * points to, is damaged.
 */
export function blocksOf(table: Buffer): Block[] | undefined {
  const handle = (reader: ByteReader, isData: boolean): Block => ({
    offset: reader.varint(),
    size: reader.varint(),
    isData,
  })
  return unlessMalformed(() => {
    if (table.readBigUInt64LE(table.length - 8) !== MAGIC) return undefined
    const footer = new ByteReader(table, table.length - FOOTER)
    const pointers = [handle(footer, false), handle(footer, false)]
    if (table.subarray(footer.at, -8).some((byte) => byte !== 0)) return undefined
    if (!pointers.every((block) => hasValidChecksum(table, block))) return undefined
    return pointers.flatMap((block, at) =>
      Array.from(entriesOf(table, block), ([, value]) => handle(new ByteReader(value), at === 1)),
    )
  })
}

/**
 * Finds the data blocks of a table without its index. A block ends where the next four bytes are the checksum of
 * everything since its start. `whole` is true if the search reached the filter block, and so missed no data.
 */
export function discoverBlocks(table: Buffer): { blocks: Block[]; whole: boolean } {
  const blocks: Block[] = []
  for (let offset = 0; ; ) {
    const end = findChecksummed(table, offset)
    if (end === undefined) return { blocks, whole: false }
    if (table[end - 1] === 0 && table[end - 2] === FILTER_END) return { blocks, whole: true }
    blocks.push({ offset, size: end - offset - 1, isData: true })
    offset = end + 4
  }
}

/**
 * Yields the versions in a data block. Each key there ends in 8 little-endian bytes: the sequence number times 256,
 * plus 1 unless the entry is a deletion.
 */
export function* versionsIn(table: Buffer, block: Block): Generator<Version> {
  for (const [key, value] of entriesOf(table, block)) {
    const tag = key.length - 8
    yield { key: key.subarray(0, tag), sequence: key.readUIntLE(tag + 1, 6), value: key[tag] === 0 ? undefined : value }
  }
}

function* entriesOf(table: Buffer, { offset, size }: Block): Generator<[key: Buffer, value: Buffer]> {
  const raw = table.subarray(offset, offset + size)
  const contents: Buffer = table[offset + size] === 0 ? raw : uncompress(raw)
  const end = contents.length - 4 * (1 + contents.readUInt32LE(contents.length - 4))
  const reader = new ByteReader(contents)
  // LevelDB writes a whole key at every sixteenth entry, so the keys cannot add up to more than this.
  for (let key = Buffer.alloc(0), room = 16 * contents.length; reader.at < end; ) {
    const [shared, own, length] = [reader.varint(), reader.varint(), reader.varint()]
    room -= shared + own
    if (shared > key.length || room < 0) throw new RangeError('An entry shares more of a key than there is')
    key = Buffer.concat([key.subarray(0, shared), reader.take(own)])
    yield [key, reader.take(length)]
  }
}

/**
 * Decompresses a block, or throws a RangeError. Snappy's longest copy turns 3 bytes into 64, so a block that claims to
 * grow more than that is refused before memory is allocated for it.
 */
function uncompress(raw: Buffer): Buffer {
  const snappy = loadSnappy()
  try {
    return snappy.uncompress(raw, 22 * raw.length)
  } catch (cause) {
    throw new RangeError('A block is not valid Snappy', { cause })
  }
}
