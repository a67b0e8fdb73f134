import { hash } from 'node:crypto'
import pg from 'pg'

/** A plain table with the same indexes, and prepared statements on a pool. */
export async function jsonb(url, table, { compound, other, ranged, unindexed }) {
  const pool = new pg.Pool({ connectionString: url })
  const at = (path) => `(doc #> '{${path.replaceAll('.', ',')}}')`
  const indexes = [compound, [other], [ranged]].map(
    (paths, n) => `CREATE INDEX ${table}_${n} ON ${table} (${paths.map(at)})`,
  )
  if (!(await pool.query('SELECT to_regclass($1) AS found', [table])).rows[0].found)
    await pool.query([`CREATE TABLE ${table} (hash text PRIMARY KEY, doc jsonb NOT NULL)`, ...indexes].join(';'))
  const select = async (name, rest, values) =>
    (await pool.query({ name, text: `SELECT doc FROM ${table} WHERE ${rest}`, values })).rows.map(({ doc }) => doc)
  const asJson = (...values) => values.map((value) => JSON.stringify(value))
  async function load(batch) {
    const texts = asJson(...batch)
    const ids = texts.map((text) => hash('sha256', text))
    const text = `INSERT INTO ${table} SELECT * FROM unnest($1::text[], $2::jsonb[]) ON CONFLICT DO NOTHING`
    await pool.query({ name: 'load', text, values: [ids, texts] })
    return ids
  }
  return {
    load,
    insert: (doc) => load([doc]),
    get: async (id) => (await select('get', 'hash = $1', [id]))[0],
    lookup: (key) => select('lookup', `${at(compound[0])} = $1 AND ${at(compound[1])} = $2`, asJson(...key)),
    range: (from) => select('range', `${at(ranged)} >= $1 ORDER BY ${at(ranged)} LIMIT 50`, asJson(from)),
    scan: (value) => select('scan', `${at(unindexed)} = $1`, asJson(value)),
    close: () => pool.end(),
  }
}
