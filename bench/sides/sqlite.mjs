import { hash } from 'node:crypto'
import { join } from 'node:path'
import Database from 'better-sqlite3'

/** Opens the database in a folder with WAL, and by default with full sync and 64 MiB of cache. */
export function connect(folder, { cacheBytes = 64 << 20, sync = true } = {}) {
  const db = new Database(join(folder, 'docs.sqlite'))
  db.exec(
    `PRAGMA journal_mode = WAL; PRAGMA synchronous = ${sync ? 'FULL' : 'OFF'}; PRAGMA cache_size = -${cacheBytes >> 10}`,
  )
  return db
}

/** Prepared statements and expression indexes. It hashes its JSON as it is, not canonically. */
export function sqlite(folder, { compound, other, ranged, unindexed }, options) {
  const db = connect(folder, options)
  const at = (path) => `json ->> '$.${path}'`
  db.exec(`
    CREATE TABLE IF NOT EXISTS docs (hash BLOB NOT NULL UNIQUE, json TEXT NOT NULL);
    CREATE INDEX IF NOT EXISTS compound ON docs (${compound.map(at)});
    CREATE INDEX IF NOT EXISTS other ON docs (${at(other)});
    CREATE INDEX IF NOT EXISTS ranged ON docs (${at(ranged)})`)
  const add = db.prepare('INSERT OR IGNORE INTO docs VALUES (unhex(?), ?)')
  const select = (rest) => db.prepare(`SELECT json FROM docs WHERE ${rest}`).pluck()
  const get = select('hash = unhex(?)')
  const lookup = select(`${at(compound[0])} = ? AND ${at(compound[1])} = ?`)
  const range = select(`${at(ranged)} >= ? ORDER BY ${at(ranged)} LIMIT 50`)
  const scan = select(`${at(unindexed)} = ?`)
  const parsed = (rows) => rows.map((json) => JSON.parse(json))
  function insert(doc) {
    const json = JSON.stringify(doc)
    const id = hash('sha256', json)
    add.run(id, json)
    return id
  }
  return {
    db,
    load: db.transaction((batch) => batch.map(insert)),
    insert,
    get: (id) => JSON.parse(get.get(id)),
    lookup: ([a, b]) => parsed(lookup.all(a, b)),
    range: (from) => parsed(range.all(from)),
    scan: (value) => parsed(scan.all(value)),
    close: () => db.close(),
  }
}
