/** @module-tag linux */

import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { inspect } from 'node:util'
import { expect, onTestFinished, test } from 'vitest'
import { destroy, open } from '../../src/mod.js'
import { codeOf, collect, failure, newLocation, openForTest, times } from '../support/database.js'
import { freePort, PASSWORD, postgresSite, sql } from '../support/postgres.mjs'

/** Stands between the client and the test's server. `inspectQuery` sees what the client sends, and may ask for a cut. */
async function proxied(inspectQuery, hasSecondHost = false) {
  const location = newLocation('postgres')
  const [, port] = /:(\d+)\//.exec(location)
  const sockets = new Set()
  let isSilent = false
  const server = createServer((client) => {
    const upstream = connect(port, '127.0.0.1')
    for (const socket of [client, upstream]) sockets.add(socket.setNoDelay().on('error', () => {}))
    upstream.on('data', (bytes) => isSilent || client.write(bytes))
    client.on('close', () => upstream.end())
    client.on('data', (bytes) => {
      if (isSilent) return
      const cut = inspectQuery(bytes.toString('latin1'))
      if (cut !== 'before') upstream.write(bytes)
      if (cut) client.destroy()
    })
  }).listen(0, '127.0.0.1')
  await once(server, 'listening')
  onTestFinished(() => void server.close())
  const cutAll = () => {
    for (const socket of sockets) socket.destroy()
  }
  const hosts = `${server.address().port}${hasSecondHost ? `,127.0.0.1:${port}` : ''}`
  return { db: await openForTest(location.replace(port, hosts)), cutAll, silence: () => (isSilent = true) }
}

test('a lost connection is replaced, and a write that had not reached its commit runs again', async () => {
  let cutNextInsert = false
  const { db, cutAll } = await proxied((query) => {
    if (!cutNextInsert || !query.includes('INSERT')) return undefined
    cutNextInsert = false
    return 'after'
  })
  const c = await db.createCollection('c', { id: 'sequence' })
  await c.count()
  cutAll()
  cutNextInsert = true
  expect([await c.insert({}), cutNextInsert, await c.count()]).toEqual(['1', false, 1])
})

test.each([
  ['before', 0],
  ['after', 1],
])('a connection cut %s the commit is sent is COMMIT_UNKNOWN, and never run twice', async (when, stored) => {
  let armed = false
  const { db } = await proxied((query) => (armed && query.includes('COMMIT') ? when : undefined))
  const c = await db.createCollection('c', { id: 'sequence' })
  armed = true
  expect(await codeOf(c.insert({}))).toBe('COMMIT_UNKNOWN')
  armed = false
  await expect.poll(() => c.count()).toBe(stored)
})

test('concurrent writes share their round trips', async () => {
  let statements = 0
  // Each statement with values ends in a Sync message.
  const { db } = await proxied((query) => {
    statements += query.split('S\0\0\0\x04').length - 1
  })
  await db.collection('c').addIndex({ name: 'n', fields: ['n'], unique: true })
  statements = 0
  await Promise.all(times(200, (n) => db.collection('c').insert({ n })))
  expect([statements > 0, statements < 12]).toEqual([true, true])
})

test('a writer does not wait for one that is stuck on another document', async () => {
  const location = newLocation('postgres')
  const [one, other] = [await openForTest(location), await openForTest(location)]
  await (await one.createCollection('c', { id: 'manual' })).put('stuck', {})
  const table = new URL(location).searchParams.get('table')
  const holder = sql(
    location,
    `BEGIN; SELECT FROM ${table} WHERE head = 'stuck' FOR UPDATE; SELECT pg_sleep(60) /* ${table} */`,
  ).catch(() => {})
  const sessions = (condition) =>
    sql(location, `SELECT pid FROM pg_stat_activity WHERE ${condition} AND query LIKE '%${table}%'`)
  await expect.poll(() => sessions("wait_event = 'PgSleep'")).toHaveLength(1)
  const waiting = one.collection('c').delete('stuck')
  await expect.poll(() => sessions("wait_event_type = 'Lock'")).toHaveLength(1)
  await other.collection('c').put('free', {})
  await sql(location, 'SELECT pg_cancel_backend($1)', [(await sessions("wait_event = 'PgSleep'"))[0].pid])
  expect([await waiting, await holder, await other.collection('c').count()]).toEqual([true, undefined, 1])
})

