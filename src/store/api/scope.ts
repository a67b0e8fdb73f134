import { checkName } from '../../index/definition.js'
import {
  type CollectionInfo,
  type CollectionOptions,
  dropCollection,
  listCollections,
  prepareCreation,
  renameCollection,
} from '../admin/collections.js'
import { Address } from '../catalog/record.js'
import type { Document } from '../documents/entry.js'
import { reading, type Session, type Work } from '../engine/session.js'
import { Collection } from './collection.js'
import { type HandleOptions, HandleRules } from './handle-options.js'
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

  /**
   * Returns a handle on a collection, without reading anything. The first write creates the collection, with hash ids;
   * use `createCollection` for other ids. `T` is the type of its documents, and `Alias` lists the aliases that its
   * indexes define. Throws INVALID_ARGUMENT for an invalid name or option.
   *
   * @example
   * ```ts
   * const people = db.collection<{ name: string; age: number }>('people')
   * ```
   */
  collection<T extends object = Document, Alias extends string = never>(
    name: string,
    options?: HandleOptions<T> | number,
  ): Collection<T, Alias> {
    // `names.map(db.collection, db)` passes a position.
    const hasOptions = options !== undefined && typeof options !== 'number'
    const rules = hasOptions ? HandleRules.of(options as HandleOptions, this.#session.context.limits) : HandleRules.NONE
    return new Collection(this.#session, this.#address(name), rules)
  }

  /**
   * Creates a collection, and returns a handle on it. It is safe to repeat: if the collection exists, the settings that
   * are given are applied as by `configure`. Throws CONFLICT if it exists with another `type`, `id` or `graph`.
   *
   * @example
   * ```ts
   * const books = await db.createCollection('books', { id: { path: 'isbn' }, history: true })
   * ```
   */
  async createCollection<T extends object = Document, Alias extends string = never>(
    name: string,
    options: CollectionOptions = {},
  ): Promise<Collection<T, Alias>> {
    const address = this.#address(name)
    await new Writes(this.#session, address).finishConfiguring(
      this.#write(address, prepareCreation(this.#session.context, address, options)),
      options,
    )
    return this.collection(name)
  }

  /** Lists the collections with their options and document counts, in the order of their names. */
  collections(): Promise<CollectionInfo[]> {
    return reading(this.#session, (view) => listCollections(this.#session.context, view, this.#tenant))
  }

  /**
   * Renames a collection atomically. Throws NOT_FOUND if there is no collection `from`, and CONFLICT if `to` is taken.
   */
  async renameCollection(from: string, to: string): Promise<void> {
    const source = this.#address(from)
    const target = this.#address(to)
    return this.#write(source, (draft) => renameCollection(this.#session.context, draft, source, target))
  }

  /**
   * Drops a collection and everything in it, atomically. Returns false if there was none. The next vacuum frees its
   * space.
   */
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
