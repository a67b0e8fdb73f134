// Keeps the readable files in step with the store inside. That store has two buckets of the backend's own:
//
//   0  the journal: by path, "+" and the content that the file is yet to get, or "-" if it is yet to be removed
//   1  by path, what was last written or taken in: JSON of its hash, its size and its times
//
// A commit puts its files into the journal, so after a crash the files are finished from there.

import { hash } from 'node:crypto'
import type { Stats } from 'node:fs'
import { mkdir, readdir, readFile, rename, rm, rmdir, stat, writeFile } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { invalidArgument } from '../../errors.js'
import type { Backend, BackendOptions, FileChanges, Key } from '../backend.js'
import { ifPresent, replaceFile, syncFolder } from '../disk.js'
import { asBuffer, scanBucket } from '../keys.js'

export const [JOURNAL, KNOWN, OWN_BUCKETS] = [0, 1, 2]
export const INNER = '.sheaf'
const AT_A_TIME = 16

interface Known {
  readonly hash: string
  readonly stamp: string
}

const keyOf = (path: string): Key => Buffer.from(path).toString('latin1')
const pathOf = (key: Key): string => Buffer.from(key, 'latin1').toString()
const hashOf = (content: Buffer): string => hash('sha256', content, 'base64')
/** No program can set the time of the last change of state, so an edit cannot keep its stamp. */
const stampOf = ({ size, mtimeMs, ctimeMs, ino }: Stats): string => `${size} ${mtimeMs} ${ctimeMs} ${ino}`

export function journalOf(changes: FileChanges): Map<Key, Uint8Array> {
  return new Map(
    Array.from(changes, ([path, content]) => [keyOf(path), Buffer.from(content === undefined ? '-' : `+${content}`)]),
  )
}

export class Mirror {
  /** The hashes of the edited files that have been reported, and so may be overwritten. */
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

  /** Finishes what a crash has left in the journal. */
  async recover(): Promise<void> {
    for await (const [keys, values] of this.#entries(JOURNAL))
      await this.apply(new Map(keys.map((key, at) => [key, values[at]!])))
  }

  /** Writes these entries of the journal to their files, and then clears them. */
  async apply(journal: ReadonlyMap<Key, Uint8Array>): Promise<void> {
    await this.inner.transact(async (reader) => {
      const keys = [...journal.keys()]
      const known = await reader.get(KNOWN, keys)
      const written = new Map<Key, Uint8Array | undefined>()
      const isRemoval = (key: Key): boolean => journal.get(key)![0] === 0x2d
      // Removals go first: where case does not count, a file may be written under the name that another has.
      for (const removals of [true, false]) {
        const queue = [...keys.entries()].filter(([, key]) => isRemoval(key) === removals)
        const outcomes = await Promise.allSettled(
          Array.from({ length: Math.min(AT_A_TIME, queue.length) }, async (_, lane) => {
            for (let next = queue.pop(); next; next = queue.pop()) {
              const [at, key] = next
              const now = await this.#write(
                pathOf(key),
                removals ? undefined : asBuffer(journal.get(key)!).subarray(1),
                decode(known[at]),
                lane,
              )
              written.set(key, now && Buffer.from(JSON.stringify(now)))
            }
          }),
        )
        for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason
      }
      await this.#settleFolders(keys.map(pathOf), keys.some(isRemoval))
      return new Map([
        [JOURNAL, new Map(keys.map((key) => [key, undefined]))],
        [KNOWN, written],
      ])
    })
  }

  async #write(
    path: string,
    content: Buffer | undefined,
    known: Known | undefined,
    lane: number,
  ): Promise<Known | undefined> {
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
      const temporary = join(this.root, INNER, `writing-${lane}`)
      if (!info) await mkdir(dirname(file), { recursive: true, mode: 0o700 })
      await (this.options.sync
        ? replaceFile(file, content, temporary)
        : writeFile(temporary, content, { mode: 0o600 }).then(() => rename(temporary, file)))
    }
    return { hash: wanted!, stamp: stampOf(await stat(file)) }
  }

  /** Makes the names durable, and removes the folders that have become empty. */
  async #settleFolders(paths: string[], mayBeEmpty: boolean): Promise<void> {
    const folders = new Set<string>()
    for (const path of paths)
      for (let folder = dirname(path); !folders.has(folder); folder = dirname(folder)) folders.add(folder)
    for (const folder of [...folders].sort((a, b) => b.length - a.length || (a === '.' ? 1 : -1))) {
      if (mayBeEmpty && folder !== '.') await rmdir(join(this.root, folder)).catch(() => {})
      if (this.options.sync) await ifPresent(syncFolder(join(this.root, folder)))
    }
  }

  /** The JSON files below the folders that are new, changed or gone since they were last written. */
  async edits(): Promise<Map<string, Uint8Array | undefined>> {
    const known = new Map<string, Known>()
    for await (const [keys, values] of this.#entries(KNOWN))
      for (const [at, key] of keys.entries()) known.set(pathOf(key), decode(values[at])!)
    const edits = new Map<string, Uint8Array | undefined>()
    const touched = new Map<Key, Uint8Array>()
    const links: string[] = []
    const paths = await this.#list('', links)
    // The files behind it would seem to be gone, and then be removed through it.
    for (const link of links)
      for (const path of known.keys())
        if (path.startsWith(`${link}/`))
          throw invalidArgument(`${join(this.root, link)} has become a link. Put the folder itself there.`)
    for (let from = 0; from < paths.length; from += 4 * AT_A_TIME) {
      await Promise.all(
        paths.slice(from, from + 4 * AT_A_TIME).map(async (path) => {
          const stamp = stampOf(await stat(join(this.root, path)))
          if (stamp === known.get(path)?.stamp) return
          const content = await readFile(join(this.root, path))
          if (hashOf(content) === known.get(path)?.hash)
            touched.set(keyOf(path), Buffer.from(JSON.stringify({ hash: hashOf(content), stamp })))
          else this.#reported.set(path, hashOf(edits.set(path, content).get(path) as Buffer))
        }),
      )
    }
    for (const path of paths) known.delete(path)
    for (const path of known.keys()) edits.set(path, undefined)
    if (touched.size > 0) await this.inner.transact(async () => new Map([[KNOWN, touched]]))
    return edits
  }

  /** Hidden folders are others' business, as are the files at the top and hidden files other than `.collection.json`. */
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

  async removeAll(): Promise<void> {
    for await (const [keys] of this.#entries(KNOWN)) {
      for (const key of keys) await rm(join(this.root, pathOf(key)), { force: true })
      await this.#settleFolders(keys.map(pathOf), true)
    }
  }
}

function decode(value: Uint8Array | undefined): Known | undefined {
  return value && JSON.parse(asBuffer(value).toString())
}
