import { chmod, readdir, readFile, rm, rmdir, writeFile } from 'node:fs/promises'
import { join, resolve } from 'node:path'
import { invalidArgument, ioError, SheafError } from '../../errors.js'
import type { Backend, BackendOptions, BackendReader, BackendSnapshot, Batch, Key } from '../backend.js'
import { ifPresent, makeFolder, syncFile, syncFolder } from '../disk.js'
import { noDatabase } from '../level/folder.js'
import { openLevel } from '../level/open.js'
import { Serial } from '../serial.js'
import { INNER, JOURNAL, journalOf, Mirror, OWN_BUCKETS } from './mirror.js'

const MARKER = 'sheaf.json'
const LAYOUT = 1

/** Readable files in front of a LevelDB, which holds everything and gives commits their atomicity. */
export async function openFiles(location: string, options: BackendOptions): Promise<Backend> {
  if (location.length === 'files:'.length) throw invalidArgument('Write "files:" and the path of a folder.')
  const root = resolve(location.slice('files:'.length))
  let marked = await prepareRoot(root, options.create)
  const mark = async (): Promise<void> => {
    if (!marked) await writeMarker(root)
    marked = true
  }
  // A fresh clone has the files alone, and all else is derived from them.
  const inner = await openLevel(join(root, INNER), { ...options, create: true })
  try {
    await writeFile(join(root, INNER, '.gitignore'), '*\n', { mode: 0o600 })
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

/** Whether the folder has its marker. */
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

/** The marker alone is an empty database, so it follows the first commit: a killed restore must not look like one. */
async function writeMarker(root: string): Promise<void> {
  await writeFile(join(root, MARKER), `{ "sheaf-files": ${LAYOUT} }\n`, { mode: 0o600 })
  await syncFile(join(root, MARKER))
  await syncFolder(root)
}

function shifted(reader: BackendReader): BackendReader {
  return {
    get: (bucket, keys) => reader.get(bucket + OWN_BUCKETS, keys),
    scan: (bucket, options) => reader.scan(bucket + OWN_BUCKETS, options),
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
      ...shifted(snapshot),
      buckets: async () =>
        (await snapshot.buckets()).map((bucket) => bucket - OWN_BUCKETS).filter((bucket) => bucket >= 0),
      release: () => snapshot.release(),
    }
  }

  transact(work: (reader: BackendReader) => Promise<Batch>): Promise<void> {
    return this.#commits.run(async () => {
      if (this.#failure) throw this.#failure
      let journal = new Map<Key, Uint8Array>()
      await this.inner.transact(async (reader) => {
        const batch = await work(shifted(reader))
        journal = journalOf((await this.options.readable?.filesOf(shifted(reader), batch)) ?? new Map())
        const writes = new Map(Array.from(batch, ([bucket, each]) => [bucket + OWN_BUCKETS, each]))
        return journal.size === 0 ? writes : writes.set(JOURNAL, journal)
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
    // The inner database holds the lock, so it goes last.
    try {
      await this.mirror.removeAll()
      const scratch = (await readdir(join(root, INNER))).filter((name) => /^(?:\.gitignore|writing-\d+)$/.test(name))
      for (const path of [MARKER, ...scratch.map((name) => join(INNER, name))])
        await rm(join(root, path), { force: true })
    } finally {
      await this.inner.destroy()
    }
    await rmdir(root).catch(() => {})
  }
}
