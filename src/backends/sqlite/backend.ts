import { open, realpath, rm, stat } from 'node:fs/promises'
import { dirname } from 'node:path'
import { setImmediate } from 'node:timers/promises'
import { invalidArgument, SheafError } from '../../errors.js'
import type { Backend, BackendOptions, BackendReader, BackendSnapshot, Batch } from '../backend.js'
import { ifPresent, makeFolder, syncFile, syncFolder } from '../disk.js'
import { loadDriver } from '../driver.js'
import { Serial } from '../serial.js'
import { Connection, retryWhileBusy, sqliteError } from './connection.js'

/** The id that marks an SQLite file as Sheaf's. It is "Shef" in ASCII. */
const APPLICATION_ID = 0x53686566
const IDLE_READERS = 4
/** On macOS a plain fsync leaves the data in the drive's cache. Elsewhere these settings do nothing. */
const FULL_FSYNC = 'PRAGMA fullfsync = ON; PRAGMA checkpoint_fullfsync = ON'

/** Opens an `sqlite:` location, and creates the file if it is missing and `options.create` is true. */
export async function openSqlite(location: string, options: BackendOptions): Promise<Backend> {
  const path = location.slice('sqlite:'.length)
  if (path === '') throw invalidArgument('Write "sqlite:" and the path of a file.')
  loadDriver('sqlite', 'better-sqlite3', 'libsql')
  const absent = new SheafError(
    'NOT_FOUND',
    `There is no database at ${path}. Check the path, or create one by writing.`,
  )
  const info = await ifPresent(stat(path))
  if (info?.isDirectory()) throw invalidArgument(`${path} is a folder. An SQLite database is a file.`)
  if (!info?.size && !options.create) throw absent
  if (!info) await createFile(path)
  const file = await realpath(path)
  const writer = new Connection(file)
  try {
    if (!(await retryWhileBusy(() => isSheaf(writer, path)))) {
      if (!options.create) throw absent
      await initialize(writer)
    }
    await retryWhileBusy(() =>
      writer.exec(
        `PRAGMA synchronous = ${options.sync ? 'FULL' : 'NORMAL'}; ${FULL_FSYNC}; PRAGMA cache_size = -16384; PRAGMA journal_size_limit = 8388608`,
      ),
    )
    return new SqliteBackend(file, writer, options)
  } catch (error) {
    writer.close()
    throw error
  }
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

/** The SQLite backend. Each snapshot is a read transaction on a connection of its own. */
class SqliteBackend implements Backend {
  readonly exclusive = false
  readonly #commits = new Serial()
  readonly #idle: Connection[] = []
  readonly #busy = new Set<Connection>()

  constructor(
    readonly file: string,
    readonly writer: Connection,
    readonly options: BackendOptions,
  ) {}

  snapshot(): BackendSnapshot {
    const connection = this.#idle.pop() ?? new Connection(this.file)
    connection.exec('BEGIN')
    this.#busy.add(connection)
    let released = false
    const live = (): Connection => {
      if (!released && this.#busy.has(connection)) return connection
      throw new SheafError('CLOSED', 'The snapshot, or its database, is closed.')
    }
    return {
      get: (bucket, keys) => live().get(bucket, keys),
      scan: (bucket, options) => live().scan(bucket, options),
      buckets: () => live().buckets(),
      release: () => {
        if (released || !this.#busy.delete(connection)) return
        released = true
        connection.rollBack()
        if (this.#idle.length < IDLE_READERS) this.#idle.push(connection)
        else connection.close()
      },
    }
  }

  transact(work: (reader: BackendReader) => Promise<Batch>): Promise<void> {
    const { writer } = this
    return this.#commits.run(async () => {
      await retryWhileBusy(() => writer.exec('BEGIN IMMEDIATE'))
      let batch: Batch | undefined
      try {
        batch = await work(writer)
        await writer.write(batch)
        writer.exec('COMMIT')
      } catch (error) {
        writer.rollBack()
        throw batch ? sqliteError(error) : error
      }
    })
  }

  /**
   * Syncs the write-ahead log. SQLite holds no lock on that file, so opening and closing it here cannot drop a lock.
   */
  async flush(): Promise<void> {
    await this.#commits.idle()
    if (this.options.sync) return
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

  /** Moves the write-ahead log into the database file, as far as open readers allow. It does not wait for them. */
  #checkpoint(): Promise<void> {
    return this.#commits.run(() => retryWhileBusy(() => void this.writer.all('PRAGMA wal_checkpoint(TRUNCATE)')))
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
    for (const connection of this.#busy) connection.rollBack()
    for (const connection of [...this.#idle.splice(0), ...this.#busy]) connection.close()
    this.#busy.clear()
    try {
      // libsql keeps a connection open until it is garbage-collected. The checkpoint makes the main file complete
      // anyway.
      if (!this.options.readOnly) await this.flush().then(() => this.#checkpoint())
    } finally {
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
