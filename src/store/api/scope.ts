import { checkName } from '../../index/definition.js'
import {
  type CollectionInfo,
  type CollectionOptions,
  creation,
  dropCollection,
  listCollections,
  renameCollection,
} from '../admin/collections.js'
import { Address } from '../catalog/record.js'
import type { Document } from '../documents/entry.js'
import { reading, type Session, type Work } from '../engine/session.js'
import { Collection } from './collection.js'
import { Writes } from './writes.js'

/** A set of collections: those of a database or of a tenant, as they are now, in a transaction or in a snapshot. */
export class Scope {
  readonly #session: Session
  readonly #tenant: string | undefined

  /** @internal */
  constructor(session: Session, tenant?: string) {
    this.#session = session
    this.#tenant = tenant
  }

  /** A handle, at once. The collection is made on its first write. */
  collection<T extends object = Document, Alias extends string = never>(name: string): Collection<T, Alias> {
    return new Collection(this.#session, this.#address(name))
  }

  /** Safe to repeat. CONFLICT if the collection exists with another `type`, `id` or `graph`. Its settings are changed to those given. */
  async createCollection<T extends object = Document, Alias extends string = never>(
    name: string,
    options: CollectionOptions = {},
  ): Promise<Collection<T, Alias>> {
    const address = this.#address(name)
    await new Writes(this.#session, address).configured(
      this.#write(address, creation(this.#session.context, address, options)),
      options,
    )
    return this.collection(name)
  }

  /** In the order of their names. */
  collections(): Promise<CollectionInfo[]> {
    return reading(this.#session, (view) => listCollections(this.#session.context, view, this.#tenant))
  }

  async renameCollection(from: string, to: string): Promise<void> {
    const [source, target] = [this.#address(from), this.#address(to)]
    return this.#write(source, (draft) => renameCollection(this.#session.context, draft, source, target))
  }

  /** Whether there was such a collection. Its space comes back at the next vacuum. */
  async dropCollection(name: string): Promise<boolean> {
    const address = this.#address(name)
    return this.#write(address, (draft) => dropCollection(this.#session.context, draft, address))
  }

  #address(name: string): Address {
    checkName(name, 'a collection')
    return new Address(this.#tenant, name)
  }

  #write<R>(address: Address, work: Work<R>): Promise<R> {
    this.#session.check()
    return this.#session.write(work, address.key)
  }
}
