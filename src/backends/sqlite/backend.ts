import { existsSync, statSync } from 'node:fs'
import { access, constants, open, realpath, rm, stat } from 'node:fs/promises'
import { dirname } from 'node:path'
import { setImmediate } from 'node:timers/promises'
import { invalidArgument, SheafError } from '../../errors.js'
import type { Backend, BackendOptions, BackendReader, BackendSnapshot, Batch } from '../backend.js'
import { ifPresent, makeFolder, syncFile, syncFolder } from '../disk.js'
import { Serial } from '../serial.js'
import { Checkpoints, LOG_SIZE_LIMIT } from './checkpoints.js'
import { Connection, retryWhileBusy, sqliteError } from './connection.js'
import { sqliteDriver } from './driver.js'
import { Readers } from './readers.js'

/** The id that marks an SQLite file as Sheaf's. It is "Shef" in ASCII. */
const APPLICATION_ID = 0x53686566
/** On macOS a plain fsync leaves the data in the drive's cache. Elsewhere these settings do nothing. */
const FULL_FSYNC = 'PRAGMA fullfsync = ON; PRAGMA checkpoint_fullfsync = ON'

/** Opens an `sqlite:` location, and creates the file if it is missing and `options.create` is true. */
export async function openSqlite(location: string, options: BackendOptions): Promise<Backend> {
  const path = location.slice('sqlite:'.length)
  if (path === '') throw invalidArgument('Write "sqlite:" and the path of a file.')
  const driver = sqliteDriver()
  const absent = new SheafError(
    'NOT_FOUND',
    `There is no database at ${path}. Check the path, or create one by writing.`,
  )
  const info = await ifPresent(stat(path))
  if (info?.isDirectory()) throw invalidArgument(`${path} is a folder. An SQLite database is a file.`)
  if (!info?.size && !options.create) throw absent
  if (!info) await createFile(path)
  const file = await realpath(path)
  const isImmutable = options.readOnly && (await isOnReadOnlyMount(file))
  const connect = (): Connection => new Connection(driver(file, isImmutable))
  const writer = connect()
  try {
    if (!(await retryWhileBusy(() => isSheaf(writer, path)))) {
      if (!options.create) throw absent
      await initialize(writer)
    }
    const durability = `PRAGMA synchronous = ${options.sync ? 'FULL' : 'NORMAL'}; ${FULL_FSYNC}`
    // A copy that VACUUM INTO has made has no write-ahead log, and its readers would then keep writers out.
    if (!options.readOnly) await retryWhileBusy(() => writer.exec('PRAGMA journal_mode = WAL'))
    await retryWhileBusy(() => writer.exec(`${durability}; PRAGMA cache_size = -16384; ${LOG_SIZE_LIMIT}`))
    const checkpoints = new Checkpoints(writer, () => {
      const second = connect()
      second.exec(durability)
      return second
    })
    return new SqliteBackend(file, writer, connect, checkpoints, { ...options, isImmutable })
  } catch (error) {
    writer.close()
    throw error
  }
}

/** Returns true if SQLite could not make the files that it needs beside the database, and no writer has made them. */
async function isOnReadOnlyMount(file: string): Promise<boolean> {
  const isWritable = await access(dirname(file), constants.W_OK).then(
    () => true,
    () => false,
  )
  return !isWritable && !existsSync(`${file}-wal`) && !existsSync(`${file}-journal`)
}

/** Creates an empty file that only its owner can read. SQLite then gives its other files the same mode. */
async function createFile(path: string): Promise<void> {
  await makeFolder(dirname(path))
  const file = await open(path, 'wx', 0o600).catch((error) =>
    error.code === 'EEXIST' ? undefined : Promise.reject(error),
  )
  await file?.close()
  await syncFolder(dirname(path))
}

/** Returns true for a Sheaf database and false for an empty one. Throws UNSUPPORTED_FORMAT for another program's. */
function isSheaf(connection: Connection, path: string): boolean {
  const [id, tables] = connection.all<[number, number]>(
    'SELECT application_id, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id',
  )[0]!
  if (id === APPLICATION_ID || (id === 0 && tables === 0)) return id !== 0
  throw new SheafError('UNSUPPORTED_FORMAT', `${path} is the SQLite database of another program. Choose a new file.`)
}

