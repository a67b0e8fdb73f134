// The layout of a collection's change log. Every value is sealed. Its counter is the number of the last change.
//
//   ""            the number of the oldest change that is kept
//   number (7)    for the document before and after: key length (4) | payload length (4) | key | payload. Both 0 if absent
//                 Then 4 random bytes, which tell two equal changes apart. Version 0.1 neither writes nor reads them
//
// Every writer reads the counter, which puts the changes of all processes in one order.

import { randomFillSync } from 'node:crypto'
import type { Key } from '../../backends/backend.js'
import { fromKey, numberKey } from '../../backends/keys.js'
import type { Pacer } from '../../query/pacer.js'
import type { Change } from '../documents/change.js'
import { DocumentRecord } from '../documents/record.js'
import { Draft } from '../engine/draft.js'
import type { View } from '../engine/view.js'
import type { Feature } from './feature.js'
import { FeatureBucket } from './feature-bucket.js'

const MOST_TRIMMED = 10_000

export const OLDEST_KEY: Key = ''
export const changeKey = (number: number): Key => numberKey(number, 7)

/** Logs each change to a document, for `watch`. */
export const changesFeature: Feature = {
  isOn: ({ record }) => record.extras?.changes !== undefined,
  recordsDeletions: true,
  onChange: (draft, state, changes, pacer) => logChanges(draft, FeatureBucket.of(state, 'changes')!, changes, pacer),

  verify(view, state, problems, job) {
    const [what, remedy] = ['The log of changes', 'Turn changes off and on again.']
    const store = FeatureBucket.of(state, 'changes')!
    return problems.check(what, remedy, async () => {
      const oldest = (await store.get<number>(view, OLDEST_KEY)) ?? 1
      const count = (await view.count(store.bucket)) - oldest + 1
      if (!(await store.isNumbered(view, oldest, count, job))) problems.add(`${what} has gaps.`, remedy)
    })
  },
}

/**
 * Appends changes to the log, and trims it to the collection's `keep`, or `limits.changeBacklog`, earlier ones. All the changes of one commit are
 * kept, however many, so that a reader who keeps up never fails.
 */
async function logChanges(draft: Draft, store: FeatureBucket, changes: readonly Change[], pacer: Pacer): Promise<void> {
  const last = await draft.count(store.bucket)
  const oldest = (await store.get<number>(draft, OLDEST_KEY)) ?? 1
  // One commit may log changes several times. No reader has seen those yet, so only committed ones count as backlog.
  let committed: View = draft
  while (committed instanceof Draft) committed = committed.parent
  const { record, context } = store.state
  const due = (await committed.count(store.bucket)) - (record.keptChanges ?? context.limits.changeBacklog) + 1
  // After `keep` has been lowered, the log shrinks over many commits, so that none of them grows too large.
  const keepFrom = Math.min(due, oldest + Math.max(2 * changes.length, MOST_TRIMMED))
  for (let number = oldest; number < keepFrom; number++) {
    store.delete(draft, changeKey(number))
    if (pacer.isDue()) await pacer.pause()
  }
  if (keepFrom > oldest) store.put(draft, OLDEST_KEY, keepFrom)
  const salt = randomFillSync(Buffer.alloc(4))
  await pacer.map(changes, ({ before, after }, at) =>
    store.putBytes(draft, changeKey(last + 1 + at), Buffer.concat([...encodeSide(before), ...encodeSide(after), salt])),
  )
  draft.add(store.bucket, changes.length)
}

function encodeSide(record: DocumentRecord | undefined): Buffer[] {
  const lengths = Buffer.alloc(8)
  lengths.writeUInt32BE(record?.size ?? 0, lengths.writeUInt32BE(record?.key.length ?? 0))
  return record ? [lengths, fromKey(record.key), record.payload] : [lengths]
}

/** A change as the log holds it, with the bytes that its position is made from. */
export interface LoggedChange extends Change {
  readonly bytes: Buffer
}

export function decodeChange({ state }: FeatureBucket, bytes: Buffer): LoggedChange {
  let end = 0
  function side(): DocumentRecord | undefined {
    const keyStart = end + 8
    const start = keyStart + bytes.readUInt32BE(end)
    end = start + bytes.readUInt32BE(end + 4)
    return end > start
      ? new DocumentRecord(state, bytes.toString('latin1', keyStart, start), bytes, start, end)
      : undefined
  }
  return { before: side(), after: side(), bytes }
}
