// Creating, describing, renaming, dropping and clearing collections. Each takes one small commit, at any size: the
// buckets that it leaves behind are dead, and vacuum removes them.

import { compilePath } from '../../document/jsonpath.js'
import type { PathLimits } from '../../document/path.js'
import { checkPathLength } from '../../document/path.js'
import { toJsonValue } from '../../document/validate.js'
import { checkFlag, checkOptions, invalidArgument, SheafError } from '../../errors.js'
import { GRAPH_INDEX } from '../../jsonld/graph-index.js'
import { catalogOf } from '../catalog/catalog.js'
import { factsOfNewIndex } from '../catalog/indexes.js'
import { type Address, collectionsOf, type IdKind } from '../catalog/record.js'
import type { CollectionState } from '../catalog/state.js'
import { liveCount } from '../documents/expiry.js'
import type { Context } from '../engine/context.js'
import type { Draft } from '../engine/draft.js'
import { checkPlaintextKeys } from '../engine/encryption.js'
import type { View } from '../engine/view.js'
import { type CollectionSettings, prepareConfiguration, SETTINGS } from './settings.js'

/** The options of a collection that cannot be changed once it is created. */
interface Identity {
  /** Whether the documents are plain JSON, or JSON-LD, which queries compare by meaning. The default is 'json'. */
  readonly type?: 'json' | 'jsonld'
  /**
   * How documents get their ids. The default is 'hash', where a document's id is its reference and changes with it. Any
   * other kind makes a keyed collection, whose ids last.
   */
  readonly id?: IdKind
  /** Whether the quads of JSON-LD documents are indexed, for `collection.graph`. The default is false. */
  readonly graph?: boolean
}

/** The options of `createCollection`. `type`, `id` and `graph` cannot be changed later. */
export interface CollectionOptions extends Identity, CollectionSettings {
  /** Whether `graph` is allowed in an encrypted database, where its quads are not encrypted. The default is false. */
  readonly plaintextKeys?: boolean
}

/** A collection as `collections` lists it: its name, its size, and the options that would create it again. */
export interface CollectionInfo extends CollectionOptions {
  /** The name of the collection. */
  readonly name: string
  /** Whether the documents are plain JSON or JSON-LD. */
  readonly type: 'json' | 'jsonld'
  /** How documents get their ids. */
  readonly id: IdKind
  /** The number of documents, not counting expired ones. */
  readonly count: number
}

function toIdKind(id: IdKind, limits: PathLimits): IdKind {
  if (id === 'hash' || id === 'ulid' || id === 'sequence' || id === 'manual') return id
  if (typeof id !== 'object' || typeof id?.path !== 'string' || id.path.startsWith('%')) {
    throw invalidArgument(`id must be 'hash', 'ulid', 'sequence', 'manual' or { path: '…' }.`)
  }
  checkOptions(id, ['path'], 'id')
  return { path: compilePath(checkPathLength(id.path, limits)).name }
}

/**
 * Checks the options now, and returns the work that creates the collection, or configures it if it exists. An option
 * that is left out never conflicts with the existing collection.
 */
export function prepareCreation(
  context: Context,
  address: Address,
  options: CollectionOptions,
  honoursNullable = false,
): (draft: Draft) => Promise<void> {
  checkOptions(options, ['type', 'id', 'graph', 'plaintextKeys', ...SETTINGS], 'createCollection')
  const { type, graph, plaintextKeys } = options
  const id = options.id === undefined ? undefined : toIdKind(options.id, context.limits)
  if (type !== undefined && type !== 'json' && type !== 'jsonld')
    throw invalidArgument(`type must be 'json' or 'jsonld'.`)
  checkFlag(graph, 'graph')
  const configure = prepareConfiguration(options, honoursNullable)
  const catalog = catalogOf(context)
  return async (draft) => {
    const state = await catalog.load(draft, address)
    if (state.exists) {
      checkIdentity(state, { type, id, graph })
      return configure(draft, state)
    }
    await catalog.checkNewAddress(draft, address)
    if (graph && type !== 'jsonld') throw invalidArgument(`graph is for a collection with type 'jsonld'.`)
    if (graph) checkPlaintextKeys(context, plaintextKeys, 'The graph')
    const bucket = await catalog.allocate(draft)
    const sequence = id === 'sequence' ? await catalog.allocate(draft) : undefined
    const indexes = graph
      ? [
          {
            name: GRAPH_INDEX,
            fields: [],
            unique: false,
            bucket: await catalog.allocateIndex(draft),
            ...(await factsOfNewIndex(draft)),
            versions: {},
          },
        ]
      : []
    return configure(
      draft,
      catalog.save(draft, address, { type: type ?? 'json', id: id ?? 'hash', bucket, sequence, indexes, fields: [] }),
    )
  }
}

