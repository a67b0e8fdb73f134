import { createHash, randomBytes } from 'node:crypto'
import { addAbortSignal, Readable } from 'node:stream'
import { fromKey } from '../../backends/keys.js'
import { checkCount, checkOptions, invalidArgument, ioError, kindOf, quote, SheafError } from '../../errors.js'
import { checkName } from '../../index/definition.js'
import type { CollectionState } from '../catalog/state.js'
import { checkId } from '../documents/ids.js'
import type { Draft } from '../engine/draft.js'
import { Job, type JobOptions } from '../engine/job.js'
import { checkNameLength } from '../engine/limits.js'
import type { View } from '../engine/view.js'
import {
  type Attachment,
  CHUNK_BYTES,
  type Content,
  chunkKey,
  chunksOf,
  contentKey,
  filesOf,
  findFile,
  setFile,
  uploadKey,
} from '../features/attachment-store.js'
import { Shelf } from '../features/feature-bucket.js'
import { filesAtVersion } from '../features/history-store.js'
import { findRecord, requireRecord } from '../write/documents.js'
import type { Reads } from './reads.js'
import type { Writes } from './writes.js'

export type Bytes = Uint8Array | string | AsyncIterable<Uint8Array | string>

interface VersionOption {
  /** In a collection with history: as the files were while that version was the current one. */
  readonly version?: number
}

const CHUNKS_AT_A_TIME = 8
const MEDIA_TYPE = /^[\w!#$&^.+-]+\/[\w!#$&^.+-]+(?:\s*;[ -~]*)?$/
/** How long an upload in another process may be silent before vacuum takes it for dead. */
const SILENCE_MS = 3_600_000

/** The named binary files of a collection's documents. Equal content is stored once. */
export class Attachments {
  readonly #reads: Reads
  readonly #writes: Writes

  /** @internal */
  constructor(reads: Reads, writes: Writes) {
    this.#reads = reads
    this.#writes = writes
  }

  /** Streams a file in, and replaces any of that name. Nothing of it shows until all is stored. */
  async put(
    id: string,
    name: string,
    bytes: Bytes,
    options: JobOptions & { readonly type?: string } = {},
  ): Promise<Attachment> {
    const { session } = this.#reads
    // A stream that fails before it is read, as for a missing file, must not end the process. Reading it will tell.
    if (bytes instanceof Readable) bytes.on('error', () => {})
    session.check()
    const job = new Job(options, 'attachments.put', undefined, ['type'])
    const { type = 'application/octet-stream' } = options
    checkId(id)
    checkName(name, 'an attachment')
    if (typeof type === 'string') checkNameLength(type, 'a media type', session.context.limits)
    if (typeof type !== 'string' || !MEDIA_TYPE.test(type))
      throw invalidArgument('type must be a media type, such as "image/png".')
    if (
      typeof bytes !== 'string' &&
      !(bytes instanceof Uint8Array) &&
      typeof bytes?.[Symbol.asyncIterator] !== 'function'
    ) {
      throw invalidArgument(`An attachment is bytes, a string or a stream, not ${kindOf(bytes)}.`)
    }
    session.checkWritable()
    return session.track(
      new Upload(this.#writes, id, job).run(
        name,
        type,
        typeof bytes === 'string' || bytes instanceof Uint8Array ? [Buffer.from(bytes)] : bytes,
      ),
    )
  }

  /** The stream fails with NOT_FOUND if there is no such file. Read it to its end, or destroy it. */
  read(id: string, name: string, options: VersionOption & { readonly signal?: AbortSignal } = {}): Readable {
    checkOptions(options, ['version', 'signal'], 'attachments.read')
    const { version, signal } = options
    const chunks = this.#reads.streaming(async function* (view, state) {
      const file = await fileNamed(view, state, id, name, version)
      if (!file)
        throw new SheafError('NOT_FOUND', `The document ${quote(id)} has no attachment ${quote(String(name))}.`)
      yield* chunksOf(view, Shelf.of(state, 'attachments')!, file)
    })
    const stream = Readable.from(chunks, { objectMode: false })
    return signal ? addAbortSignal(signal, stream) : stream
  }

  /** In the order of their names. None for a document that is not there. */
  async list(id: string, options: VersionOption = {}): Promise<Attachment[]> {
    checkOptions(options, ['version'], 'attachments.list')
    return this.#reads.withState((view, state) => listed(view, state, id, options.version))
  }

  /** @internal Returns one entry of `list`, without the cost of the others. */
  async find(id: string, name: string, { version }: VersionOption = {}): Promise<Attachment | undefined> {
    return this.#reads.withState((view, state) => fileNamed(view, state, id, name, version))
  }

  /** Whether there was such a file. Its space comes back at the next vacuum. */
  async delete(id: string, name: string): Promise<boolean> {
    checkId(id)
    return this.#writes.write('load', async (draft, state) => {
      const [record, shelf] = [await findRecord(draft, state, id), Shelf.of(state, 'attachments')]
      return record !== undefined && shelf !== undefined && setFile(draft, shelf, record.key, name)
    })
  }
}

async function listed(
  view: View,
  state: CollectionState,
  id: string,
  version: number | undefined,
): Promise<Attachment[]> {
  checkId(id)
  checkCount(version, 'version', 1)
  const past = version === undefined ? undefined : await filesAtVersion(view, state, id, version)
  const record = past ? undefined : await findRecord(view, state, id)
  return past ?? (record ? (await filesOf(view, state, [record.key]))[0]! : [])
}

