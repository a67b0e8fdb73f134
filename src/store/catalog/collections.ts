// Creating, describing, renaming, dropping and clearing collections. Each takes one small commit, at any size: the
// buckets that it leaves behind are dead, and vacuum removes them.

import { compilePath } from '../../document/jsonpath.js'
import { checkOptions, invalidArgument, SheafError } from '../../errors.js'
import type { Context } from '../context.js'
import type { Draft } from '../engine/draft.js'
import type { View } from '../engine/view.js'
import { type Address, type CollectionRecord, collectionsOf, type IdKind } from './record.js'
import { type CollectionState, NO_COLLECTION } from './state.js'

export interface CollectionOptions {
  /** Cannot be changed later. The default is 'json'. */
  readonly type?: 'json' | 'jsonld'
  /** Cannot be changed later. The default is 'hash': a document's id is its reference. */
  readonly id?: IdKind
}

export interface CollectionInfo {
  name: string
  type: 'json' | 'jsonld'
  id: IdKind
  count: number
}

type Identity = Partial<Pick<CollectionRecord, 'type' | 'id'>>

function toIdKind(id: IdKind): IdKind {
  if (id === 'hash' || id === 'ulid' || id === 'sequence' || id === 'manual') return id
  if (typeof id !== 'object' || typeof id?.path !== 'string' || id.path.startsWith('%')) {
    throw invalidArgument(`id must be 'hash', 'ulid', 'sequence', 'manual' or { path: '…' }.`)
  }
  checkOptions(id, ['path'], 'id')
  return { path: compilePath(id.path).name }
}

/** Checks the options at once, and gives the work that creates the collection. What they leave out is no conflict. */
export function creation(
  context: Context,
  address: Address,
  options: CollectionOptions,
): (draft: Draft) => Promise<void> {
  checkOptions(options, ['type', 'id'], 'createCollection')
  if (options.type !== undefined && options.type !== 'json') throw invalidArgument(`type must be 'json'.`)
  const identity: Identity = {
    ...(options.type === undefined ? {} : { type: options.type }),
    ...(options.id === undefined ? {} : { id: toIdKind(options.id) }),
  }
  const { catalog } = context
  return async (draft) => {
    const state = await catalog.load(draft, address)
    if (state.exists) return checkIdentity(state, identity)
    const bucket = await catalog.allocate(draft)
    const sequence = identity.id === 'sequence' ? await catalog.allocate(draft) : undefined
    catalog.save(draft, address, { ...NO_COLLECTION, ...identity, bucket, sequence })
  }
}

function checkIdentity({ address, record }: CollectionState, identity: Identity): void {
  for (const name of Object.keys(identity) as (keyof Identity)[]) {
    const [has, wanted] = [record[name], identity[name]].map((value) => JSON.stringify(value))
    if (has === wanted) continue
    const message = `The collection ${address} exists with ${name} ${has}, which cannot become ${wanted}. Copy it into a new one.`
    throw new SheafError('CONFLICT', message)
  }
}

export async function listCollections(
  { catalog }: Context,
  view: View,
  tenant: string | undefined,
): Promise<CollectionInfo[]> {
  const infos: CollectionInfo[] = []
  for await (const { address, record } of catalog.list(view, collectionsOf(tenant))) {
    infos.push({
      name: address.name,
      type: record.type,
      id: structuredClone(record.id),
      count: await view.count(record.bucket),
    })
  }
  return infos
}

export async function renameCollection({ catalog }: Context, draft: Draft, from: Address, to: Address): Promise<void> {
  const state = await catalog.require(draft, from)
  if (from.key === to.key) return
  if ((await catalog.load(draft, to)).exists) {
    throw new SheafError('CONFLICT', `There is already a collection ${to}. Drop it first, or choose another name.`)
  }
  catalog.remove(draft, from)
  catalog.save(draft, to, { ...state.record, indexes: state.finished })
}

export async function dropCollection({ catalog }: Context, draft: Draft, address: Address): Promise<boolean> {
  const { exists } = await catalog.load(draft, address)
  if (exists) catalog.remove(draft, address)
  return exists
}

/** Sequence ids go on from where they were, so that none is ever given twice. */
export async function clearCollection(
  draft: Draft,
  { context: { catalog }, address, exists, record }: CollectionState,
): Promise<void> {
  if (!exists) return
  const indexes = []
  for (const index of record.indexes) indexes.push({ ...index, bucket: await catalog.allocate(draft), multiple: [] })
  catalog.save(draft, address, { ...record, bucket: await catalog.allocate(draft), indexes })
}
