// The mirror keeps the readable files in step with the inner LevelDB. It reserves two buckets there, both keyed by
// path:
//
//   0  the journal: "+" and the content that the file has yet to get, or "-" if it has yet to be removed
//   1  the file's state when it was last written or imported: JSON of its hash and its stamp (size, times and inode)
//
// A commit records its file changes in the journal, so that they can be completed after a crash.

import { hash } from 'node:crypto'
import type { Stats } from 'node:fs'
import { mkdir, readdir, readFile, rename, rm, rmdir, stat, writeFile } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { invalidArgument } from '../../errors.js'
import type { Backend, BackendOptions, FileChanges, Key } from '../backend.js'
import { ifPresent, replaceFile, syncFolder } from '../disk.js'
import { asBuffer, scanBucket } from '../keys.js'

export const JOURNAL_BUCKET = 0
const STATE_BUCKET = 1
export const RESERVED_BUCKETS = 2
export const INNER_FOLDER = '.sheaf'
const CONCURRENT_WRITES = 16

interface FileState {
  readonly hash: string
  readonly stamp: string
}

const keyOf = (path: string): Key => Buffer.from(path).toString('latin1')
const pathOf = (key: Key): string => Buffer.from(key, 'latin1').toString()
const hashOf = (content: Buffer): string => hash('sha256', content, 'base64')
/** Returns a string that changes whenever the file does. It includes the ctime, which no program can set. */
const stampOf = ({ size, mtimeMs, ctimeMs, ino }: Stats): string => `${size} ${mtimeMs} ${ctimeMs} ${ino}`

/** Encodes file changes as entries of the journal. */
export function journalOf(changes: FileChanges): Map<Key, Uint8Array> {
  return new Map(
    Array.from(changes, ([path, content]) => [keyOf(path), Buffer.from(content === undefined ? '-' : `+${content}`)]),
  )
}

/** Writes committed changes to the readable files, and finds the edits that other programs have made to them. */
export class Mirror {
  /** The hashes of the edited files that `edits` has reported. These files may be overwritten. */
  readonly #reported = new Map<string, string>()

  constructor(
    readonly root: string,
    readonly inner: Backend,
    readonly options: BackendOptions,
  ) {}

