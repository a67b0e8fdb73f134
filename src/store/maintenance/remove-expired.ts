import type { Key } from '../../backends/backend.js'
import { hasCode } from '../../errors.js'
import { allOf } from '../../query/predicate.js'
import { catalogOf } from '../catalog/catalog.js'
import type { Address } from '../catalog/record.js'
import { expired, expiredKeys, expiresAtOnce } from '../documents/expiry.js'
import { notInSeconds, secondsIn } from '../documents/expiry-in-seconds.js'
import type { DocumentRecord } from '../documents/record.js'
import type { Job } from '../engine/job.js'
import type { Session } from '../engine/session.js'
import { reading } from '../engine/session.js'
import { evict } from '../write/evict.js'

const BATCH_DOCUMENTS = 200

/**
 * Removes a collection's expired documents in small commits, and returns their number. With `sparesMistakes`, it leaves those
 * that look as if they had expired by mistake, which their owner can still get back by changing the rule.
 */
export async function removeExpired(
  session: Session,
  address: Address,
  job: Job,
  sparesMistakes = false,
): Promise<number> {
  const catalog = catalogOf(session.context)
  const spare = sparesMistakes ? (record: DocumentRecord) => secondsIn(record) !== undefined : undefined
  let removed = 0
  async function remove(keys: Key[]): Promise<void> {
    try {
      removed += await session.write(async (draft) => evict(draft, await catalog.load(draft, address), keys, spare))
    } catch (error) {
      // History and the log of changes copy each document, so large ones must go in smaller commits.
      if (!hasCode(error, 'LIMIT_EXCEEDED') || keys.length === 1) throw error
      await remove(keys.slice(0, keys.length >> 1))
      return remove(keys.slice(keys.length >> 1))
    }
    await job.advance(keys.length)
  }
  await reading(session, async (view) => {
    const state = await catalog.load(view, address)
    if (!state.expiry || (sparesMistakes && expiresAtOnce(state.record))) return
    const predicate = allOf([expired(state), ...(sparesMistakes ? [notInSeconds(state)] : [])])
    job.begin(`removing what has expired from ${address.name}`)
    for await (const keys of expiredKeys(view, state, predicate, job))
      while (keys.length > 0) await remove(keys.splice(0, BATCH_DOCUMENTS))
  })
  return removed
}
