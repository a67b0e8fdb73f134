import { createHash, randomBytes } from 'node:crypto'
import { types } from 'node:util'
import { invalidArgument, ioError, kindOf, SheafError } from '../../errors.js'
import { catalogOf } from '../catalog/catalog.js'
import type { Address } from '../catalog/record.js'
import { requireRecord } from '../documents/lookup.js'
import type { Draft } from '../engine/draft.js'
import type { Job } from '../engine/job.js'
import { checkNameLength } from '../engine/limits.js'
import type { Session } from '../engine/session.js'
import type { Attachment, StoredContent } from './attachment-store.js'
import { CHUNK_BYTES, chunkKey, contentKey, uploadKey } from './attachment-store.js'
import { FeatureBucket } from './feature-bucket.js'
import { replaceFile } from './file-versions.js'

const CHUNKS_AT_A_TIME = 8

/** Stores one attachment in several commits. Only the last one makes it visible. */
export class Upload {
  readonly #uploadId = randomBytes(16).toString('hex')
  #storedChunks = 0

  constructor(
    readonly session: Session,
    readonly address: Address,
    readonly id: string,
    readonly job: Job,
  ) {}

  /** Stores the source and attaches it under `name`. After a failure, the chunks stored so far are left to vacuum. */
  async run(name: string, type: string, source: AsyncIterable<Uint8Array | string> | Buffer[]): Promise<Attachment> {
    const { session, address } = this
    const sum = createHash('sha256')
    const chunks: Buffer[] = []
    let size = 0
    session.context.activeJobs.add(this.#uploadId)
    this.job.begin(`attaching ${name}`)
    const parts = rechunked(source)
    try {
      for (let next = await this.job.watch(parts.next()); !next.done; next = await this.job.watch(parts.next())) {
        if (chunks.length === CHUNKS_AT_A_TIME)
          await this.#step(chunks.splice(0), async (draft, store) =>
            store.put(draft, uploadKey(this.#uploadId), Date.now()),
          )
        chunks.push(next.value)
        sum.update(next.value)
        size += next.value.length
        await this.job.advance(next.value.length)
      }
      const file = { name, type, size, hash: sum.digest('hex') }
      await this.#step(chunks, (draft, store) => this.#attach(draft, store, file, chunks.length))
      return file
    } catch (error) {
      parts.return(undefined).catch(() => {})
      // If this cleanup fails too, vacuum later finds that the upload is dead.
      const abandon = async (draft: Draft): Promise<void> => {
        const store = FeatureBucket.of(await catalogOf(session.context).load(draft, address), 'attachments')
        if (await store?.get(draft, uploadKey(this.#uploadId))) store!.delete(draft, uploadKey(this.#uploadId))
      }
      if (this.#storedChunks > 0)
        await Promise.resolve()
          .then(() => session.write(abandon))
          .catch(() => {})
      throw error
    } finally {
      session.context.activeJobs.delete(this.#uploadId)
    }
  }

  /** Stores some chunks and runs `finish`, in one commit. Throws CONFLICT if the earlier chunks were discarded. */
  async #step(chunks: Buffer[], finish: (draft: Draft, store: FeatureBucket) => Promise<void>): Promise<void> {
    const { session, address } = this
    const catalog = catalogOf(session.context)
    await session.write(async (draft) => {
      const state = await catalog.load(draft, address)
      await requireRecord(draft, state, this.id)
      const { record } = state
      const extras = { ...record.extras, attachments: record.extras?.attachments ?? (await catalog.allocate(draft)) }
      const store =
        FeatureBucket.of(state, 'attachments') ??
        FeatureBucket.of(catalog.save(draft, address, { ...record, extras }), 'attachments')!
      if (this.#storedChunks > 0 && !(await store.get(draft, uploadKey(this.#uploadId)))) {
        throw new SheafError(
          'CONFLICT',
          'The upload was discarded while it ran, by clear or by vacuum. Attach the file again.',
        )
      }
      for (const [at, chunk] of chunks.entries())
        store.putBytes(draft, chunkKey(this.#uploadId, this.#storedChunks + at), chunk)
      await finish(draft, store)
    }, address.key)
    this.#storedChunks += chunks.length
  }

  /** Adds the file to its document. If the same content is stored already, this upload's chunks are given up. */
  async #attach(draft: Draft, store: FeatureBucket, file: Attachment, lastChunks: number): Promise<void> {
    const record = await requireRecord(draft, store.state, this.id)
    if (await store.get(draft, contentKey(store, file.hash))) {
      store.delete(draft, uploadKey(this.#uploadId))
      for (let at = 0; at < lastChunks; at++) store.delete(draft, chunkKey(this.#uploadId, this.#storedChunks + at))
    } else {
      store.put(draft, uploadKey(this.#uploadId), 0)
      store.put(draft, contentKey(store, file.hash), {
        upload: this.#uploadId,
        size: file.size,
        holders: 0,
      } satisfies StoredContent)
    }
    if (!(await replaceFile(draft, store, record, file.name, file)))
      checkNameLength(file.name, 'an attachment', store.state.context.limits)
  }
}

/** Yields the source in chunks of CHUNK_BYTES. The bytes are copied, since a source may reuse its buffer. */
async function* rechunked(source: AsyncIterable<Uint8Array | string> | Buffer[]): AsyncGenerator<Buffer, void> {
  let chunk = Buffer.allocUnsafe(CHUNK_BYTES)
  let filled = 0
  try {
    for await (const part of source) {
      const bytes = typeof part === 'string' ? Buffer.from(part) : part
      if (!types.isUint8Array(bytes))
        throw invalidArgument(`The stream of an attachment gave ${kindOf(part)}, not bytes.`)
      for (let at = 0; at < bytes.length; ) {
        const piece = bytes.subarray(at, at + CHUNK_BYTES - filled)
        chunk.set(piece, filled)
        at += piece.length
        filled += piece.length
        if (filled < CHUNK_BYTES) continue
        yield chunk
        chunk = Buffer.allocUnsafe(CHUNK_BYTES)
        filled = 0
      }
    }
  } catch (error) {
    throw ioError('The stream of the attachment failed, and nothing was attached', error)
  }
  if (filled > 0) yield chunk.subarray(0, filled)
}