function checkIdentity(state: CollectionState, wanted: Identity): void {
  const identity = { ...state.record, graph: state.graph !== undefined }
  for (const name of ['type', 'id', 'graph'] as const) {
    const [has, asked] = [identity[name], wanted[name] ?? identity[name]].map((value) => JSON.stringify(value))
    if (has === asked) continue
    const message = `The collection ${state.address} exists with ${name} ${has}, which cannot become ${asked}. Copy it into a new one.`
    throw new SheafError('CONFLICT', message)
  }
}

/** Returns the options that would create the same collection again. */
export function optionsOf({ record, graph }: CollectionState): Omit<CollectionInfo, 'name' | 'count'> {
  const { type, id, prefixes, schema, metadata, expires, expiresAfter, keptChanges, extras } = record
  const [history, changes] = [extras?.history, extras?.changes].map((bucket) =>
    bucket === undefined ? undefined : true,
  )
  return toJsonValue({
    type,
    id,
    graph: graph && true,
    prefixes,
    schema,
    metadata,
    history,
    expires: expiresAfter === undefined ? expires : { path: expires, after: expiresAfter },
    changes: keptChanges === undefined ? changes : { keep: keptChanges },
  }) as unknown as CollectionInfo
}

export async function listCollections(
  context: Context,
  view: View,
  tenant: string | undefined,
): Promise<CollectionInfo[]> {
  const catalog = catalogOf(context)
  const infos: CollectionInfo[] = []
  for await (const state of catalog.list(view, collectionsOf(tenant))) {
    infos.push({ name: state.address.name, ...optionsOf(state), count: await liveCount(view, state) })
  }
  return infos
}

export async function renameCollection(context: Context, draft: Draft, from: Address, to: Address): Promise<void> {
  const catalog = catalogOf(context)
  const state = await catalog.require(draft, from)
  if (from.key === to.key) return
  if ((await catalog.load(draft, to)).exists) {
    throw new SheafError('CONFLICT', `There is already a collection ${to}. Drop it first, or choose another name.`)
  }
  await catalog.checkNewAddress(draft, to)
  catalog.remove(draft, from)
  catalog.save(draft, to, { ...state.record, indexes: state.finished })
}

export async function dropCollection(context: Context, draft: Draft, address: Address): Promise<boolean> {
  const catalog = catalogOf(context)
  const { exists } = await catalog.load(draft, address)
  if (exists) catalog.remove(draft, address)
  return exists
}

/**
 * Empties a collection by giving it new buckets. The collection must keep no history and log no changes. Sequence ids
 * go on from where they were, so that none is ever given twice.
 */
export async function clearCollection(
  draft: Draft,
  { context, address, exists, record }: CollectionState,
): Promise<void> {
  const catalog = catalogOf(context)
  if (!exists) return
  const facts = await factsOfNewIndex(draft)
  const indexes = []
  // An unfinished index starts out complete too, so its build must add nothing in bulk.
  for (const index of record.indexes)
    indexes.push({
      ...index,
      bucket: await catalog.allocateIndex(draft),
      ...facts,
      inBulk: undefined,
    })
  catalog.save(draft, address, { ...record, bucket: await catalog.allocate(draft), indexes, extras: undefined })
}
