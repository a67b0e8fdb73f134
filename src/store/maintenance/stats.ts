import { scanBucket } from '../../backends/keys.js'
import { catalogOf } from '../catalog/catalog.js'
import { ALL_COLLECTIONS } from '../catalog/record.js'
import type { Job } from '../engine/job.js'
import type { RootSession } from '../engine/root-session.js'
import { reading } from '../engine/session.js'
import type { View } from '../engine/view.js'

/**
 * The sizes of a database, its collections and their indexes. The size of a collection or an index is that of its keys
 * and values, before the backend compresses them.
 */
export interface Stats {
  /**
   * The bytes that the whole database takes in the backend, including dead data. It is 0 if the backend cannot tell.
   */
  bytes: number
  /** The number of documents in all collections, including expired ones that have not been removed yet. */
  documents: number
  /** One item for each collection, across all tenants. */
  collections: {
    /** The name of the collection. */
    name: string
    /** The collection's tenant, if it has one. */
    tenant?: string
    /** The number of stored documents. */
    count: number
    /** The size of the stored documents, in bytes. */
    bytes: number
    /** The name, number of entries and size in bytes of each finished index. */
    indexes: { name: string; entries: number; bytes: number }[]
  }[]
}

/** Measures every collection and index, by reading all of them in one snapshot. */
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