async function initialize(writer: Connection): Promise<void> {
  await retryWhileBusy(() => writer.exec('PRAGMA auto_vacuum = INCREMENTAL; PRAGMA journal_mode = WAL'))
  await retryWhileBusy(() => writer.exec('BEGIN IMMEDIATE'))
  writer.exec(`
    CREATE TABLE IF NOT EXISTS sheaf (bucket INTEGER NOT NULL, key BLOB NOT NULL, value BLOB NOT NULL, PRIMARY KEY (bucket, key)) WITHOUT ROWID;
    PRAGMA application_id = ${APPLICATION_ID};
    COMMIT`)
}

class SqliteBackend implements Backend {
  readonly exclusive = false
  readonly #commits = new Serial()
  readonly #readers: Readers
  readonly #modifiedAtOpen: number
  #ownCommits = 0

  constructor(
    readonly file: string,
    readonly writer: Connection,
    connect: () => Connection,
    readonly checkpoints: Checkpoints,
    readonly options: BackendOptions & { readonly isImmutable: boolean },
  ) {
    this.#readers = new Readers(connect, () => retryWhileBusy(() => this.#version()))
    this.#modifiedAtOpen = statSync(file).mtimeMs
  }

  /** SQLite's `data_version` changes when another connection commits, but not when this one does. */
  #version(): string {
    if (
      this.options.isImmutable &&
      (statSync(this.file).mtimeMs !== this.#modifiedAtOpen || existsSync(`${this.file}-wal`))
    )
      throw new SheafError(
        'IO',
        `${this.file} was opened on a read-only mount, and has been written to since. Open it again.`,
      )
    return `${this.#ownCommits} ${this.writer.all('PRAGMA data_version')[0]}`
  }

  snapshot(): Promise<BackendSnapshot> {
    return this.#readers.snapshot()
  }

  transact(work: (reader: BackendReader) => Promise<Batch>): Promise<void> {
    const { writer } = this
    return this.#commits.run(async () => {
      await retryWhileBusy(() => writer.exec('BEGIN IMMEDIATE'))
      let batch: Batch | undefined
      try {
        batch = await work(writer)
        await writer.write(batch)
        this.#ownCommits++
        writer.exec('COMMIT')
      } catch (error) {
        writer.rollBack()
        throw batch ? sqliteError(error) : error
      }
      await this.checkpoints.afterCommit(batch)
    })
  }

  /**
   * Syncs the write-ahead log. SQLite holds no lock on that file, so opening and closing it here cannot drop a lock.
   */
  async flush(): Promise<void> {
    await this.#commits.idle()
    if (this.options.sync || this.options.readOnly) return
    await ifPresent(syncFile(`${this.file}-wal`))
    await syncFolder(dirname(this.file))
  }

  async compact(): Promise<void> {
    const freePages = (): number => this.writer.all<[number]>('PRAGMA freelist_count')[0]![0]
    for (let left = Infinity, before = Number.NaN; left > 0 && left !== before; await setImmediate()) {
      before = left
      left = await this.#commits.run(() =>
        retryWhileBusy(() => {
          this.writer.exec('PRAGMA incremental_vacuum(500)')
          return freePages()
        }),
      )
    }
    await this.#checkpoint()
  }

  #checkpoint(): Promise<void> {
    return this.#commits.run(() => this.checkpoints.emptyLog())
  }

  async size(): Promise<number> {
    return (await stat(this.file)).size + ((await ifPresent(stat(`${this.file}-wal`)))?.size ?? 0)
  }

  async check(): Promise<string[]> {
    const rows = await this.#commits
      .run(() => retryWhileBusy(() => this.writer.all<[string]>('PRAGMA quick_check(10)')))
      .catch((error) => (error.code === 'CORRUPT' ? [[error.cause.message]] : Promise.reject(error)))
    return rows.flatMap(([line]) => (line === 'ok' ? [] : `SQLite's own check says: ${line}.`))
  }

  async close(): Promise<void> {
    await this.#commits.idle()
    this.#readers.close()
    try {
      // libsql keeps a connection open until it is garbage-collected. The checkpoint makes the main file complete
      // anyway.
      if (!this.options.readOnly) await this.flush().then(() => this.#checkpoint())
    } finally {
      this.checkpoints.close()
      this.writer.close()
    }
  }

  async destroy(): Promise<void> {
    // Another process may have the file open. Dropping the table stops it from committing to a deleted file.
    await this.#commits
      .run(() => retryWhileBusy(() => this.writer.exec('DROP TABLE IF EXISTS sheaf')))
      .catch((error) => (error.code === 'CORRUPT' ? undefined : this.close().then(() => Promise.reject(error))))
    await this.close()
    for (const suffix of ['-wal', '-shm', '']) await rm(this.file + suffix, { force: true })
  }
}
