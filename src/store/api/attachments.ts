import { addAbortSignal, Readable } from 'node:stream'
import { types } from 'node:util'
import { checkCount, checkOptions, invalidArgument, kindOf, quote, SheafError } from '../../errors.js'
import { checkName } from '../../index/definition.js'
import type { CollectionState } from '../catalog/state.js'
import { type Id, toId } from '../documents/ids.js'
import { findRecord } from '../documents/lookup.js'
import { requireCurrentFormat } from '../engine/header.js'
import { Job, type JobOptions } from '../engine/job.js'
import { checkNameLength } from '../engine/limits.js'
import type { View } from '../engine/view.js'
import { type Attachment, chunksOf, filesOf, findFile } from '../features/attachment-store.js'
import { FeatureBucket } from '../features/feature-bucket.js'
import { type FileVersion, replaceFile, versionsOfFile } from '../features/file-versions.js'
import { filesAtVersion, historyOf } from '../features/history-store.js'
import { Upload } from '../features/upload.js'
import type { Reads } from './reads.js'
import type { Writes } from './writes.js'

/** The content of an attachment: bytes, a string, which is stored as UTF-8, or a stream of either. */
export type AttachmentSource = Uint8Array | string | AsyncIterable<Uint8Array | string>

interface VersionOption {
  /**
   * The version of the document whose files to use, in a collection with history. These are the files that it had last.
   * By default the current files are used. An unknown version is NOT_FOUND.
   */
  readonly version?: number
}

/** One content that an attachment has had. */
export interface AttachmentVersion extends Attachment {
  /** When it was attached, as an ISO 8601 string. For a file that is older than the history, it is when its document was created. */
  time: string
}

/** Picks a file's content by `version`, or by its `hash`. */
interface ContentOptions extends VersionOption {
  /** The hash of the content to use, which is the current one or one of the name's `versions`. */
  readonly hash?: string
}

