// A document's key is its id. Its value, sealed, is:
//
//   flags (1) | if flag 1: reference (32), created (6), updated (6)
//             | if flag 2: a length (4), and that many bytes of the expanded JSON-LD as a stored value
//             | the document as a stored value
//
// Times are milliseconds since 1970, big-endian. Flag 1 is set in keyed collections. In other collections, the key is
// the reference.

import type { Key } from '../../backends/backend.js'
import { referenceOf } from '../../document/canonical.js'
import { decodePart, decodeValue, shrinkValue } from '../../document/codec.js'
import type { Projection } from '../../document/messagepack-reader.js'
import { type JsonObject, type JsonValue, memoryOf } from '../../document/value.js'
import { quote } from '../../errors.js'
import { NodeTable } from '../../jsonld/nodes.js'
import { EVERY_DOCUMENT, type ScanFilter } from '../../query/scan-filter.js'
import type { StoredDocument } from '../../query/table.js'
import type { CollectionState } from '../catalog/state.js'
import { damagedValue } from '../engine/seal.js'
import { expansionsOf } from './expansions.js'
import type { Prepared } from './prepare.js'

const HAS_METADATA = 1
const HAS_EXPANSION = 2
const [REFERENCE, CREATED, UPDATED, METADATA_END] = [1, 33, 39, 45]

/**
 * A decoded document can take 64 times its stored size, so a batch of large ones may not fit in memory. Of the records
 * past `LARGE_BYTES`, only the latest keep theirs, up to `DECODED_BYTES` and until the next turn of the event loop. The
 * others decode again if asked.
 */
const LARGE_BYTES = 4 << 10
const DECODED_BYTES = 64 << 20
const decoded: { record: DocumentRecord; bytes: number }[] = []
let decodedBytes = 0

function headEnd(bytes: Buffer, start: number): number {
  return start + (bytes[start]! & HAS_METADATA ? METADATA_END : 1)
}

function bodyStart(bytes: Buffer, start: number): number {
  const head = headEnd(bytes, start)
  return bytes[start]! & HAS_EXPANSION ? head + 4 + bytes.readUInt32BE(head) : head
}

function flagsOf(state: CollectionState): number {
  return (state.keyed ? HAS_METADATA : 0) | (state.record.type === 'jsonld' ? HAS_EXPANSION : 0)
}

function payloadOf(
  state: CollectionState,
  prepared: Prepared,
  expansion: Uint8Array | undefined,
  earlier: DocumentRecord | undefined,
): Buffer {
  const { body } = prepared
  const head = state.keyed ? METADATA_END : 1
  const payload = Buffer.allocUnsafe(head + (expansion ? 4 + expansion.length : 0) + body.length)
  payload[0] = flagsOf(state)
  if (state.keyed) {
    // The update time never goes backwards, even if the clock does.
    const now = Math.max(Date.now(), earlier?.updatedMs ?? 0)
    payload.write(prepared.ref, REFERENCE, 'hex')
    payload.writeUIntBE(earlier?.createdMs ?? now, CREATED, 6)
    payload.writeUIntBE(now, UPDATED, 6)
  }
  if (expansion) payload.set(expansion, payload.writeUInt32BE(expansion.length, head))
  payload.set(body, payload.length - body.length)
  return payload
}

/**
 * A stored document, whose payload lies in `bytes` from `start` to `end`. Each part is decoded when it is first used.
 */
export class DocumentRecord implements StoredDocument {
  #id: string | undefined
  #doc: JsonObject | undefined
  #nodes: NodeTable | undefined
  #projection: Projection | undefined
  #part: JsonValue | undefined

  constructor(
    readonly state: CollectionState,
    readonly key: Key,
    readonly bytes: Buffer,
    readonly start = 0,
    readonly end = bytes.length,
    /** The offset of the key in `bytes`, or -1 if the key is not there. */
    readonly keyAt = -1,
  ) {}

  /** Unseals a stored value, and returns its payload. Throws CORRUPT if it is damaged. */
  static open({ context, record, ids, address }: CollectionState, key: Key, stored: Uint8Array): Buffer {
    return (
      context.seal.open(record.bucket, key, stored) ??
      damagedValue(`the document ${quote(ids.toId(key))} in ${address}`)
    )
  }

  /**
   * Returns a payload in the smaller form that the cache holds, which can be read but must not be stored. The result is
   * only valid until the next call.
   */
  static shrink(payload: Buffer): Buffer {
    return shrinkValue(payload, bodyStart(payload, 0))
  }

  static read(state: CollectionState, key: Key, stored: Uint8Array): DocumentRecord {
    return new DocumentRecord(state, key, DocumentRecord.open(state, key, stored))
  }

