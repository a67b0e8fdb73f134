import { hash } from 'node:crypto'
import { scanBucket } from '../../backends/keys.js'
import { referenceOf } from '../../document/canonical.js'
import { hasCode, quote } from '../../errors.js'
import type { Pacer } from '../../query/pacer.js'
import type { Problems } from '../catalog/problems.js'
import { RESTORE_OR_REPAIR } from '../catalog/problems.js'
import type { Change } from '../documents/change.js'
import type { DocumentRecord } from '../documents/record.js'
import { ViewTable } from '../documents/table.js'
import type { Draft } from '../engine/draft.js'
import type { Job } from '../engine/job.js'
import type { View } from '../engine/view.js'
import { adjustRefCounts, filesOf } from './attachment-store.js'
import type { Feature } from './feature.js'
import { FeatureBucket } from './feature-bucket.js'
import type { StoredVersion } from './history-store.js'
import { allVersions, bytesKey, documentAt, headKey, historyOf, idOfKey, versionKey } from './history-store.js'

/** Records a version for each change to a document. history-store.ts describes the layout. */
export const historyFeature: Feature = {
  isOn: ({ record }) => record.extras?.history !== undefined,
  recordsDeletions: true,
  onChange: (draft, state, changes, pacer) => recordVersions(draft, historyOf(state), changes, pacer),
  verify: (view, state, problems, job) =>
    problems.check('The history', RESTORE_OR_REPAIR, () => verifyHistory(view, historyOf(state), problems, job)),
}

/**
 * Appends a version for each change. The version that it replaces is written too if it has attachments to record, or if
 * the document is older than the history.
 */
async function recordVersions(
  draft: Draft,
  store: FeatureBucket,
  changes: readonly Change[],
  pacer: Pacer,
): Promise<void> {
  const ids = changes.map(({ before, after }) => (after ?? before)!.id)
  const heads = await store.getMany<number>(draft, await pacer.map(ids, headKey))
  const lists = await filesOf(
    draft,
    store.state,
    changes.map(({ before, after }) => (before ?? after)!.key),
  )
  function versionOf(record: DocumentRecord): StoredVersion {
    const content = hash('sha256', record.body)
    store.putBytes(draft, bytesKey(store, record.id, content), record.body)
    return { time: record.updatedMs, ref: record.ref, content }
  }
  for (const [at, { before, after }] of changes.entries()) {
    const [id, files] = [ids[at]!, lists[at]!]
    const last = heads[at] ?? (before ? 1 : 0)
    if (before && (heads[at] === undefined || files.length > 0)) {
      store.put(draft, versionKey(id, last), { ...versionOf(before), files: files.length > 0 ? files : undefined })
      if (files.length > 0) await adjustRefCounts(draft, FeatureBucket.of(store.state, 'attachments')!, files, 1)
    }
    store.put(
      draft,
      versionKey(id, last + 1),
      after ? versionOf(after) : { time: Math.max(Date.now(), before!.updatedMs) },
    )
    store.put(draft, headKey(id), last + 1)
    if (pacer.isDue()) await pacer.pause()
  }
}

async function verifyHistory(view: View, store: FeatureBucket, problems: Problems, job: Job): Promise<void> {
  const { state } = store
  for await (const [id, number, { ref, content }] of allVersions(view, store, job)) {
    const add = (fault: string): void =>
      problems.add(`Version ${number} of ${quote(id)} ${fault}.`, RESTORE_OR_REPAIR, { id })
    try {
      if (content && referenceOf((await documentAt(view, store, id, content)) as never) !== ref)
        add('does not match its reference')
      const head = await store.get<number>(view, headKey(id))
      if (!(number <= head!)) add('is past the last one')
      if (number === head && (await new ViewTable(view, state).documents([state.ids.toKey(id)!]))[0]?.ref !== ref)
        add('is the last, but is not the document')
    } catch (error) {
      if (!hasCode(error, 'CORRUPT')) throw error
      add('is damaged')
    }
    await job.pause()
  }
  for await (const { keys } of scanBucket(view, store.bucket, { keysOnly: true })) {
    for (const key of keys) {
      const id = idOfKey(key)
      if (key === headKey(id) && !(await store.get(view, versionKey(id, (await store.get<number>(view, key))!))))
        problems.add(`The last version of ${quote(id)} is gone.`, RESTORE_OR_REPAIR, { id })
    }
    await job.pause()
  }
}
