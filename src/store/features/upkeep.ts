// What verify and vacuum do for the features of a collection.

import type { Key, KeyRange } from '../../backends/backend.js'
import { keyNumber, scanBucket, withPrefix } from '../../backends/keys.js'
import { hasCode, quote } from '../../errors.js'
import { dropDeadUploads } from '../api/attachments.js'
import { type Problems, RESTORE } from '../catalog/problems.js'
import type { Address } from '../catalog/record.js'
import type { CollectionState } from '../catalog/state.js'
import { evict, expiredKeys } from '../documents/expiry.js'
import type { Job } from '../engine/job.js'
import { reading, type Session } from '../engine/session.js'
import type { View } from '../engine/view.js'
import { type Attachment, deadChunks, verifyAttachments } from './attachment-store.js'
import { OLDEST } from './change-log.js'
import { Shelf } from './feature-bucket.js'
import { allVersions, verifyHistory } from './history-store.js'

const EXPIRED_AT_A_TIME = 200

export async function verifyFeatures(view: View, state: CollectionState, problems: Problems, job: Job): Promise<void> {
  const [history, attachments, changes] = (['history', 'attachments', 'changes'] as const).map((extra) =>
    Shelf.of(state, extra),
  )
  async function* olderFiles(): AsyncGenerator<Attachment[]> {
    if (history) for await (const [, , { files = [] }] of allVersions(view, history, job)) yield files
  }
  /** The values of a shelf are numbered from `first`, without a gap. */
  async function checkRun(shelf: Shelf, first: number, count: number, what: string, remedy: string): Promise<void> {
    let [next, sound] = [first, true]
    for await (const { keys, values } of scanBucket(view, shelf.bucket, { gte: '\0' })) {
      for (const [at, key] of keys.entries()) sound &&= shelf.open(key, values[at]!) && keyNumber(key) === next++
      await job.pause()
    }
    if (!sound || next !== first + count) problems.add(`${what} has gaps.`, remedy)
  }
  const checks: [what: string, remedy: string, check: (what: string, remedy: string) => Promise<void>][] = []
  if (history) checks.push(['The history', RESTORE, () => verifyHistory(view, history, problems, job)])
  if (attachments)
    checks.push([
      'A list of attachments',
      RESTORE,
      () => verifyAttachments(view, attachments, olderFiles(), problems, job),
    ])
  if (changes) {
    checks.push([
      'The log of changes',
      'Turn changes off and on again.',
      async (...about) => {
        const oldest = (await changes.get<number>(view, OLDEST)) ?? 1
        await checkRun(changes, oldest, (await view.count(changes.bucket)) - oldest + 1, ...about)
      },
    ])
  }
  for (const { name, bucket, count } of state.record.frames ?? []) {
    checks.push([
      `The frame ${quote(name)}`,
      'Refresh it.',
      (...about) => checkRun(new Shelf(state, bucket, 'frame'), 0, count, ...about),
    ])
  }
  for (const [what, remedy, check] of checks) {
    await check(what, remedy).catch((error) =>
      hasCode(error, 'CORRUPT') ? problems.add(`${what} is damaged.`, remedy) : Promise.reject(error),
    )
  }
}

/** Removes the expired documents, and gives their number. `sweep` removes a range of dead keys. */
export async function vacuumFeatures(
  session: Session,
  address: Address,
  job: Job,
  sweep: (bucket: number, range: KeyRange) => Promise<void>,
): Promise<number> {
  const { catalog } = session.context
  let evicted = 0
  async function remove(keys: Key[]): Promise<void> {
    try {
      evicted += await session.write(async (draft) => evict(draft, await catalog.load(draft, address), keys))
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
    if (state.expiry) job.begin(`removing what has expired from ${address.name}`)
    for await (const keys of state.expiry ? expiredKeys(view, state) : []) {
      while (keys.length > 0) {
        await remove(keys.splice(0, EXPIRED_AT_A_TIME))
      }
    }
    const shelf = Shelf.of(state, 'attachments')
    const unfinished: Key[] = []
    for await (const [key, time] of shelf?.list<number>(view, 'u') ?? []) if (time !== 0) unfinished.push(key)
    if (unfinished.length > 0) await session.write((draft) => dropDeadUploads(draft, shelf!, unfinished))
  })
  const { shelf, dead } = await reading(session, async (view) => {
    const shelf = Shelf.of(await catalog.load(view, address), 'attachments')
    return { shelf, dead: shelf ? await deadChunks(view, shelf) : [] }
  })
  for (const prefix of dead) await sweep(shelf!.bucket, withPrefix(prefix))
  return evicted
}
