import { scanBucket } from '../../backends/keys.js'
import { catalogOf } from '../catalog/catalog.js'
import { ALL_COLLECTIONS } from '../catalog/record.js'
import type { Job } from '../engine/job.js'
import type { RootSession } from '../engine/root-session.js'
import { reading } from '../engine/session.js'
import type { View } from '../engine/view.js'

/** The sizes of collections and indexes are those of their keys and values, before the backend compresses them. */
export interface Stats {
  /** What the whole database takes in the backend, dead data included. */
  bytes: number
  documents: number
  collections: {
    name: string
    tenant?: string
    count: number
    bytes: number
    indexes: { name: string; entries: number; bytes: number }[]
  }[]
}

/** Reads everything, in one snapshot. */
export function stats(session: RootSession, job: Job): Promise<Stats> {
  return reading(session, async (view) => {
    const collections: Stats['collections'] = []
    for await (const { address, record, finished } of catalogOf(session.context).list(view, ALL_COLLECTIONS)) {
      job.begin(`measuring ${address.name}`)
      const { entries: count, bytes } = await measure(view, record.bucket, job)
      const indexes = []
      for (const { name, bucket } of finished) indexes.push({ name, ...(await measure(view, bucket, job)) })
      collections.push({
        name: address.name,
        ...(address.tenant === undefined ? {} : { tenant: address.tenant }),
        count,
        bytes,
        indexes,
      })
    }
    const documents = collections.reduce((sum, { count }) => sum + count, 0)
    return { bytes: (await session.storage.backend.size?.()) ?? 0, documents, collections }
  })
}

async function measure(view: View, bucket: number, job: Job): Promise<{ entries: number; bytes: number }> {
  const size = { entries: 0, bytes: 0 }
  for await (const { keys, values } of scanBucket(view, bucket, { limit: 1000 })) {
    for (const [at, key] of keys.entries()) size.bytes += key.length + values[at]!.length
    size.entries += keys.length
    await job.advance(keys.length)
  }
  return size
}
