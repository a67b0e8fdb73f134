// A document's key is its id. Its value, sealed, is:
//
//   flags (1) | if flag 1: reference (32), created (6), updated (6)
//             | if flag 2: a length (4), and that many bytes of the expanded JSON-LD as a stored value
//             | the document as a stored value
//
// Times are milliseconds since 1970, big-endian. Flag 1 is set in keyed collections; elsewhere the key is the reference.

import type { Key } from '../backends/backend.js'
import { referenceOf } from '../document/canonical.js'
import { decodeValue } from '../document/codec.js'
import type { JsonObject } from '../document/value.js'
import { quote } from '../errors.js'
import { NodeTable } from '../jsonld/nodes.js'
import type { StoredDocument } from '../query/table.js'
import type { CollectionState } from './catalog/state.js'
import type { Prepared } from './write/prepare.js'

const STAMPED = 1
const EXPANDED = 2
const STAMP_BYTES = 44

/** A document as it is stored. Each part is decoded when first used. */
export class DocumentRecord implements StoredDocument {
  #id: string | undefined
  #doc: JsonObject | undefined
  #nodes: NodeTable | undefined

  private constructor(
    readonly state: CollectionState,
    readonly key: Key,
    readonly payload: Buffer,
  ) {}

  static read(state: CollectionState, key: Key, stored: Uint8Array): DocumentRecord {
    const what = (): string => `the document ${quote(state.ids.toId(key))} in ${state.address}`
    return new DocumentRecord(state, key, state.context.seal.open(state.record.bucket, key, stored, what))
  }

  /** Whether a stored value is a sound document of a collection with this kind of id. */
  static fits(state: CollectionState, key: Key, stored: Uint8Array): boolean {
    try {
      const record = DocumentRecord.read(state, key, stored)
      const idFits = state.ids.toKey(record.id) === key
      const flags = (state.keyed ? STAMPED : 0) | (state.record.type === 'jsonld' ? EXPANDED : 0)
      return idFits && record.payload[0] === flags && referenceOf(record.doc) === record.ref
    } catch {
      return false
    }
  }

  /** `earlier` is the version that it replaces. */
  static create(state: CollectionState, key: Key, prepared: Prepared, earlier?: DocumentRecord): DocumentRecord {
    const expansion = state.record.type === 'jsonld' ? state.context.meanings.bytesOf(prepared) : undefined
    const head = 1 + (state.keyed ? STAMP_BYTES : 0)
    const payload = Buffer.allocUnsafe(head + (expansion ? 4 + expansion.length : 0) + prepared.body.length)
    payload[0] = (state.keyed ? STAMPED : 0) | (expansion ? EXPANDED : 0)
    if (state.keyed) {
      // Never before the last change, whatever the clock does.
      const now = Math.max(Date.now(), earlier?.updatedMs ?? 0)
      payload.write(prepared.ref, 1, 'hex')
      payload.writeUIntBE(earlier?.createdMs ?? now, 33, 6)
      payload.writeUIntBE(now, 39, 6)
    }
    if (expansion) payload.set(expansion, payload.writeUInt32BE(expansion.length, head))
    payload.set(prepared.body, payload.length - prepared.body.length)
    const record = new DocumentRecord(state, key, payload)
    record.#doc = prepared.doc
    if (!state.keyed) record.#id = prepared.ref
    return record
  }

  get id(): string {
    this.#id ??= this.state.ids.toId(this.key)
    return this.#id
  }

  get #stamped(): boolean {
    return (this.payload[0]! & STAMPED) !== 0
  }

  get ref(): string {
    return this.#stamped ? this.payload.toString('hex', 1, 33) : this.id
  }

  get createdMs(): number {
    return this.payload.readUIntBE(33, 6)
  }

  get updatedMs(): number {
    return this.payload.readUIntBE(39, 6)
  }

  get created(): string | undefined {
    return this.#stamped ? new Date(this.createdMs).toISOString() : undefined
  }

  get updated(): string | undefined {
    return this.#stamped ? new Date(this.updatedMs).toISOString() : undefined
  }

  get #headBytes(): number {
    return this.#stamped ? 1 + STAMP_BYTES : 1
  }

  get #bodyStart(): number {
    const head = this.#headBytes
    return this.payload[0]! & EXPANDED ? head + 4 + this.payload.readUInt32BE(head) : head
  }

  get body(): Buffer {
    return this.payload.subarray(this.#bodyStart)
  }

  get doc(): JsonObject {
    this.#doc ??= this.copy()
    return this.#doc
  }

  /** The document, decoded anew. */
  copy(): JsonObject {
    return decodeValue(this.body) as JsonObject
  }

  /** The same record without the decoded document, which is several times larger. */
  undecoded(): DocumentRecord {
    return new DocumentRecord(this.state, this.key, this.payload)
  }

  get root(): unknown {
    if (this.state.record.type === 'json') return this.doc
    this.#nodes ??= new NodeTable(decodeValue(this.payload.subarray(this.#headBytes + 4, this.#bodyStart)))
    return this.#nodes
  }

  get size(): number {
    return this.payload.length
  }

  /** The value to store. */
  sealed(): Buffer {
    return this.state.context.seal.close(this.state.record.bucket, this.key, this.payload)
  }
}
