// The catalog's "versions" key lists every set of versions that some index was built with. It lets `open` confirm that
// no index is stale without reading the record of each collection.

import type { BackendReader } from '../../backends/backend.js'
import type { Versions } from '../../index/analysis.js'
import type { Context } from '../engine/context.js'
import type { Draft } from '../engine/draft.js'
import { catalogOf } from './catalog.js'
import { ALL_COLLECTIONS } from './record.js'

export const VERSIONS_KEY = 'versions'

async function readVersions(reader: BackendReader, context: Context): Promise<Versions[]> {
  const catalog = catalogOf(context)
  return (await catalog.get<Versions[]>(reader, VERSIONS_KEY)) ?? []
}

function withVersions(list: Versions[], versions: Versions): Versions[] {
  const text = JSON.stringify(versions)
  return text === '{}' || list.some((other) => JSON.stringify(other) === text) ? list : [...list, versions]
}

export async function noteVersions(draft: Draft, context: Context, versions: Versions): Promise<void> {
  const before = await readVersions(draft, context)
  const after = withVersions(before, versions)
  if (after !== before) catalogOf(context).put(draft, VERSIONS_KEY, after)
}

export async function mayBeStale(reader: BackendReader, context: Context): Promise<boolean> {
  return (await readVersions(reader, context)).some((versions) => context.functions.differs(versions))
}

/** Rewrites the list from the indexes that exist now, which drops the versions that are no longer in use. */
export async function relistVersions(draft: Draft, context: Context): Promise<void> {
  let list: Versions[] = []
  for await (const state of catalogOf(context).list(draft, ALL_COLLECTIONS)) {
    for (const index of state.finished) list = withVersions(list, index.versions)
  }
  catalogOf(context).put(draft, VERSIONS_KEY, list)
}
