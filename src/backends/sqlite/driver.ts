// Chooses the SQLite driver. An installed package comes before Node's own module, because the program may use it on the same
// file, and two copies of SQLite in one process drop each other's locks.

import { pathToFileURL } from 'node:url'
import { hasCode } from '../../errors.js'
import { loadDriver } from '../driver.js'

/** The API that libsql and better-sqlite3 share. It omits `get`, which in libsql can return the row of an earlier call. */
export interface Database {
  exec(sql: string): void
  prepare(sql: string): Statement
  close(): void
}

export interface Statement {
  raw(on: true): Statement
  all(values: unknown[]): unknown[][]
  run(values: unknown[]): void
}

interface BuiltIn {
  DatabaseSync: new (
    path: string,
  ) => Omit<Database, 'prepare'> & {
    prepare(sql: string): { all(...values: unknown[]): object[]; run(...values: unknown[]): void }
  }
}

/** Some versions of Node bind an array that has no memory as NULL. */
const EMPTY_BLOB = new Uint8Array(new ArrayBuffer(1), 0, 0)

function adapt({ DatabaseSync }: BuiltIn, path: string): Database {
  const db = new DatabaseSync(path)
  const bound = (values: unknown[]): unknown[] =>
    values.map((value) => ((value as Uint8Array).length === 0 ? EMPTY_BLOB : value))
  function prepare(sql: string): Statement {
    const prepared = db.prepare(sql)
    const statement: Statement = {
      raw: () => statement,
      all: (values) => prepared.all(...bound(values)).map(Object.values),
      run: (values) => prepared.run(...bound(values)),
    }
    return statement
  }
  return { exec: (sql) => db.exec(sql), prepare, close: () => db.close() }
}

/** Opens a file. With `isImmutable`, SQLite takes no locks and makes no other files. */
export type Driver = (file: string, isImmutable: boolean) => Database

/** Returns the driver. Throws INVALID_ARGUMENT if there is none. */
export function sqliteDriver(): Driver {
  const nameOf = (file: string, isImmutable: boolean): string =>
    isImmutable ? `${pathToFileURL(file)}?immutable=1` : file
  try {
    const Installed = loadDriver<new (file: string, options: object) => Database>('sqlite', 'better-sqlite3', 'libsql')
    return (file, isImmutable) => new Installed(nameOf(file, isImmutable), { timeout: 0 })
  } catch (error) {
    const builtIn =
      hasCode(error, 'INVALID_ARGUMENT') && (process.getBuiltinModule?.('node:sqlite') as BuiltIn | undefined)
    if (!builtIn) throw error
    return (file, isImmutable) => adapt(builtIn, nameOf(file, isImmutable))
  }
}

// biome-ignore format: a table
const RESULT_CODES: Record<number, string> = {
  5: 'SQLITE_BUSY', 8: 'SQLITE_READONLY', 11: 'SQLITE_CORRUPT', 14: 'SQLITE_CANTOPEN', 15: 'SQLITE_PROTOCOL', 26: 'SQLITE_NOTADB',
}

/** Returns the name of an error's result code. Node's module gives only its number. */
export function codeOf(error: unknown): string {
  const { code, errcode } = (error ?? {}) as { code?: string; errcode?: number }
  return String(errcode === undefined ? code : RESULT_CODES[errcode & 0xff])
}