async function fileNamed(
  view: View,
  state: CollectionState,
  id: string,
  name: string,
  version: number | undefined,
): Promise<Attachment | undefined> {
  if (version !== undefined) return (await listed(view, state, id, version)).find((file) => file.name === name)
  checkId(id)
  const [record, shelf] = [await findRecord(view, state, id), Shelf.of(state, 'attachments')]
  return record && shelf && (await findFile(view, shelf, record.key, name)).file
}

class Upload {
  readonly #name = randomBytes(16).toString('hex')
  #stored = 0

  constructor(
    readonly writes: Writes,
    readonly id: string,
    readonly job: Job,
  ) {}

  async run(name: string, type: string, source: AsyncIterable<Uint8Array | string> | Buffer[]): Promise<Attachment> {
    const { session, address } = this.writes
    const sum = createHash('sha256')
    let [chunks, size]: [Buffer[], number] = [[], 0]
    session.context.builds.add(this.#name)
    this.job.begin(`attaching ${name}`)
    const parts = rechunked(source)
    try {
      for (let next = await this.job.watch(parts.next()); !next.done; next = await this.job.watch(parts.next())) {
        if (chunks.length === CHUNKS_AT_A_TIME)
          await this.#step(chunks.splice(0), async (draft, shelf) =>
            shelf.put(draft, uploadKey(this.#name), Date.now()),
          )
        chunks.push(next.value)
        sum.update(next.value)
        size += next.value.length
        await this.job.advance(next.value.length)
      }
      const file = { name, type, size, hash: sum.digest('hex') }
      await this.#step(chunks, (draft, shelf) => this.#attach(draft, shelf, file, chunks.length))
      return file
    } catch (error) {
      parts.return(undefined).catch(() => {})
      // If this fails too, vacuum finds the upload dead.
      const abandon = async (draft: Draft): Promise<void> => {
        const shelf = Shelf.of(await session.context.catalog.load(draft, address), 'attachments')
        if (await shelf?.get(draft, uploadKey(this.#name))) shelf!.delete(draft, uploadKey(this.#name))
      }
      if (this.#stored > 0)
        await Promise.resolve()
          .then(() => session.write(abandon))
          .catch(() => {})
      throw error
    } finally {
      session.context.builds.delete(this.#name)
    }
  }

  async #step(chunks: Buffer[], finish: (draft: Draft, shelf: Shelf) => Promise<void>): Promise<void> {
    const { session, address } = this.writes
    const { catalog } = session.context
    await session.write(async (draft) => {
      const state = await catalog.load(draft, address)
      await requireRecord(draft, state, this.id)
      const { record } = state
      const extras = { ...record.extras, attachments: record.extras?.attachments ?? (await catalog.allocate(draft)) }
      const shelf =
        Shelf.of(state, 'attachments') ?? Shelf.of(catalog.save(draft, address, { ...record, extras }), 'attachments')!
      if (this.#stored > 0 && !(await shelf.get(draft, uploadKey(this.#name)))) {
        throw new SheafError(
          'CONFLICT',
          'The upload was discarded while it ran, by clear or by vacuum. Attach the file again.',
        )
      }
      for (const [at, chunk] of chunks.entries()) shelf.putBytes(draft, chunkKey(this.#name, this.#stored + at), chunk)
      await finish(draft, shelf)
    }, address.key)
    this.#stored += chunks.length
  }

  async #attach(draft: Draft, shelf: Shelf, file: Attachment, lastChunks: number): Promise<void> {
    const id = shelf.state.ids.toKey(this.id)!
    if (await shelf.get(draft, contentKey(shelf, file.hash))) {
      shelf.delete(draft, uploadKey(this.#name))
      for (let at = 0; at < lastChunks; at++) shelf.delete(draft, chunkKey(this.#name, this.#stored + at))
    } else {
      shelf.put(draft, uploadKey(this.#name), 0)
      shelf.put(draft, contentKey(shelf, file.hash), {
        upload: this.#name,
        size: file.size,
        holders: 0,
      } satisfies Content)
    }
    if (!(await setFile(draft, shelf, id, file.name, file)))
      checkNameLength(file.name, 'an attachment', shelf.state.context.limits)
  }
}

/** Copies into chunks of one size, since a source may use its buffer again. */
async function* rechunked(source: AsyncIterable<Uint8Array | string> | Buffer[]): AsyncGenerator<Buffer, void> {
  let [chunk, filled] = [Buffer.allocUnsafe(CHUNK_BYTES), 0]
  try {
    for await (const part of source) {
      const bytes = typeof part === 'string' ? Buffer.from(part) : part
      if (!(bytes instanceof Uint8Array))
        throw invalidArgument(`The stream of an attachment gave ${kindOf(part)}, not bytes.`)
      for (let at = 0; at < bytes.length; ) {
        const piece = bytes.subarray(at, at + CHUNK_BYTES - filled)
        chunk.set(piece, filled)
        at += piece.length
        filled += piece.length
        if (filled < CHUNK_BYTES) continue
        yield chunk
        ;[chunk, filled] = [Buffer.allocUnsafe(CHUNK_BYTES), 0]
      }
    }
  } catch (error) {
    throw ioError('The stream of the attachment failed, and nothing was attached', error)
  }
  if (filled > 0) yield chunk.subarray(0, filled)
}

/** Gives up the uploads whose process has died. */
export async function dropDeadUploads(draft: Draft, shelf: Shelf, keys: readonly string[]): Promise<void> {
  const { builds, exclusive } = shelf.state.context
  for (const [at, time] of (await shelf.getMany<number>(draft, keys)).entries()) {
    const alive =
      builds.has(fromKey(keys[at]!.slice(1)).toString('hex')) || (!exclusive && Date.now() - (time ?? 0) < SILENCE_MS)
    if (time && !alive) shelf.delete(draft, keys[at]!)
  }
}
