import { chmod, readdir, readFile, rm, rmdir, writeFile } from 'node:fs/promises'
import { join, resolve } from 'node:path'
import { invalidArgument, ioError, SheafError } from '../../errors.js'
import type { Backend, BackendOptions, BackendReader, BackendSnapshot, Batch, Key } from '../backend.js'
import { ifPresent, makeFolder, syncFile, syncFolder } from '../disk.js'
import { noDatabase } from '../level/folder.js'
import { openLevel } from '../level/open.js'
import { Serial } from '../serial.js'
import { INNER_FOLDER, JOURNAL_BUCKET, journalOf, Mirror, RESERVED_BUCKETS } from './mirror.js'

const MARKER = 'sheaf.json'
const LAYOUT = 1

/**
 * Opens a `files:` location: readable files in front of a LevelDB, which holds all the data and makes commits atomic.
 */
export async function openFiles(location: string, options: BackendOptions): Promise<Backend> {
  if (location.length === 'files:'.length) throw invalidArgument('Write "files:" and the path of a folder.')
  const root = resolve(location.slice('files:'.length))
  let marked = await prepareRoot(root, options.create)
  const mark = async (): Promise<void> => {
    if (!marked) await writeMarker(root)
    marked = true
  }
  // The LevelDB is always created, because a fresh clone has only the files and everything else is derived from them.
  const inner = await openLevel(join(root, INNER_FOLDER), { ...options, create: true })
  try {
    await writeFile(join(root, INNER_FOLDER, '.gitignore'), '*\n', { mode: 0o600 })
    const mirror = new Mirror(root, inner, options)
    const snapshot = await inner.snapshot()
    const buckets = await Promise.resolve(snapshot.buckets()).finally(() => snapshot.release())
    if (buckets.length > 0) await mark()
    await mirror.recover()
    return new FilesBackend(inner, mirror, options, mark)
  } catch (error) {
    await inner.close()
    throw error
  }
}

/**
 * Checks the root folder, and creates it if needed. Returns whether it already has its marker file. Throws
 * UNSUPPORTED_FORMAT for a newer layout or foreign content, and NOT_FOUND if there is no database and `create` is
 * false.
 */
async function prepareRoot(root: string, create: boolean): Promise<boolean> {
  const marker = await ifPresent(readFile(join(root, MARKER), 'utf8'))
  const layout = /"sheaf-files":\s*(\d+)/.exec(marker ?? '')?.[1]
  if (Number(layout) === LAYOUT) return true
  if (layout)
    throw new SheafError('UNSUPPORTED_FORMAT', `${root} was written by a newer Sheaf. Upgrade sheafdb to open it.`)
  const names = (await ifPresent(readdir(root))) ?? []
  if (names.some((name) => !/^\.|\.md$/i.test(name) && (name !== MARKER || marker !== ''))) {
    throw new SheafError(
      'UNSUPPORTED_FORMAT',
      `${root} holds something that is not a Sheaf database. Choose an empty folder, and import the files.`,
    )
  }
  if (!create) throw noDatabase(root)
  await makeFolder(root)
  if (names.length === 0) await chmod(root, 0o700).catch(() => {})
  return false
}

/**
 * Writes the marker file. A folder with only the marker counts as an empty database, so the marker is written after the
 * first commit. Otherwise an interrupted restore would look like an empty database.
 */
async function writeMarker(root: string): Promise<void> {
  await writeFile(join(root, MARKER), `{ "sheaf-files": ${LAYOUT} }\n`, { mode: 0o600 })
  await syncFile(join(root, MARKER))
  await syncFolder(root)
}

/** Returns a reader that adds an offset to bucket numbers, so that the store never sees the mirror's buckets. */
function withBucketOffset(reader: BackendReader): BackendReader {
  return {
    get: (bucket, keys) => reader.get(bucket + RESERVED_BUCKETS, keys),
    scan: (bucket, options) => reader.scan(bucket + RESERVED_BUCKETS, options),
  }
}

class FilesBackend implements Backend {
  readonly exclusive = true
  readonly #commits = new Serial()
  #failure: SheafError | undefined

  constructor(
    readonly inner: Backend,
    readonly mirror: Mirror,
    readonly options: BackendOptions,
    readonly mark: () => Promise<void>,
  ) {}

  async snapshot(): Promise<BackendSnapshot> {
    const snapshot = await this.inner.snapshot()
    return {
      ...withBucketOffset(snapshot),
      buckets: async () =>
        (await snapshot.buckets()).map((bucket) => bucket - RESERVED_BUCKETS).filter((bucket) => bucket >= 0),
      release: () => snapshot.release(),
    }
  }

  transact(work: (reader: BackendReader) => Promise<Batch>): Promise<void> {
    return this.#commits.run(async () => {
      if (this.#failure) throw this.#failure
      let journal = new Map<Key, Uint8Array>()
      await this.inner.transact(async (reader) => {
        const batch = await work(withBucketOffset(reader))
        journal = journalOf((await this.options.readable?.filesOf(withBucketOffset(reader), batch)) ?? new Map())
        const writes = new Map(Array.from(batch, ([bucket, each]) => [bucket + RESERVED_BUCKETS, each]))
        return journal.size === 0 ? writes : writes.set(JOURNAL_BUCKET, journal)
      })
      await this.mark()
      if (journal.size === 0) return
      await this.mirror.apply(journal).catch((error) => {
        this.#failure = ioError(
          'A write is stored, but its files could not be written. Mend the cause, then reopen the database',
          error,
        )
        throw this.#failure
      })
    })
  }

  edits(): Promise<Map<string, Uint8Array | undefined>> {
    return this.mirror.edits()
  }

  async flush(): Promise<void> {
    await this.inner.flush!()
  }

  compact(): Promise<void> {
    return this.inner.compact!()
  }

  check(): Promise<string[]> {
    return this.inner.check!()
  }

  size(): Promise<number> {
    return this.inner.size!()
  }

  async close(): Promise<void> {
    await this.#commits.idle()
    await this.inner.close()
  }

  async destroy(): Promise<void> {
    const { root } = this.mirror
    await this.#commits.idle()
    // The inner database holds the lock, so it is destroyed last.
    try {
      await this.mirror.removeAll()
      const scratch = (await readdir(join(root, INNER_FOLDER))).filter((name) =>
        /^(?:\.gitignore|writing-\d+)$/.test(name),
      )
      for (const path of [MARKER, ...scratch.map((name) => join(INNER_FOLDER, name))])
        await rm(join(root, path), { force: true })
    } finally {
      await this.inner.destroy()
    }
    await rmdir(root).catch(() => {})
  }
}