  async *#entries(bucket: number): AsyncGenerator<[Key[], Uint8Array[]]> {
    const snapshot = await this.inner.snapshot()
    try {
      for await (const { keys, values } of scanBucket(snapshot, bucket)) yield [keys, values]
    } finally {
      snapshot.release()
    }
  }

  /** Completes the file changes that a crash left in the journal. */
  async recover(): Promise<void> {
    for await (const [keys, values] of this.#entries(JOURNAL_BUCKET))
      await this.apply(new Map(keys.map((key, at) => [key, values[at]!])))
  }

  /** Writes these entries of the journal to their files, and then clears them. */
  async apply(journal: ReadonlyMap<Key, Uint8Array>): Promise<void> {
    await this.inner.transact(async (reader) => {
      const keys = [...journal.keys()]
      const known = await reader.get(STATE_BUCKET, keys)
      const written = new Map<Key, Uint8Array | undefined>()
      const isRemoval = (key: Key): boolean => journal.get(key)![0] === 0x2d
      // Removals go first, because on a case-insensitive file system a new file may have the name of a removed one.
      for (const removals of [true, false]) {
        const queue = [...keys.entries()].filter(([, key]) => isRemoval(key) === removals)
        const outcomes = await Promise.allSettled(
          Array.from({ length: Math.min(CONCURRENT_WRITES, queue.length) }, async (_, worker) => {
            for (let next = queue.pop(); next; next = queue.pop()) {
              const [at, key] = next
              const now = await this.#write(
                pathOf(key),
                removals ? undefined : asBuffer(journal.get(key)!).subarray(1),
                decodeState(known[at]),
                worker,
              )
              written.set(key, now && Buffer.from(JSON.stringify(now)))
            }
          }),
        )
        for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason
      }
      await this.#pruneAndSyncFolders(keys.map(pathOf), keys.some(isRemoval))
      return new Map([
        [JOURNAL_BUCKET, new Map(keys.map((key) => [key, undefined]))],
        [STATE_BUCKET, written],
      ])
    })
  }

  /**
   * Writes a file, or removes it if `content` is undefined, and returns its new state. A file with an edit that has not
   * been reported is first renamed, so that the edit is kept.
   */
  async #write(
    path: string,
    content: Buffer | undefined,
    known: FileState | undefined,
    worker: number,
  ): Promise<FileState | undefined> {
    const file = join(this.root, path)
    const info = await ifPresent(stat(file))
    const present = info && (stampOf(info) === known?.stamp ? known.hash : hashOf(await readFile(file)))
    const wanted = content && hashOf(content)
    if (present && ![wanted, known?.hash, this.#reported.get(path)].includes(present)) {
      const aside = `${file}.edited-${Date.now()}`
      await rename(file, aside)
      this.options.logger.warn(
        `${file} was edited while the database was open or being recovered, and then changed by it. The edit is kept as ${aside}.`,
      )
    }
    this.#reported.delete(path)
    if (!content) return void (await rm(file, { force: true }))
    if (present !== wanted) {
      const temporary = join(this.root, INNER_FOLDER, `writing-${worker}`)
      if (!info) await mkdir(dirname(file), { recursive: true, mode: 0o700 })
      await (this.options.sync
        ? replaceFile(file, content, temporary)
        : writeFile(temporary, content, { mode: 0o600 }).then(() => rename(temporary, file)))
    }
    return { hash: wanted!, stamp: stampOf(await stat(file)) }
  }

  /** Removes the parent folders of these paths that have become empty, and syncs the others if `sync` is on. */
  async #pruneAndSyncFolders(paths: string[], mayBeEmpty: boolean): Promise<void> {
    const folders = new Set<string>()
    for (const path of paths)
      for (let folder = dirname(path); !folders.has(folder); folder = dirname(folder)) folders.add(folder)
    for (const folder of [...folders].sort((a, b) => b.length - a.length || (a === '.' ? 1 : -1))) {
      if (mayBeEmpty && folder !== '.') await rmdir(join(this.root, folder)).catch(() => {})
      if (this.options.sync) await ifPresent(syncFolder(join(this.root, folder)))
    }
  }

  /**
   * Returns the JSON files that are new, changed or removed since they were last written. Throws INVALID_ARGUMENT if a
   * folder of known files has become a symbolic link.
   */
  async edits(): Promise<Map<string, Uint8Array | undefined>> {
    const known = new Map<string, FileState>()
    for await (const [keys, values] of this.#entries(STATE_BUCKET))
      for (const [at, key] of keys.entries()) known.set(pathOf(key), decodeState(values[at])!)
    const edits = new Map<string, Uint8Array | undefined>()
    const touched = new Map<Key, Uint8Array>()
    const links: string[] = []
    const paths = await this.#list('', links)
    // The files behind a linked folder would look removed, and would then be deleted through the link.
    for (const link of links)
      for (const path of known.keys())
        if (path.startsWith(`${link}/`))
          throw invalidArgument(`${join(this.root, link)} has become a link. Put the folder itself there.`)
    for (let from = 0; from < paths.length; from += 4 * CONCURRENT_WRITES) {
      await Promise.all(
        paths.slice(from, from + 4 * CONCURRENT_WRITES).map(async (path) => {
          const stamp = stampOf(await stat(join(this.root, path)))
          if (stamp === known.get(path)?.stamp) return
          const content = await readFile(join(this.root, path))
          if (hashOf(content) === known.get(path)?.hash)
            touched.set(keyOf(path), Buffer.from(JSON.stringify({ hash: hashOf(content), stamp })))
          else {
            edits.set(path, content)
            this.#reported.set(path, hashOf(content))
          }
        }),
      )
    }
    for (const path of paths) known.delete(path)
    for (const path of known.keys()) edits.set(path, undefined)
    if (touched.size > 0) await this.inner.transact(async () => new Map([[STATE_BUCKET, touched]]))
    return edits
  }

  /**
   * Returns the paths of the JSON files under a folder, and adds the symbolic links that it meets to `links`. It skips
   * the files in the root, and every hidden file or folder except `.collection.json`.
   */
  async #list(folder: string, links: string[]): Promise<string[]> {
    let paths: string[] = []
    for (const entry of await readdir(join(this.root, folder), { withFileTypes: true })) {
      if (entry.name.startsWith('.') && entry.name !== '.collection.json') continue
      if (entry.isSymbolicLink()) links.push(folder + entry.name)
      if (entry.isDirectory()) paths = paths.concat(await this.#list(`${folder}${entry.name}/`, links))
      else if (folder !== '' && /\.json$/i.test(entry.name)) paths.push(folder + entry.name)
    }
    return paths
  }

  /** Removes every file that the mirror has written, and the folders that become empty. */
  async removeAll(): Promise<void> {
    for await (const [keys] of this.#entries(STATE_BUCKET)) {
      for (const key of keys) await rm(join(this.root, pathOf(key)), { force: true })
      await this.#pruneAndSyncFolders(keys.map(pathOf), true)
    }
  }
}

function decodeState(value: Uint8Array | undefined): FileState | undefined {
  return value && JSON.parse(asBuffer(value).toString())
}
