import { compilePath } from '../document/jsonpath.js'
import { flatten } from '../document/path.js'
import type { JsonObject } from '../document/value.js'
import { quote } from '../errors.js'
import { type Collection, type CollectionInfo, reference, SheafError } from '../mod.js'

export interface Incoming {
  readonly doc: JsonObject
  /** Present when the source gives ids. */
  readonly id?: string
}

export interface Stored {
  readonly added: number
  readonly replaced: number
}

/** Stores all of a batch or none. What it neither adds nor replaces was there already. */
export type BatchStore = (batch: readonly Incoming[]) => Promise<Stored>

interface Target {
  readonly kind: CollectionInfo['id']
  readonly replace: boolean
  readonly collection: Collection
  atomically<R>(work: (collection: Collection) => Promise<R>): Promise<R>
}

export function batchStore({ kind, replace, collection, atomically }: Target): BatchStore {
  const path = typeof kind === 'object' ? compilePath(kind.path) : undefined
  const idOf = ({ doc, id }: Incoming): string | undefined => {
    if (kind === 'hash') return reference(doc)
    const values = path ? flatten(path.reach(doc)) : [id]
    return values.length === 1 && ['string', 'number', 'bigint'].includes(typeof values[0])
      ? String(values[0])
      : undefined
  }

  /** Sorts out what must be written. Records without an id are always new. */
  async function sift(from: Collection, batch: readonly Incoming[]): Promise<Stored & { writes: Incoming[] }> {
    const ids = batch.map(idOf)
    const stored = await from.getMany(ids.map((id) => id ?? ''))
    const latest = new Map<string | undefined, object>()
    const writes: Incoming[] = []
    let replaced = 0
    for (const [at, { doc }] of batch.entries()) {
      const id = ids[at]
      const current = id === undefined ? undefined : (latest.get(id) ?? stored[at])
      if (current && (kind === 'hash' || reference(current) === reference(doc))) continue
      if (current && !replace) {
        throw new SheafError('CONFLICT', `another document has the id ${quote(id!)}. To overwrite it, give --replace.`)
      }
      if (current) replaced++
      latest.set(id, doc)
      writes.push({ doc, id })
    }
    return { writes, replaced, added: writes.length - replaced }
  }

  return async (batch) => {
    if (kind === 'hash' || (!replace && (path || batch.every(({ id }) => id === undefined)))) {
      const result = await sift(collection, batch)
      await collection.insertMany(result.writes.map(({ doc }) => doc))
      return result
    }
    return atomically(async (inside) => {
      const result = await sift(inside, batch)
      for (const { id, doc } of result.writes) await (id === undefined ? inside.insert(doc) : inside.put(id, doc))
      return result
    })
  }
}
