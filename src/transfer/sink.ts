// A sink stores imported or copied records in a collection.

import { option } from '../advice.js'
import { compilePath } from '../document/jsonpath.js'
import { flatten } from '../document/path.js'
import type { JsonObject } from '../document/value.js'
import { quote } from '../errors.js'
import { type Collection, type CollectionOptions, reference, SheafError, type Tenant } from '../mod.js'
import type { AttachedFile } from './read/record.js'

/** The target of an import or a copy: a database, or a tenant of one. */
export type Destination = Pick<Tenant, 'collection' | 'collections' | 'createCollection' | 'transaction'>

export interface Incoming {
  readonly doc: JsonObject
  /** The record's id, if the source gives ids. */
  readonly id?: string
  readonly attachments?: readonly AttachedFile[]
}

export interface Stored {
  readonly added: number
  readonly replaced: number
}

export interface Sink {
  /** Whether storing a record without an id twice would make two documents. */
  readonly generatesIds: boolean
  /** Stores all of a batch or none of it. A record that is neither added nor replaced was already stored. */
  store(batch: readonly Incoming[]): Promise<Stored>
}

export interface SinkOptions {
  readonly create: CollectionOptions
  /** Options that apply only to a new collection, and only where `create` leaves them out. */
  readonly defaults?: CollectionOptions
  /** Whether the records carry ids that are not their references. */
  readonly givesIds: boolean
  readonly replace?: boolean
}

/** Creates the collection if it is missing, applies the options in `create`, and returns its kind of id. */
export async function ensureCollection(
  db: Pick<Destination, 'collections'> & {
    createCollection(name: string, options: CollectionOptions): Promise<unknown>
  },
  name: string,
  { create, defaults, givesIds }: SinkOptions,
): Promise<NonNullable<CollectionOptions['id']>> {
  const existing = (await db.collections()).find((info) => info.name === name)
  const id = create.id ?? existing?.id ?? defaults?.id ?? (givesIds ? 'manual' : 'hash')
  const given = Object.fromEntries(Object.entries(create).filter(([, value]) => value !== undefined))
  if (!existing || Object.keys(given).length > 0)
    await db.createCollection(name, { ...(!existing && defaults), ...given, id })
  return id
}

/** Returns a function that gives the id that a collection with this kind of ids would store a record under, if that is known. */
export function ownIdOf(kind: NonNullable<CollectionOptions['id']>): (record: Incoming) => string | undefined {
  const path = typeof kind === 'object' ? compilePath(kind.path) : undefined
  return ({ doc, id }) => {
    const values = kind === 'hash' ? [reference(doc)] : path ? flatten(path.reach(doc)) : [id]
    return values.length === 1 && ['string', 'number', 'bigint'].includes(typeof values[0])
      ? String(values[0])
      : undefined
  }
}

/** Returns a sink for a collection, which it creates if need be. */
export async function openSink(db: Destination, name: string, options: SinkOptions): Promise<Sink> {
  const kind = await ensureCollection(db, name, options)
  const ownId = ownIdOf(kind)

  function idOf(record: Incoming): string | undefined {
    const [{ id }, own] = [record, ownId(record)]
    if (own === undefined && kind === 'manual')
      throw new SheafError('INVALID_DOCUMENT', `this record has no id, and ${quote(name)} makes none.`)
    if (id === undefined || own === undefined || id === own) return own
    const advice = 'Import into a new collection, or one with manual ids.'
    throw new SheafError(
      'INVALID_DOCUMENT',
      `the id ${quote(id)} would be lost, since ${quote(name)} takes its ids from the content. ${advice}`,
    )
  }

  /**
   * Returns the records that must be written, leaving out those already stored. A record without an id is always new.
   */
  async function planWrites(from: Collection, batch: readonly Incoming[]): Promise<Stored & { writes: Incoming[] }> {
    const ids = batch.map(idOf)
    const stored = await from.getMany(ids.map((id) => id ?? ''))
    const latest = new Map<string | undefined, object>()
    const writes: Incoming[] = []
    let replaced = 0
    for (const [at, { doc }] of batch.entries()) {
      const id = ids[at]
      const current = id === undefined ? undefined : (latest.get(id) ?? stored[at])
      if (current && (kind === 'hash' || reference(current) === reference(doc))) continue
      if (current && !options.replace)
        throw new SheafError(
          'CONFLICT',
          `another document has the id ${quote(id!)}. To overwrite it, give ${option({ replace: true })}. To keep both, import into separate collections, or with other ids.`,
        )
      if (current) replaced++
      latest.set(id, doc)
      writes.push({ doc, id })
    }
    return { writes, replaced, added: writes.length - replaced }
  }

  async function store(batch: readonly Incoming[]): Promise<Stored> {
    if (kind === 'hash' || (typeof kind === 'object' ? !options.replace : batch.every(({ id }) => id === undefined))) {
      const result = await planWrites(db.collection(name), batch)
      await db.collection(name).insertMany(result.writes.map(({ doc }) => doc))
      return result
    }
    return db.transaction(async (tx) => {
      const collection = tx.collection(name)
      const result = await planWrites(collection, batch)
      for (const { id, doc } of result.writes)
        await (id === undefined ? collection.insert(doc) : collection.put(id, doc))
      return result
    })
  }

  return { generatesIds: kind === 'ulid' || kind === 'sequence', store }
}
