import { PassThrough } from 'node:stream'
import type { JsonObject } from '../document/value.js'
import { checkCount, checkOptions, invalidArgument, quote } from '../errors.js'
import {
  type Attachment,
  type BackupInfo,
  type Collection,
  type Database,
  type Entry,
  type JobOptions,
  type OpenOptions,
  type Query,
  restore,
  type Scope,
  SheafError,
} from '../mod.js'
import { importRecords } from './import-records.js'
import type { SourceRecord } from './read/record.js'
import { type Destination, openSink } from './sink.js'

/**
 * Clones a database, or with `collection` one of its collections, to an empty location on any backend. The copy goes
 * through the backup stream, so it has all that a backup has, such as history and times. The options of `open` apply to
 * the target. Returns the counts of what was copied. Throws CONFLICT if the location holds data.
 *
 * @example
 * ```ts
 * const { documents } = await copyDatabase(db, './clone')
 * ```
 */
export async function copyDatabase(
  db: Pick<Database, 'backup'>,
  location: string,
  options: OpenOptions & JobOptions & { readonly collection?: string } = {},
): Promise<BackupInfo> {
  const { collection, onProgress, ...rest } = options
  const pipe = new PassThrough().on('error', () => {})
  // The side that fails first stops the other, and its error is the one to throw.
  let failure: { error: unknown } | undefined
  const stop = (error: unknown): void => {
    failure ??= { error }
    pipe.destroy(error as Error)
  }
  const [info] = await Promise.all([
    db.backup(pipe, { collection, onProgress, signal: options.signal }).catch(stop),
    restore(pipe, location, rest).catch(stop),
  ])
  if (failure) throw failure.error
  return info!
}

/** The options of `copyDocuments`. */
export interface CopyOptions extends JobOptions {
  /** The name of the target collection. The default is the name of the source. */
  readonly as?: string
  /** A query that selects the documents to copy. By default all are copied. */
  readonly where?: Query
  /** The values of the query's `?name` parameters. */
  readonly params?: Readonly<Record<string, unknown>>
  /** The number of documents to choose, uniformly at random. By default all that match are copied. */
  readonly sample?: number
  /** A seed that makes `sample` and `test` repeatable. By default each call chooses differently. */
  readonly seed?: string | number
  /**
   * The share of documents, between 0 and 1, that goes to a collection "NAME-test". The rest goes to "NAME-train". By
   * default there is no split.
   */
  readonly test?: number
}

const BATCH = 200

/**
 * Copies documents with their ids and attachments, and their collection's settings and indexes, within a database or to
 * another. History and times are not copied. Returns the number of documents for each target collection.
 *
 * Throws NOT_FOUND if the source collection does not exist, CONFLICT if a target of `test` already holds documents, and
 * an `ImportError` if a document cannot be stored.
 *
 * @example
 * ```ts
 * await copyDocuments(db, 'towns', db, { as: 'large', where: '(gt area 10)' }) // → { large: 1 }
 * ```
 */
export async function copyDocuments(
  from: Pick<Scope, 'collection' | 'collections'>,
  name: string,
  to: Destination,
  options: CopyOptions = {},
): Promise<Record<string, number>> {
  checkOptions(options, ['as', 'where', 'params', 'sample', 'seed', 'test', 'signal', 'onProgress'], 'copyDocuments')
  const { as = name, where, params, sample, seed, test, signal } = options
  checkCount(sample, 'sample')
  if (test !== undefined && !(test > 0 && test < 1)) throw invalidArgument('test must lie between 0 and 1.')
  const info = (await from.collections()).find((each) => each.name === name)
  if (!info) throw new SheafError('NOT_FOUND', `There is no collection ${quote(name)} to copy.`)
  const source = from.collection(name)
  const query = where as string | undefined
  const parts: [string, AsyncIterable<Pick<Entry, 'id' | 'doc'>>][] = []
  let total: number
  if (sample === undefined && test === undefined) {
    total = await source.count(query, { params, signal })
    parts.push([as, source.iterate(query, { params, signal })])
  } else {
    // A sample comes in random order, so any cut of it is a fair split.
    const ids = (
      await source.sample(sample ?? Number.MAX_SAFE_INTEGER, query, { params, signal, seed, select: [] })
    ).map(({ id }) => id)
    const cut = ids.length - Math.round(ids.length * (test ?? 0))
    total = ids.length
    parts.push([test ? `${as}-train` : as, entriesOf(source, ids.slice(0, cut))])
    if (test) parts.push([`${as}-test`, entriesOf(source, ids.slice(cut))])
  }
  const taken =
    test && (await to.collections()).find((each) => each.count > 0 && parts.some(([part]) => part === each.name))
  if (taken)
    throw new SheafError(
      'CONFLICT',
      `${quote(taken.name)} holds documents already, so the sets could overlap. Drop it, or choose another name.`,
    )

  const { name: _, count: __, ...create } = info
  const counts: [string, number][] = []
  const attached: [id: string, files: Attachment[]][] = []
  let done = 0
  for (const [part, entries] of parts) {
    const sink = await openSink(to, part, { create, givesIds: true })
    for (const index of await source.indexes()) await to.collection(part).addIndex(index, { signal })
    async function* records(): AsyncGenerator<SourceRecord[]> {
      for await (const { id, doc } of entries) {
        const files = await source.attachments.list(id)
        if (files.length > 0) attached.push([id, files])
        options.onProgress?.({ phase: `copying ${name}`, done: ++done, total })
        yield [{ file: `${name}/${id}`, id, value: doc as JsonObject, bytes: 16 << 10 }]
      }
    }
    const { added, present } = await importRecords(
      records(),
      { nameOf: () => part, open: async () => sink, async finish() {} },
      { signal },
    )
    for (const [id, files] of attached.splice(0)) {
      for (const { name: file, type } of files)
        await to.collection(part).attachments.put(id, file, source.attachments.read(id, file), { type, signal })
    }
    counts.push([part, added + present])
  }
  return Object.fromEntries(counts)
}

async function* entriesOf(source: Collection, ids: string[]): AsyncGenerator<Pick<Entry, 'id' | 'doc'>> {
  for (let from = 0; from < ids.length; from += BATCH) {
    for (const [at, doc] of (await source.getMany(ids.slice(from, from + BATCH))).entries())
      if (doc) yield { id: ids[from + at]!, doc }
  }
}
