import { Readable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import type { KeyRange } from '../../backends/backend.js'
import { corrupt, invalidArgument, ioError, kindOf } from '../../errors.js'
import { writeOutputFile } from '../../replace-file.js'
import { catalogOf, NEXT_BUCKET_KEY } from '../catalog/catalog.js'
import { MIGRATIONS_KEY, readMigrations } from '../catalog/migrations.js'
import { type Address, ALL_COLLECTIONS, bucketsOf, sealedBucketsOf } from '../catalog/record.js'
import { VERSIONS_KEY } from '../catalog/versions.js'
import { CATALOG, COUNTERS } from '../engine/buckets.js'
import type { Context } from '../engine/context.js'
import { counterKey, encodeCounter } from '../engine/counters.js'
import { readHeader } from '../engine/header.js'
import type { Job } from '../engine/job.js'
import { scanAhead } from '../engine/read-ahead.js'
import { checksumSeal } from '../engine/seal.js'
import type { Session } from '../engine/session.js'
import type { View } from '../engine/view.js'
import { type Chunk, type Summary, writeBackup } from './backup-file.js'

/** A summary of what a backup holds. */
export interface BackupInfo {
  /** The time at which the backup's snapshot was taken, as an ISO 8601 string. */
  created: string
  /** The number of collections in the backup, across all tenants. */
  collections: number
  /** The number of documents in the backup, including expired ones that had not been removed yet. */
  documents: number
}

export function infoOf({ created, collections, documents }: Summary): BackupInfo {
  return { created, collections, documents }
}

/**
 * Writes a backup of the database, or of the collection `only`, and returns its summary. A file appears only once it is
 * complete and on disk. A stream is ended afterwards. Throws CORRUPT if it meets damaged data, and IO if the target
 * cannot be written.
 */
export async function backup(
  session: Session,
  target: string | NodeJS.WritableStream,
  job: Job,
  only?: Address,
): Promise<BackupInfo> {
  if (typeof target === 'string' ? target === '' : typeof target?.write !== 'function') {
    throw invalidArgument(`backup takes the path of a file or a writable stream, not ${kindOf(target)}.`)
  }
  let summary: Summary | undefined
  // The snapshot is taken inside the generator, so that the target is piped and its errors handled from the start.
  async function* bytes(): AsyncGenerator<Buffer> {
    const view = await session.acquire()
    try {
      if (only) await catalogOf(session.context).require(view, only)
      const collections = only?.range ?? ALL_COLLECTIONS
      summary = await summarize(view, session.context, collections)
      job.begin('backing up', summary.documents)
      yield* writeBackup(summary, liveChunks(view, session.context, collections, job))
    } finally {
      view.release()
    }
  }
  const stop = new AbortController()
  try {
    await (typeof target === 'string'
      ? writeOutputFile(target, bytes())
      : job.watch(pipeline(Readable.from(bytes(), { objectMode: false }), target, { signal: stop.signal })))
  } catch (error) {
    stop.abort()
    job.check()
    throw ioError('Cannot write the backup', error)
  }
  return infoOf(summary!)
}

async function summarize(view: View, context: Context, collections: KeyRange): Promise<Summary> {
  const catalog = catalogOf(context)
  const header = await readHeader(view)
  if (!header) throw corrupt('The header is missing')
  const summary = { header, created: new Date().toISOString(), collections: 0, documents: 0 }
  for await (const { record } of catalog.list(view, collections)) {
    summary.collections++
    summary.documents += await view.count(record.bucket)
  }
  return summary
}

/**
 * Yields the data to back up, with the catalog last. It leaves out dead data and unfinished indexes, and merges the
 * shards of each counter into one.
 */
async function* liveChunks(view: View, context: Context, collections: KeyRange, job: Job): AsyncGenerator<Chunk> {
  const catalog = catalogOf(context)
  for await (const state of catalog.list(view, collections)) {
    const record = { ...state.record, indexes: state.finished }
    const counters = { bucket: COUNTERS, sealed: true, keys: [] as string[], values: [] as Buffer[] }
    for (const bucket of bucketsOf(record)) {
      const sealed = sealedBucketsOf(record).includes(bucket)
      if (record.indexes.some((index) => index.bucket === bucket)) await view.requireIndex(bucket)
      const count = await view.count(bucket)
      let found = 0
      for await (const { keys, values } of scanAhead(view, bucket)) {
        if (sealed && keys.some((key, at) => !checksumSeal.open(bucket, key, values[at]!)))
          throw corrupt(`A value in ${state.address} has a wrong checksum`)
        found += keys.length
        yield { bucket, sealed, keys, values }
        await job.advance(bucket === record.bucket ? keys.length : 0)
      }
      if (bucket === record.bucket && found !== count)
        throw corrupt(`${state.address} has ${found} documents, but its count says ${count}`)
      if (count === 0) continue
      counters.keys.push(counterKey(bucket, 0))
      counters.values.push(encodeCounter(counterKey(bucket, 0), count))
    }
    if (counters.keys.length > 0) yield counters
  }
  for await (const { address, record, finished } of catalog.list(view, collections)) {
    yield {
      bucket: CATALOG,
      sealed: true,
      keys: [address.key],
      values: [catalog.encode(address.key, { ...record, indexes: finished })],
    }
  }
  for (const key of [VERSIONS_KEY, NEXT_BUCKET_KEY]) {
    const value = await catalog.get(view, key)
    if (value !== undefined) yield { bucket: CATALOG, sealed: true, keys: [key], values: [catalog.encode(key, value)] }
  }
  // The steps of a migration concern the whole database, so a backup of one collection leaves their count out.
  const { done } = await readMigrations(view, context)
  if (done > 0 && collections === ALL_COLLECTIONS)
    yield { bucket: CATALOG, sealed: true, keys: [MIGRATIONS_KEY], values: [catalog.encode(MIGRATIONS_KEY, { done })] }
}
