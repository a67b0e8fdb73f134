import { createHash } from 'node:crypto'
import type { Key } from '../../backends/backend.js'
import { fromKey, scanBucket, withPrefix } from '../../backends/keys.js'
import { hasCode, quote } from '../../errors.js'
import { catalogOf } from '../catalog/catalog.js'
import type { Problems } from '../catalog/problems.js'
import { RESTORE_OR_REPAIR } from '../catalog/problems.js'
import type { CollectionState } from '../catalog/state.js'
import type { Change } from '../documents/change.js'
import type { Draft } from '../engine/draft.js'
import type { Job } from '../engine/job.js'
import { reading } from '../engine/session.js'
import type { View } from '../engine/view.js'
import type { Attachment, StoredContent } from './attachment-store.js'
import { adjustRefCounts, chunksOf, contentKey, filesOf, listKey, uploadKey } from './attachment-store.js'
import type { Feature } from './feature.js'
import { FeatureBucket } from './feature-bucket.js'
import { keepVersions } from './file-versions.js'
import { filesHeldBy } from './history-store.js'

const bucketOf = (state: CollectionState): FeatureBucket | undefined => FeatureBucket.of(state, 'attachments')

/** Keeps attachments in step with their documents. attachment-store.ts describes the layout. */
export const attachmentsFeature: Feature = {
  isOn: ({ record }) => record.extras?.attachments !== undefined,
  onChange: (draft, state, changes) => moveAttachments(draft, bucketOf(state)!, changes),
  verify: (view, state, problems, job) =>
    problems.check('A list of attachments', RESTORE_OR_REPAIR, () =>
      verifyAttachments(view, bucketOf(state)!, problems, job),
    ),

  async vacuum(session, address, sweep) {
    const withBucket = (use: (view: View, store: FeatureBucket) => Promise<void>): Promise<void> =>
      reading(session, async (view) => {
        const store = bucketOf(await catalogOf(session.context).load(view, address))
        if (store) await use(view, store)
      })
    await withBucket(async (view, store) => {
      const unfinished: Key[] = []
      for await (const [key, time] of store.list<number>(view, 'u')) if (time !== 0) unfinished.push(key)
      if (unfinished.length > 0) await session.write((draft) => dropDeadUploads(draft, store, unfinished))
    })
    // The sweep comes after the snapshot is released, which would otherwise keep the chunks on disk.
    const dead: [bucket: number, prefix: Key][] = []
    await withBucket(async (view, store) => {
      for (const prefix of await deadChunks(view, store)) dead.push([store.bucket, prefix])
    })
    for (const [bucket, prefix] of dead) await sweep(bucket, withPrefix(prefix))
  },
}

/** Moves the files of a document whose id changes, and releases those of a document that is deleted. */
async function moveAttachments(draft: Draft, store: FeatureBucket, changes: readonly Change[]): Promise<void> {
  const moving = changes.filter(({ before, after }) => before && before.key !== after?.key)
  const lists = await filesOf(
    draft,
    store.state,
    moving.map(({ before }) => before!.key),
  )
  for (const [at, { before }] of moving.entries()) if (lists[at]!.length > 0) store.delete(draft, listKey(before!.key))
  for (const [at, { before, after }] of moving.entries()) {
    if (!after && lists[at]!.length > 0) await keepVersions(draft, before!, lists[at]!, [])
    if (!after) await adjustRefCounts(draft, store, lists[at]!, -1)
    else if (lists[at]!.length > 0) store.put(draft, listKey(after.key), lists[at])
  }
}

async function verifyAttachments(view: View, store: FeatureBucket, problems: Problems, job: Job): Promise<void> {
  const named = new Map<Key, { file: Attachment; holders: number }>()
  const note = (files: Attachment[]): void => {
    for (const file of files)
      named.set(contentKey(store, file.hash), {
        file,
        holders: (named.get(contentKey(store, file.hash))?.holders ?? 0) + 1,
      })
  }
  for await (const [key, files] of store.list<Attachment[]>(view, 'm')) {
    const id = store.state.ids.toId(key.slice(1))
    if (!(await view.get(store.state.record.bucket, [key.slice(1)]))[0])
      problems.add(`The document ${quote(id)} is gone, but has attachments.`, RESTORE_OR_REPAIR, { id })
    note(files)
    await job.pause()
  }
  const history = FeatureBucket.of(store.state, 'history')
  if (history) for await (const files of filesHeldBy(view, history, job)) note(files)
  for await (const [key, { holders, upload }] of store.list<StoredContent>(view, 'b')) {
    if ((await store.get(view, uploadKey(upload))) !== 0)
      problems.add('An attachment is not marked as in use, so vacuum would remove it.', RESTORE_OR_REPAIR)
    if (holders !== named.get(key)?.holders) problems.add('An attachment is counted wrongly.', RESTORE_OR_REPAIR)
  }
  for (const { file } of named.values()) {
    const sum = createHash('sha256')
    try {
      for await (const chunk of chunksOf(view, store, file)) {
        sum.update(chunk)
        await job.pause()
      }
    } catch (error) {
      if (!hasCode(error, 'CORRUPT')) throw error
    }
    if (sum.digest('hex') !== file.hash)
      problems.add(`The attachment ${quote(file.name)} is damaged.`, 'Attach it again, or restore a backup.')
  }
}

/** Returns the key prefix of the chunks of each upload that is no longer in use. */
async function deadChunks(view: View, store: FeatureBucket): Promise<Key[]> {
  const dead: Key[] = []
  for (let range = withPrefix('c'); ; ) {
    const { value } = await scanBucket(view, store.bucket, { ...range, limit: 1, keysOnly: true }).next()
    if (!value) return dead
    const prefix: Key = value.keys[0].slice(0, 17)
    if (!(await view.get(store.bucket, [`u${prefix.slice(1)}`]))[0]) dead.push(prefix)
    range = { gte: withPrefix(prefix).lt, lt: range.lt }
  }
}

/** How long an upload in another process may go without a step before vacuum treats it as dead. */
const UPLOAD_TIMEOUT_MS = 3_600_000

/** Unmarks the unfinished uploads whose process has died, so that their chunks can be removed. */
async function dropDeadUploads(draft: Draft, store: FeatureBucket, keys: readonly string[]): Promise<void> {
  const { activeJobs, exclusive } = store.state.context
  for (const [at, time] of (await store.getMany<number>(draft, keys)).entries()) {
    const alive =
      activeJobs.has(fromKey(keys[at]!.slice(1)).toString('hex')) ||
      (!exclusive && Date.now() - (time ?? 0) < UPLOAD_TIMEOUT_MS)
    if (time && !alive) store.delete(draft, keys[at]!)
  }
}
