// When several processes share a database, each step of an index build writes the time to the catalog, under "b" and
// the build's token. That lets vacuum tell a build that is running in another process from one whose process has died.

import type { BackendReader, KeyRange } from '../../backends/backend.js'
import { withPrefix } from '../../backends/keys.js'
import { CATALOG } from '../engine/buckets.js'
import type { Context } from '../engine/context.js'
import type { Draft } from '../engine/draft.js'
import { catalogOf } from './catalog.js'

/**
 * A build counts as dead after this long without a heartbeat, which allows for slow steps and clock skew. A running
 * build that is mistaken for dead fails cleanly.
 */
const HEARTBEAT_TIMEOUT_MS = 120_000

export const HEARTBEATS: KeyRange = withPrefix('b')

export function writeHeartbeat(draft: Draft, context: Context, token: string): void {
  if (!context.exclusive) catalogOf(context).put(draft, `b${token}`, Date.now())
}

export function removeHeartbeat(draft: Draft, { exclusive }: Context, token: string): void {
  if (!exclusive) draft.set(CATALOG, `b${token}`, undefined)
}

export async function isAlive(reader: BackendReader, context: Context, token: string): Promise<boolean> {
  if (context.activeJobs.has(token)) return true
  return (
    !context.exclusive &&
    ((await catalogOf(context).get<number>(reader, `b${token}`)) ?? 0) > Date.now() - HEARTBEAT_TIMEOUT_MS
  )
}