test('more open iterators than the pool has connections do not wait for each other', async () => {
  const c = (await openForTest(`${newLocation('postgres')}&pool=2`)).collection('c')
  await c.insert({})
  const nested = async () => {
    for await (const { id } of c.iterate()) return [await c.has(id), (await collect(c.iterate())).length]
  }
  expect(await Promise.all(times(4, nested))).toEqual(times(4, () => [true, 1]))
})

test('no error holds the password', async () => {
  const location = newLocation('postgres')
  const secret = 'hunter2'
  const wrong = location.replace(PASSWORD, secret)
  const locations = [
    wrong,
    wrong.replace(/:\d+\//, `:${await freePort()}/`),
    wrong.replace(secret, `${secret}/x`),
    wrong.replace(secret, `${secret}#`),
    wrong.replace(/:\d+\//, ':99999/'),
    `${wrong}-bad`,
    wrong.replace('postgres:', 'postgress:'),
    location.replace('/postgres?', '/absent?'),
  ]
  for (const each of locations)
    expect(inspect(await failure(open(each)), { depth: 9, showHidden: true })).not.toMatch(
      new RegExp(`${secret}|${PASSWORD}`),
    )
})

test("another program's table is left alone", async () => {
  const location = newLocation('postgres')
  const table = new URL(location).searchParams.get('table')
  await sql(location, `CREATE TABLE ${table} AS SELECT 1 AS mine`)
  expect([
    await codeOf(open(location)),
    await codeOf(destroy(location)),
    await sql(location, `SELECT * FROM ${table}`),
  ]).toEqual(['UNSUPPORTED_FORMAT', 'UNSUPPORTED_FORMAT', [{ mine: 1 }]])
})

async function withStandby() {
  const site = await postgresSite()
  onTestFinished(site.remove)
  site.create('primary')
  site.createStandby('standby', 'primary')
  const primary = await site.start('primary', "synchronous_standby_names = '*'")
  const standby = await site.start(
    'standby',
    `primary_conninfo = 'host=127.0.0.1 port=${primary.port} user=sheaf password=${PASSWORD}'`,
  )
  return { primary, standby }
}

test('killing the primary under load and promoting its standby loses no acknowledged write', async () => {
  const { primary, standby } = await withStandby()
  const location = `postgres://sheaf:${PASSWORD}@127.0.0.1:${standby.port},127.0.0.1:${primary.port}/postgres`
  const clients = [await openForTest(location), await openForTest(location)]
  await clients[0].createCollection('c', { id: 'ulid' })
  const [acknowledged, unknown] = [[], []]
  let stop = false
  const lanes = times(6, async (lane) => {
    for (let n = 0; !stop && n < 100_000; n++) {
      const name = `${lane}/${n}`
      await clients[lane % 2]
        .collection('c')
        .insert({ name })
        .then(
          () => acknowledged.push(name),
          (error) => (error.code === 'COMMIT_UNKNOWN' ? unknown.push(name) : Promise.reject(error)),
        )
    }
  })
  await expect.poll(() => acknowledged.length, { timeout: 30_000 }).toBeGreaterThan(200)
  await primary.stop('SIGQUIT')
  await sql(standby.url, 'SELECT pg_promote()')
  const before = acknowledged.length
  await expect.poll(() => new Set(acknowledged.slice(before).map((name) => name[0])).size, { timeout: 30_000 }).toBe(6)
  stop = true
  await Promise.all(lanes)
  const stored = (await clients[0].collection('c').find()).map(({ doc }) => doc.name)
  expect([stored.filter((name) => !unknown.includes(name)).sort(), new Set(stored).size]).toEqual([
    acknowledged.sort(),
    stored.length,
  ])
})

test('reads and writes move on from a host that has gone silent', async () => {
  const { db, silence } = await proxied(() => {}, true)
  const c = await db.createCollection('c', { id: 'sequence' })
  await Promise.all([c.insert({}), c.count(), c.count()])
  silence()
  expect(await Promise.all([c.insert({}), c.get('1')])).toEqual(['2', {}])
})

test('a get takes one round trip, and no message nears 16 MiB', async () => {
  let [trips, sent] = [0, '']
  const { db } = await proxied((query) => {
    trips += query.split('S\0\0\0\x04').length - 1
    sent += query
  })
  const c = await db.createCollection('c', { id: 'manual', changes: true })
  const doc = { text: randomBytes(5 << 20).toString('hex') }
  await c.put('k', {})
  sent = ''
  for (const each of [doc, { ...doc, n: 1 }]) await c.put('k', each)
  let longest = 0
  const bytes = Buffer.from(sent, 'latin1')
  for (let at = 0; at < bytes.length; at += 1 + bytes.readUInt32BE(at + 1))
    longest = Math.max(longest, bytes.readUInt32BE(at + 1))
  expect([(await c.get('k')).text === doc.text, longest > 1 << 20, longest < 9 << 20]).toEqual([true, true, true])
  trips = 0
  for (let n = 0; n < 10; n++) await c.get('absent')
  expect(trips).toBeLessThanOrEqual(11)
})

test('a read that the server tells to restart is run again', async () => {
  const location = newLocation('postgres')
  const table = new URL(location).searchParams.get('table')
  const c = (await openForTest(location)).collection('c')
  await c.addIndex({ name: 'n', fields: ['n'] })
  await c.insert({ n: 1 })
  // The first two reads of the document fail as YugabyteDB's do. Its locks count the failures, since they outlast a rollback.
  await sql(
    location,
    `CREATE ROLE ${table} LOGIN PASSWORD 'x'; GRANT ALL ON ${table} TO ${table};
    ALTER TABLE ${table} ENABLE ROW LEVEL SECURITY;
    CREATE FUNCTION ${table}(bucket int, head bytea) RETURNS boolean LANGUAGE plpgsql AS $$ BEGIN
      IF length(head) = 32 AND bucket = 3 AND (SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid()) < 2 THEN
        PERFORM pg_advisory_lock((random() * 1e15)::bigint); RAISE serialization_failure;
      END IF; RETURN true; END $$;
    CREATE POLICY restart ON ${table} USING (${table}(bucket, head))`,
  )
  const reader = await openForTest(location.replace(/sheaf:[^@]*/, `${table}:x`), { readOnly: true })
  expect(await reader.collection('c').find('(eq n 1)')).toMatchObject([{ doc: { n: 1 } }])
  const locks = `SELECT FROM pg_locks JOIN pg_stat_activity USING (pid) WHERE locktype = 'advisory' AND usename = '${table}'`
  expect((await sql(location, locks)).length).toBeGreaterThan(1)
})

test('a crash after writes without sync, a cancelled wait for the standby and a read-only server are each reported', async () => {
  const site = await postgresSite()
  onTestFinished(site.remove)
  site.create('data')
  let server = await site.start('data', 'wal_writer_delay = 10s\nclient_min_messages = error')
  const { url, port } = server
  const configure = async (setting) => {
    await sql(url, `ALTER SYSTEM ${setting}`)
    await sql(url, 'SELECT pg_reload_conf(), pg_sleep(0.3)')
  }
  const [lazy, closing] = [await openForTest(url, { sync: false }), await open(url, { sync: false })]
  await lazy.collection('c').insert({ n: 0 })
  await lazy.flush()
  for (const db of [lazy, closing]) await db.collection('c').insert({ n: 1, closes: db === closing })
  await server.stop('SIGQUIT')
  server = await site.start('data', '', port)
  await lazy.collection('c').insert({ n: 2 })
  expect([await codeOf(lazy.flush()), await lazy.flush(), await codeOf(closing.close())]).toEqual([
    'COMMIT_UNKNOWN',
    undefined,
    'COMMIT_UNKNOWN',
  ])

  const c = (await openForTest(url)).collection('c')
  await configure("SET synchronous_standby_names = 'absent'")
  const outcome = codeOf(c.insert({ n: 3 }))
  await expect
    .poll(() => sql(url, "SELECT pg_cancel_backend(pid) FROM pg_stat_activity WHERE wait_event = 'SyncRep'"))
    .toHaveLength(1)
  expect(await outcome).toBe('COMMIT_UNKNOWN')
  await configure('RESET synchronous_standby_names')

  await configure('SET default_transaction_read_only = on')
  expect([await codeOf(c.insert({ n: 4 })), await c.count('(eq n 0)')]).toEqual(['READ_ONLY', 1])
})

test('after a switchover that leaves the old primary running, reads follow the writes', async () => {
  const { primary, standby } = await withStandby()
  const db = await openForTest(primary.url.replace(`:${primary.port}/`, `:${primary.port},127.0.0.1:${standby.port}/`))
  const c = await db.createCollection('c', { id: 'manual' })
  await c.put('k', { n: 1 })
  expect(await c.get('k')).toEqual({ n: 1 })
  await sql(primary.url, 'ALTER SYSTEM SET default_transaction_read_only = on')
  await sql(primary.url, 'SELECT pg_reload_conf(), pg_sleep(0.3)')
  await sql(standby.url, 'SELECT pg_promote()')
  await c.put('k', { n: 2 })
  expect(await c.get('k')).toEqual({ n: 2 })
})
