import { corrupt, ioError, SheafError } from '../../errors.js'
import type { BackendReader, Batch, Key, ScanOptions, ScanResult } from '../backend.js'
import { eachWrite } from '../each-write.js'
import { asBuffer, fromKey, toKey } from '../keys.js'
import { Backoff, contentionError } from '../retry.js'
import { codeOf, type Database, type Statement } from './driver.js'

const SCAN_BYTES = 4 << 20

/** Converts a driver's error to CORRUPT, UNSUPPORTED_FORMAT or IO. */
export function sqliteError(error: unknown): SheafError {
  if (codeOf(error).startsWith('SQLITE_CORRUPT')) return corrupt(`SQLite says: ${(error as Error).message}`, error)
  if (codeOf(error) !== 'SQLITE_NOTADB') return ioError('SQLite failed', error)
  return new SheafError('UNSUPPORTED_FORMAT', 'The file is not an SQLite database. Choose a new file.', {
    cause: error,
  })
}

/**
 * Runs `attempt`, and retries it while the database is locked. Throws CONFLICT when the time runs out. SQLite's own
 * busy timeout is turned off, because it would block the event loop.
 */
export async function retryWhileBusy<T>(attempt: () => T): Promise<T> {
  for (let backoff: Backoff | undefined; ; ) {
    try {
      return attempt()
    } catch (error) {
      if (!/^SQLITE_(?:BUSY|PROTOCOL)/.test(codeOf(error))) throw sqliteError(error)
      backoff ??= new Backoff(3)
      if (!(await backoff.wait())) throw contentionError(error)
    }
  }
}

/** One connection to an SQLite file, with a cache of its prepared statements. */
export class Connection implements BackendReader {
  readonly #db: Database
  readonly #statements = new Map<string, Statement>()

  constructor(db: Database) {
    this.#db = db
  }

  exec(sql: string): void {
    this.#db.exec(sql)
  }

  all<Row extends unknown[]>(sql: string, ...values: unknown[]): Row[] {
    return (this.#statements.get(sql) ?? this.#cacheStatement(sql, this.#db.prepare(sql).raw(true))).all(
      values,
    ) as Row[]
  }

  #run(sql: string, ...values: unknown[]): void {
    ;(this.#statements.get(sql) ?? this.#cacheStatement(sql, this.#db.prepare(sql))).run(values)
  }

  #cacheStatement(sql: string, statement: Statement): Statement {
    this.#statements.set(sql, statement)
    return statement
  }

  get(bucket: number, keys: readonly Key[]): Promise<(Uint8Array | undefined)[]> {
    return retryWhileBusy(() =>
      keys.map(
        (key) =>
          this.all<[Buffer]>('SELECT value FROM sheaf WHERE bucket = ? AND key = ?', bucket, fromKey(key))[0]?.[0],
      ),
    )
  }

  /** Scans a range. It reads the sizes of the values first, so that it can stop once they pass `SCAN_BYTES`. */
  scan(bucket: number, { gte = '', lt, limit, reverse, keysOnly }: ScanOptions): Promise<ScanResult> {
    const rest = `FROM sheaf WHERE bucket = ? AND key >= ?${lt === undefined ? '' : ' AND key < ?'} ORDER BY key${reverse ? ' DESC' : ''} LIMIT ?`
    const bounds = [bucket, fromKey(gte), ...(lt === undefined ? [] : [fromKey(lt)])]
    return retryWhileBusy(() => {
      let count = limit
      const total = keysOnly
        ? 0
        : this.all<[number]>(`SELECT total(size) FROM (SELECT length(value) AS size ${rest})`, ...bounds, limit)[0]![0]
      if (total > SCAN_BYTES) {
        let bytes = 0
        count =
          this.all<[number]>(`SELECT length(value) ${rest}`, ...bounds, limit).findIndex(([size]) => {
            bytes += size
            return bytes > SCAN_BYTES
          }) + 1
      }
      const rows = this.all<[Buffer, Buffer]>(`SELECT key${keysOnly ? '' : ', value'} ${rest}`, ...bounds, count)
      return {
        keys: rows.map(([key]) => toKey(key)),
        values: keysOnly ? [] : rows.map(([, value]) => value),
        done: rows.length < count,
      }
    })
  }

  buckets(): Promise<number[]> {
    return retryWhileBusy(() => {
      const buckets: number[] = []
      const after = (bucket: number): number | undefined =>
        this.all<[number]>('SELECT bucket FROM sheaf WHERE bucket > ? ORDER BY bucket LIMIT 1', bucket)[0]?.[0]
      for (let bucket = after(-1); bucket !== undefined; bucket = after(bucket)) buckets.push(bucket)
      return buckets
    })
  }

  async write(batch: Batch): Promise<void> {
    await eachWrite(batch, (bucket, key, value) => {
      if (value) this.#run('INSERT OR REPLACE INTO sheaf VALUES (?, ?, ?)', bucket, fromKey(key), asBuffer(value))
      else this.#run('DELETE FROM sheaf WHERE bucket = ? AND key = ?', bucket, fromKey(key))
    })
  }

  /** Rolls back the transaction, unless a failure has already ended it. */
  rollBack(): void {
    try {
      this.exec('ROLLBACK')
    } catch {
      // There is nothing left to undo.
    }
  }

  close(): void {
    this.#statements.clear()
    this.#db.close()
  }
}
