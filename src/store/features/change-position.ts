// A position names one change in one log: the log's bucket, the change's number, and a checksum of the change. Numbers are
// given out again after a restore, or after a crash without sync. The checksum keeps a reader from resuming in such a log.

import { crc32 } from 'node:zlib'
import { option } from '../../advice.js'
import { invalidArgument, SheafError } from '../../errors.js'
import type { CollectionState } from '../catalog/state.js'
import type { View } from '../engine/view.js'
import { changeKey, OLDEST_KEY } from './change-log.js'
import { FeatureBucket } from './feature-bucket.js'

/** Returns the change log of a collection. Throws INVALID_ARGUMENT if it has none. */
export function changeLogOf(state: CollectionState): FeatureBucket {
  const store = FeatureBucket.of(state, 'changes')
  if (store) return store
  throw invalidArgument(`${state.address} logs no changes. Configure it with ${option({ changes: true })}.`)
}

/** `bytes` is the logged change. The position before the first change has none. */
export function positionOf(bucket: number, number: number, bytes: Buffer | undefined): string {
  return [bucket, number, bytes ? crc32(bytes) : 0].map((part) => part.toString(36)).join('-')
}

/** Returns the position of the last change in a view. */
export async function lastPosition(view: View, store: FeatureBucket): Promise<string> {
  const last = await view.count(store.bucket)
  return positionOf(store.bucket, last, (await store.getBytes(view, [changeKey(last)]))[0])
}

/** Returns the number of the change at a position. Throws LIMIT_EXCEEDED unless the log has every change after it. */
export async function numberAt(view: View, store: FeatureBucket, position: unknown): Promise<number> {
  const parts = /^([\da-z]{1,7})-([\da-z]{1,10})-[\da-z]{1,7}$/.exec(typeof position === 'string' ? position : '')
  if (!parts) throw invalidArgument('since must be the position of an earlier change.')
  const [bucket, number] = [Number.parseInt(parts[1]!, 36), Number.parseInt(parts[2]!, 36)]
  const [bytes] = await store.getBytes(view, [changeKey(number)])
  if (
    bucket !== store.bucket ||
    number > (await view.count(store.bucket)) ||
    (bytes && positionOf(bucket, number, bytes) !== position)
  )
    throw unreachable(
      `The position is not in the log of ${store.state.address}, which has been restored or started anew since`,
    )
  // Once its own change is trimmed, a position can no longer be checked.
  if (Math.max(number, 1) < ((await store.get<number>(view, OLDEST_KEY)) ?? 1)) throw fallenBehind(store.state)
  return number
}

export function fallenBehind({ address, record, context }: CollectionState): SheafError {
  const kept =
    record.keptChanges === undefined
      ? `limits.changeBacklog (${context.limits.changeBacklog})`
      : `changes.keep (${record.keptChanges})`
  return unreachable(`This reader is further behind than the log of ${address} reaches, which ${kept} sets`)
}

function unreachable(reason: string): SheafError {
  return new SheafError('LIMIT_EXCEEDED', `${reason}. Query again and watch anew.`)
}