const MEDIA_TYPE = /^[\w!#$&^.+-]+\/[\w!#$&^.+-]+(?:\s*;[ -~]*)?$/

/** The named binary files of a collection's documents. Equal content is stored once. */
export class Attachments {
  readonly #reads: Reads
  readonly #writes: Writes

  /** @internal */
  constructor(reads: Reads, writes: Writes) {
    this.#reads = reads
    this.#writes = writes
  }

  /**
   * Attaches a file of any size to a document, in place of any file of that name, and returns its description. Nothing
   * of it is visible until all of it is stored.
   *
   * Throws NOT_FOUND if there is no such document, IO if the stream fails, and CONFLICT if `clear` or `vacuum` discards
   * the upload while it runs.
   *
   * @example
   * ```ts
   * await books.attachments.put('1', 'notes.txt', 'First edition', { type: 'text/plain' })
   * ```
   */
  async put(
    given: Id,
    name: string,
    bytes: AttachmentSource,
    options: JobOptions & {
      /** The media type. The default is "application/octet-stream". */
      readonly type?: string
    } = {},
  ): Promise<Attachment> {
    const { session } = this.#reads
    // A stream that fails before it is read, as for a missing file, must not end the process. Reading it throws.
    if (bytes instanceof Readable) bytes.on('error', () => {})
    session.check()
    const job = new Job(options, 'attachments.put', undefined, ['type'])
    const { type = 'application/octet-stream' } = options
    const id = toId(given)
    checkName(name, 'an attachment')
    if (typeof type === 'string') checkNameLength(type, 'a media type', session.context.limits)
    if (typeof type !== 'string' || !MEDIA_TYPE.test(type))
      throw invalidArgument('type must be a media type, such as "image/png".')
    if (
      typeof bytes !== 'string' &&
      !types.isUint8Array(bytes) &&
      typeof bytes?.[Symbol.asyncIterator] !== 'function'
    ) {
      throw invalidArgument(`An attachment is bytes, a string or a stream, not ${kindOf(bytes)}.`)
    }
    session.checkWritable()
    return session.track(
      new Upload(session, this.#writes.address, id, job).run(
        name,
        type,
        typeof bytes === 'string' || types.isUint8Array(bytes) ? [Buffer.from(bytes)] : bytes,
      ),
    )
  }

  /**
   * Returns a stream of the content of a file. The stream fails with NOT_FOUND if there is no such file. It holds a
   * snapshot, so read it to its end or destroy it.
   *
   * @example
   * ```ts
   * for await (const chunk of books.attachments.read('1', 'notes.txt')) process.stdout.write(chunk)
   * ```
   */
  read(
    id: Id,
    name: string,
    options: ContentOptions & {
      /** Destroys the stream when it is aborted. */
      readonly signal?: AbortSignal
    } = {},
  ): Readable {
    checkOptions(options, ['version', 'hash', 'signal'], 'attachments.read')
    const { signal, ...content } = options
    const chunks = this.#reads.streaming(async function* (view, state) {
      const file = await fileNamed(view, state, id, name, content)
      if (!file)
        throw new SheafError(
          'NOT_FOUND',
          `The document ${quote(String(id))} has no attachment ${quote(String(name))}${content.hash === undefined ? '' : ' with that hash'}.`,
        )
      yield* chunksOf(view, FeatureBucket.of(state, 'attachments')!, file)
    })
    const stream = Readable.from(chunks, { objectMode: false })
    return signal ? addAbortSignal(signal, stream) : stream
  }

  /** Lists the files of a document in the order of their names. The list is empty if there is no such document. */
  async list(id: Id, options: VersionOption = {}): Promise<Attachment[]> {
    checkOptions(options, ['version'], 'attachments.list')
    return this.#reads.withState((view, state) => listFiles(view, state, id, options.version))
  }

  /** @internal Returns one entry of `list`, without the cost of the others. */
  async find(id: Id, name: string, content: ContentOptions = {}): Promise<Attachment | undefined> {
    return this.#reads.withState((view, state) => fileNamed(view, state, id, name, content))
  }

  /**
   * Lists each content that a name has had on a document, oldest first, until `history.prune` removes it. Throws
   * INVALID_ARGUMENT unless the collection has `history: true`.
   *
   * @example
   * ```ts
   * const [first] = await books.attachments.versions('1', 'notes.txt')
   * if (first) books.attachments.read('1', 'notes.txt', { hash: first.hash }).pipe(process.stdout)
   * ```
   */
  async versions(id: Id, name: string): Promise<AttachmentVersion[]> {
    checkName(name, 'an attachment')
    return this.#reads.withState(async (view, state) => {
      await requireCurrentFormat(view, 'Keeping the versions of attachments')
      const versions = await versionsIn(view, state, toId(id), name)
      return versions.map((version) => ({ ...version, time: new Date(version.time).toISOString() }))
    })
  }

  /**
   * Removes a file from a document. Returns false if there was none. The next vacuum frees its space, unless another
   * document or version has the same content.
   */
  async delete(given: Id, name: string): Promise<boolean> {
    const id = toId(given)
    return this.#writes.write('load', async (draft, state) => {
      const record = await findRecord(draft, state, id)
      const store = FeatureBucket.of(state, 'attachments')
      return record !== undefined && store !== undefined && replaceFile(draft, store, record, name)
    })
  }
}

async function listFiles(
  view: View,
  state: CollectionState,
  given: Id,
  version: number | undefined,
): Promise<Attachment[]> {
  const id = toId(given)
  checkCount(version, 'version', 1)
  const past = version === undefined ? undefined : await filesAtVersion(view, state, id, version)
  const record = past ? undefined : await findRecord(view, state, id)
  return past ?? (record ? (await filesOf(view, state, [record.key]))[0]! : [])
}

async function fileNamed(
  view: View,
  state: CollectionState,
  id: Id,
  name: string,
  { version, hash }: ContentOptions,
): Promise<Attachment | undefined> {
  if (hash !== undefined) {
    if (version !== undefined || typeof hash !== 'string')
      throw invalidArgument('Give either the version of the document, or the hash of a content.')
    const current = await fileNamed(view, state, id, name, {})
    if (current?.hash === hash) return current
    return (
      FeatureBucket.of(state, 'history') &&
      (await versionsIn(view, state, toId(id), name)).findLast((each) => each.hash === hash)
    )
  }
  if (version !== undefined) return (await listFiles(view, state, id, version)).find((file) => file.name === name)
  const record = await findRecord(view, state, toId(id))
  const store = FeatureBucket.of(state, 'attachments')
  return record && store && (await findFile(view, store, record.key, name)).file
}

async function versionsIn(view: View, state: CollectionState, id: string, name: string): Promise<FileVersion[]> {
  const [record, file] = [await findRecord(view, state, id), await fileNamed(view, state, id, name, {})]
  return versionsOfFile(view, historyOf(state), id, name, file && { ...file, time: record!.createdMs })
}
