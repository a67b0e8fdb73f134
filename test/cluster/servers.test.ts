import { randomBytes } from 'node:crypto'
import { inspect } from 'node:util'
import { expect, onTestFinished, test } from 'vitest'
import { destroy, open } from '../../src/mod.js'
import { codeOf, failure, newLocation, openForTest, SERVERS, times } from '../support/database.js'
import { mysqlRows, startMariadb } from '../support/mariadb.mjs'
import { startPgbouncer } from '../support/pgbouncer.mjs'
import { PASSWORD, sql } from '../support/postgres.mjs'

test('through a PgBouncer with one server connection, tables stay apart and nothing is left in the session', async () => {
  const { url, stop } = await startPgbouncer(SERVERS.postgres, 1)
  onTestFinished(stop)
  const state = () =>
    sql(
      url,
      "SELECT name, setting FROM pg_settings WHERE context != 'internal' AND name NOT LIKE 'application%' UNION ALL SELECT name, statement FROM pg_prepared_statements",
    )
  const before = await state()
  const handles = []
  for (const name of ['a', 'b']) handles.push(await open(`${url}?table=pooled_${name}`, { sync: false }))
  for (const [at, db] of handles.entries()) {
    await (await db.createCollection('c', { id: 'manual' })).put('k', { at })
    await db.collection('many').insertMany(times(100, (n) => ({ n })))
    await db.transaction(async (tx) => tx.collection('c').put('copy', await tx.collection('c').get('k')))
  }
  expect(await Promise.all(handles.map((db) => db.collection('c').get('copy')))).toEqual([{ at: 0 }, { at: 1 }])
  expect(await state()).toEqual(before)
  for (const db of handles) await db.close()
})

test('MariaDB takes a document that is larger than its largest message, and a shorter one in its place', async () => {
  const location = newLocation('mariadb')
  const c = await (await openForTest(location)).createCollection('c', { id: 'manual', changes: true })
  for (const doc of [
    { text: randomBytes(7 << 20).toString('hex') },
    { text: randomBytes(7 << 20).toString('hex') },
    { text: 'short' },
  ]) {
    await c.put('k', doc)
    expect([(await c.get('k')).text === doc.text, (await c.find())[0].doc.text === doc.text]).toEqual([true, true])
  }
})

test('MariaDB: errors name their cause and hold no password, and the table of another program is left alone', async () => {
  const location = newLocation('mariadb')
  const table = new URL(location).searchParams.get('table')
  await mysqlRows(location, `CREATE TABLE ${table} AS SELECT 1 AS mine`)
  const locations = [
    location,
    location.replace('/app', '/absent'),
    location.replace('/app', ''),
    location.replace(PASSWORD, `${PASSWORD}2`),
  ]
  const errors = await Promise.all(locations.map((each) => failure(open(each))))
  expect(errors.map(({ code }) => code)).toEqual(['UNSUPPORTED_FORMAT', 'NOT_FOUND', 'INVALID_ARGUMENT', 'IO'])
  expect(inspect(errors, { depth: 9, showHidden: true })).not.toContain(PASSWORD)
  expect([await codeOf(destroy(location)), await mysqlRows(location, `SELECT * FROM ${table}`)]).toEqual([
    'UNSUPPORTED_FORMAT',
    [{ mine: 1 }],
  ])
})

test('a read-only MariaDB serves reads, and refuses a write at once', async () => {
  const {
    nodes: [{ url }],
    stop,
  } = await startMariadb()
  onTestFinished(stop)
  await mysqlRows(url, "GRANT SELECT, INSERT, UPDATE, DELETE, CREATE ON app.* TO plain@'127.0.0.1' IDENTIFIED BY 'x'")
  const c = (await openForTest(url.replace(/sheaf:[^@]*/, 'plain:x'), { logger: { warn() {} } })).collection('c')
  await c.insert({ n: 1 })
  await mysqlRows(url, 'SET GLOBAL read_only = ON')
  expect([await codeOf(c.insert({ n: 2 })), await c.count()]).toEqual(['READ_ONLY', 1])
})
