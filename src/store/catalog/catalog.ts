import type { Awaitable, BackendReader, Key, KeyRange } from '../../backends/backend.js'
import { scanBucket } from '../../backends/keys.js'
import { decodeValue, encodeValue } from '../../document/codec.js'
import { toJsonValue } from '../../document/validate.js'
import { corrupt, SheafError } from '../../errors.js'
import { CATALOG, FIRST_FREE } from '../engine/buckets.js'
import type { Context } from '../engine/context.js'
import type { Draft } from '../engine/draft.js'
import { checkNameLength } from '../engine/limits.js'
import { checksumSeal, damagedValue } from '../engine/seal.js'
import type { View } from '../engine/view.js'
import type { Manifest } from '../packed/layout.js'
import { Address, type CollectionRecord, collectionsOf } from './record.js'
import { CollectionState, NO_COLLECTION } from './state.js'

export const NEXT_BUCKET_KEY = 'next'
const MAX_CACHED_STATES = 2000

/**
 * Reads and writes what the database knows about its collections. Every call reads its collection's record from its own
 * view, so a change to the catalog is ordered like any other write, in this process or another.
 */
export class Catalog {
  /** The compiled records, kept so that a record is compiled again only when its bytes have changed. */
  readonly #compiled = new Map<Key, { stored: Uint8Array; state: CollectionState }>()

  constructor(readonly context: Context) {}

  /** Returns a collection's state in a view. A collection that does not exist is returned as an empty one. */
  load(view: View, address: Address): Awaitable<CollectionState> {
    return (view.states?.get(address.key) as CollectionState | undefined) ?? this.#read(view, address)
  }

  async #read(view: View, address: Address): Promise<CollectionState> {
    const { states } = view
    const [stored] = await view.get(CATALOG, [address.key])
    const state = stored ? this.#compile(address, stored) : new CollectionState(this.context, address, NO_COLLECTION)
    if (states && states.size >= MAX_CACHED_STATES) states.clear()
    states?.set(address.key, state)
    return state
  }

  #compile(address: Address, stored: Uint8Array): CollectionState {
    const known = this.#compiled.get(address.key)
    if (known && Buffer.compare(known.stored, stored) === 0) return known.state
    const state = new CollectionState(this.context, address, this.#decode(address.key, stored))
    if (this.#compiled.size >= MAX_CACHED_STATES) this.#compiled.clear()
    this.#compiled.set(address.key, { stored, state })
    return state
  }

  /** Returns the collection's most recently compiled state, if any. It may be out of date, so it is only a hint. */
  lastKnown(address: Address): CollectionState | undefined {
    return this.#compiled.get(address.key)?.state
  }

  /** Returns a collection's state. Throws NOT_FOUND if the collection does not exist. */
  async require(view: View, address: Address): Promise<CollectionState> {
    const state = await this.load(view, address)
    if (state.exists) return state
    throw new SheafError('NOT_FOUND', `There is no collection ${address}.`)
  }

  /** Returns a collection's state, and first creates the collection with the defaults if it does not exist. */
  async ensure(draft: Draft, address: Address): Promise<CollectionState> {
    const state = await this.load(draft, address)
    if (state.exists) return state
    await this.checkNewAddress(draft, address)
    return this.save(draft, address, { ...NO_COLLECTION, bucket: await this.allocate(draft) })
  }

  /** Throws LIMIT_EXCEEDED if the name of a new collection is too long, or that of its tenant if the tenant is new. */
  async checkNewAddress(view: View, { name, tenant }: Address): Promise<void> {
    const { limits } = this.context
    checkNameLength(name, 'a collection', limits)
    if (tenant === undefined || tenant.length <= limits.nameLength) return
    const { keys } = await view.scan(CATALOG, { ...collectionsOf(tenant), limit: 1, keysOnly: true })
    if (keys.length === 0) checkNameLength(tenant, 'a tenant', limits)
  }

  save(draft: Draft, address: Address, record: CollectionRecord): CollectionState {
    return this.#compile(address, this.put(draft, address.key, record))
  }

  remove(draft: Draft, address: Address): void {
    draft.set(CATALOG, address.key, undefined)
  }

  async *list(reader: BackendReader, range: KeyRange, limit = 100): AsyncGenerator<CollectionState, undefined> {
    for await (const { keys, values } of scanBucket(reader, CATALOG, { ...range, limit })) {
      for (const [at, key] of keys.entries()) {
        if (!checksumSeal.open(CATALOG, key, values[at]!)) damagedValue('the catalog')
        yield this.#compile(Address.fromKey(key), values[at]!)
      }
    }
  }

  /** Returns the first few records in a range without compiling them, and whether those are all. */
  async someRecords(
    reader: BackendReader,
    range: KeyRange,
  ): Promise<{ records: [Address, CollectionRecord][]; done: boolean }> {
    const { keys, values, done } = await reader.scan(CATALOG, { ...range, limit: 100 })
    return { records: keys.map((key, at) => [Address.fromKey(key), this.#decode(key, values[at]!)]), done }
  }

  /** Allocates a bucket number that has never been used. */
  async allocate(draft: Draft): Promise<number> {
    const bucket = await this.nextBucket(draft)
    this.put(draft, NEXT_BUCKET_KEY, bucket + 1)
    return bucket
  }

  /** Allocates the bucket of a new index, which is packed if the database's indexes are. */
  async allocateIndex(draft: Draft, manifest: Manifest = { runs: [] }): Promise<number> {
    const bucket = await this.allocate(draft)
    draft.packing.push({ kind: 'create', bucket, manifest })
    return bucket
  }

  async nextBucket(reader: BackendReader): Promise<number> {
    const bucket = await this.get<number>(reader, NEXT_BUCKET_KEY)
    // Starting over would hand out buckets that hold data.
    if (bucket === undefined || bucket < FIRST_FREE) throw corrupt('The catalog has lost its count of buckets')
    return bucket
  }

  async get<T>(reader: BackendReader, key: Key): Promise<T | undefined> {
    const [stored] = await reader.get(CATALOG, [key])
    return stored && this.#decode<T>(key, stored)
  }

  put(draft: Draft, key: Key, value: unknown): Uint8Array {
    const stored = this.encode(key, value)
    draft.set(CATALOG, key, stored)
    return stored
  }

  encode(key: Key, value: unknown): Uint8Array {
    return this.context.seal.close(CATALOG, key, encodeValue(toJsonValue(value)))
  }

  #decode<T>(key: Key, stored: Uint8Array): T {
    return decodeValue(this.context.seal.open(CATALOG, key, stored) ?? damagedValue('the catalog')) as T
  }
}

const catalogs = new WeakMap<Context, Catalog>()

/** Returns the one catalog of an open database. */
export function catalogOf(context: Context): Catalog {
  return catalogs.get(context) ?? catalogs.set(context, new Catalog(context)).get(context)!
}