  /** Returns whether a stored value is an intact document of a collection with this type and kind of id. */
  static fits(state: CollectionState, key: Key, stored: Uint8Array): boolean {
    try {
      const record = DocumentRecord.read(state, key, stored)
      return (
        state.ids.toKey(record.id) === key &&
        record.bytes[0] === flagsOf(state) &&
        referenceOf(record.doc) === record.ref
      )
    } catch {
      return false
    }
  }

  /** Makes the record for a new version of a document. `earlier` is the version that it replaces, if any. */
  static create(state: CollectionState, key: Key, prepared: Prepared, earlier?: DocumentRecord): DocumentRecord {
    const expansion = state.record.type === 'jsonld' ? expansionsOf(state.context).bytesOf(prepared) : undefined
    const record = new DocumentRecord(
      state,
      key,
      flagsOf(state) === 0 ? prepared.plain : payloadOf(state, prepared, expansion, earlier),
    )
    record.#doc = prepared.doc
    if (!state.keyed) record.#id = prepared.ref
    return record
  }

  static passes(bytes: Buffer, start: number, end: number, filter: ScanFilter): boolean {
    return (
      filter === EVERY_DOCUMENT || filter.passes(decodePart(bytes, bodyStart(bytes, start), end, filter.projection))
    )
  }

  narrow(projection: Projection | undefined): void {
    if (projection !== this.#projection) this.#part = undefined
    this.#projection = projection
  }

  get id(): string {
    const {
      state: { ids },
      key,
      keyAt,
    } = this
    this.#id ??= ids.fromBytes && keyAt >= 0 ? ids.fromBytes(this.bytes, keyAt, keyAt + key.length) : ids.toId(key)
    return this.#id
  }

  get ref(): string {
    return this.state.keyed ? this.bytes.toString('hex', this.start + REFERENCE, this.start + CREATED) : this.id
  }

  get createdMs(): number {
    return this.bytes.readUIntBE(this.start + CREATED, 6)
  }

  get updatedMs(): number {
    return this.bytes.readUIntBE(this.start + UPDATED, 6)
  }

  get created(): string | undefined {
    return this.state.keyed ? new Date(this.createdMs).toISOString() : undefined
  }

  get updated(): string | undefined {
    return this.state.keyed ? new Date(this.updatedMs).toISOString() : undefined
  }

  get body(): Buffer {
    return this.bytes.subarray(bodyStart(this.bytes, this.start), this.end)
  }

  get doc(): JsonObject {
    if (this.#doc) return this.#doc
    this.#doc = this.copy()
    if (this.size > LARGE_BYTES) this.#noteDecoded(memoryOf(this.#doc))
    return this.#doc
  }

  #noteDecoded(bytes: number): void {
    if (decoded.length === 0) setImmediate(DocumentRecord.#releaseAll).unref()
    decoded.push({ record: this, bytes })
    decodedBytes += bytes
    // Two are always kept, since a change has a version before it and one after.
    while (decodedBytes > DECODED_BYTES && decoded.length > 2) DocumentRecord.#releaseOldest()
  }

  static #releaseOldest(): void {
    const { record, bytes } = decoded.shift()!
    record.#doc = record.#part = undefined
    decodedBytes -= bytes
  }

  static #releaseAll(): void {
    while (decoded.length > 0) DocumentRecord.#releaseOldest()
  }

  /** Decodes the document again, and returns a copy that the caller may change. */
  copy(): JsonObject {
    return decodeValue(this.bytes, bodyStart(this.bytes, this.start), this.end) as JsonObject
  }

  /** Returns the same record without the decoded document, which takes several times more memory than the bytes. */
  undecoded(): DocumentRecord {
    return new DocumentRecord(this.state, this.key, this.bytes, this.start, this.end)
  }

  get root(): unknown {
    const { bytes, start } = this
    if (this.state.record.type === 'json') {
      return this.#doc ?? this.#part ?? (this.#projection ? this.#decodePart(this.#projection) : this.doc)
    }
    this.#nodes ??= new NodeTable(decodeValue(bytes, headEnd(bytes, start) + 4, bodyStart(bytes, start)))
    return this.#nodes
  }

  #decodePart(projection: Projection): JsonValue {
    const part = decodePart(this.bytes, bodyStart(this.bytes, this.start), this.end, projection)
    this.#part = part
    if (this.size > LARGE_BYTES) this.#noteDecoded(memoryOf(part))
    return part
  }

  get size(): number {
    return this.end - this.start
  }

  get payload(): Buffer {
    return this.size === this.bytes.length ? this.bytes : this.bytes.subarray(this.start, this.end)
  }

  /** Returns the sealed value to store. */
  sealed(): Buffer {
    return this.state.context.seal.close(this.state.record.bucket, this.key, this.payload)
  }
}
