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

test('MariaDB: a location that asks for TLS never connects in plain text', async () => {
  const asked = ['sslmode=verify-full', 'ssl-mode=REQUIRED', 'ssl=true', 'sslmode=prefer', 'sslaccept=strict']
  const errors = await Promise.all(asked.map((each) => failure(open(`${newLocation('mariadb')}&${each}`))))
  expect(errors.map(({ message }) => /secure connection|sslmode/.exec(message)?.[0])).toEqual([
    ...times(3, () => 'secure connection'),
    ...times(2, () => 'sslmode'),
  ])
})

test('MariaDB: a steady writer does not starve a write that scans, and vacuum frees the guards', async () => {
  const location = newLocation('mariadb')
  const [db, other] = [await openForTest(location), await openForTest(location)]
  const c = await db.createCollection('c', { id: 'ulid' })
  await c.insertMany(times(10_000, (n) => ({ n })))
  let isDone = false
  const writing = Promise.all(
    times(4, async () => {
      while (!isDone) await other.collection('c').insert({ n: -1 })
    }),
  )
  expect(await c.modifyWhere('(eq n 77)', { $set: { seen: true } }).finally(() => (isDone = true))).toBe(1)
  await writing
  await db.dropCollection('c')
  await db.vacuum()
  const table = new URL(location).searchParams.get('table')
  const orphans = `SELECT bucket FROM ${table} WHERE bucket < 0 AND -1 - bucket NOT IN (SELECT bucket FROM ${table})`
  expect(await mysqlRows(location, orphans)).toEqual([])
})

test('MariaDB: while the primary restarts, reads and writes wait for it, and do not settle for a replica', async () => {
  const servers = await Promise.all([startMariadb(1, { sync: true }), startMariadb()])
  for (const { stop } of servers) onTestFinished(stop)
  const [primary, replica] = servers.map(({ nodes }) => nodes[0])
  await (await openForTest(replica.url)).createCollection('c', { id: 'manual' })
  await mysqlRows(replica.url, 'SET GLOBAL read_only = ON')
  const db = await openForTest(primary.url.replace(primary.host, `${primary.host},${replica.host}`))
  const c = await db.createCollection('c', { id: 'manual' })
  await c.put('a', { n: 1 })
  await primary.kill()
  const during = Promise.all([c.get('a'), c.put('b', { n: 2 })])
  await primary.start()
  expect([await during, await c.count()]).toEqual([[{ n: 1 }, 'b'], 2])
})
