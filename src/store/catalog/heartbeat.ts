// Where several processes share a database, each step of a build leaves the time in the catalog, under "b" and the
// build's token. That is how vacuum tells a build in another process from one whose process has died.

import type { BackendReader, KeyRange } from '../../backends/backend.js'
import { withPrefix } from '../../backends/keys.js'
import { CATALOG } from '../engine/buckets.js'
import type { Context } from '../engine/context.js'
import type { Draft } from '../engine/draft.js'
import { catalogOf } from './catalog.js'

/** Long enough for a slow step and for clocks that differ. A live build that is taken for dead fails cleanly. */
const SILENCE_MS = 120_000

export const HEARTBEATS: KeyRange = withPrefix('b')

export function beat(draft: Draft, context: Context, token: string): void {
  if (!context.exclusive) catalogOf(context).put(draft, `b${token}`, Date.now())
}

export function endBeat(draft: Draft, { exclusive }: Context, token: string): void {
  if (!exclusive) draft.set(CATALOG, `b${token}`, undefined)
}

export async function isAlive(reader: BackendReader, context: Context, token: string): Promise<boolean> {
  if (context.activeJobs.has(token)) return true
  return (
    !context.exclusive && ((await catalogOf(context).get<number>(reader, `b${token}`)) ?? 0) > Date.now() - SILENCE_MS
  )
}
