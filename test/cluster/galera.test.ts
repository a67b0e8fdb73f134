// Three nodes, each of which takes writes.

import { once } from 'node:events'
import { createInterface } from 'node:readline'
import { text } from 'node:stream/consumers'
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { openBackend } from '../../src/backends/registry.js'
import { startScript } from '../support/command.js'
import { gate, openForTest, times } from '../support/database.js'
import { mysqlRows, startMariadb } from '../support/mariadb.mjs'

const QUIET = { logger: { warn() {} } }

const RACER = `
  const [location, name] = args
  const db = await sheaf.open(location, { logger: { warn() {} } })
  console.log('ready')
  await new Promise((resolve) => process.stdin.once('data', resolve))
  let won = 0
  for (let n = 0; n < 60; n++) {
    await db.collection('counters').update('n', ({ n }) => ({ n: n + 1 }))
    won += await db.collection('keys').insert({ key: n, by: name }).then(() => 1, (error) => (error.code === 'UNIQUE_VIOLATION' ? 0 : Promise.reject(error)))
    await db.transaction(async (tx) => {
      const accounts = tx.collection('accounts')
      const all = await accounts.find()
      if (all.reduce((sum, { doc }) => sum + doc.balance, 0) !== 400) throw new Error('Money was lost.')
      const [from, to] = [all[(n + Number(name)) % 4], all[(3 * n + 1) % 4]]
      if (from === to || from.doc.balance < 30) return
      await accounts.putMany([[from.id, { balance: from.doc.balance - 30 }], [to.id, { balance: to.doc.balance + 30 }]])
    })
  }
  await db.close()
  console.log(won)
  process.exit()`

const LOADER = `
  const [location, name] = args
  const db = await sheaf.open(location, { logger: { warn() {} } })
  await Promise.all([0, 1].map(async (lane) => {
    for (let n = 0; n < 100_000; n++) {
      const label = [name, lane, n].join('/')
      console.log(await db.collection('c').insert({ label }).then(() => 'ok', (error) => error.code), label)
    }
  }))`

describe('galera', () => {
  let cluster
  let tables = 0
  beforeAll(async () => {
    cluster = await startMariadb(3)
  })
  afterAll(() => cluster?.stop())
  const locations = () => {
    tables++
    return times(3, (at) => `${cluster.urlFrom(at)}?table=t${tables}`)
  }
  async function handles(all = locations()) {
    const opened = []
    for (const location of all) opened.push(await openForTest(location, QUIET))
    return opened
  }

  test('a counter, a unique key and transfers stay right, with a process on each node', async () => {
    const all = locations()
    const [db] = await handles(all)
    await (await db.createCollection('counters', { id: 'manual' })).put('n', { n: 0 })
    await (await db.createCollection('keys', { id: 'sequence' })).addIndex({
      name: 'key',
      fields: ['key'],
      unique: true,
    })
    await (await db.createCollection('accounts', { id: 'sequence' })).insertMany(times(4, () => ({ balance: 100 })))
    const racers = all.map((location, at) => startScript(RACER, location, String(at)).child)
    await Promise.all(racers.map((child) => once(child.stdout, 'data')))
    const outputs = racers.map((child) => text(child.stdout))
    for (const child of racers) child.stdin.write('go\n')
    const wins = (await Promise.all(outputs)).map((output) => Number.parseInt(output, 10))
    const balances = (await db.collection('accounts').find()).map(({ doc }) => doc.balance)
    expect([
      await db.collection('counters').get('n'),
      wins[0] + wins[1] + wins[2],
      await db.collection('keys').count('(range %id 1 60)'),
    ]).toEqual([{ n: 180 }, 60, 60])
    expect([balances.reduce((a, b) => a + b), Math.min(...balances) >= 0]).toEqual([400, true])
  })

  test('a write is seen at once on the other nodes', async () => {
    const dbs = await handles()
    await dbs[0].createCollection('c', { id: 'manual' })
    for (let n = 0; n < 150; n++) {
      await dbs[n % 3].collection('c').put('k', { n })
      expect(await Promise.all(dbs.map((db) => db.collection('c').get('k')))).toEqual(times(3, () => ({ n })))
    }
  })

  // Each node writes a key of its own unless it sees another's. They all read before any writes, and commit at the same moment.
  test.each([
    ['keys that exist', 3, (reader, bucket, keys) => reader.get(bucket, keys), true],
    ['absent keys', 3, (reader, bucket, keys) => reader.get(bucket, keys)],
    ['keys of the catalog', 0, (reader, bucket, keys) => reader.get(bucket, keys)],
    [
      'a narrow range',
      3,
      async (reader, bucket, [key]) =>
        (await reader.scan(bucket, { gte: key, lt: `${key}9`.replace('/0', '/'), limit: 9 })).values,
    ],
    ['a wide range', 3, async (reader, bucket, [key]) => (await reader.scan(bucket, { gte: key, limit: 9 })).values],
  ])('there is no write skew across nodes on %s', async (_, bucket, read, exist) => {
    const backends = []
    for (const location of locations())
      backends.push(await openBackend(location, { create: true, sync: true, ...QUIET }))
    onTestFinished(() => Promise.all(backends.map((backend) => backend.close())))
    const batchOf = (keys, value) => new Map([[bucket, new Map(keys.map((key) => [key, Buffer.from(value)]))]])
    for (let round = 1000; round < 1400; round++) {
      const [keys, together] = [times(3, (at) => `${round}/${at}`), gate()]
      if (exist) await backends[0].transact(async () => batchOf(keys, ''))
      let waiting = 3
      const claim = (at) => async (reader) => {
        const isTaken = (await read(reader, bucket, keys)).some((value) => value?.length > 0)
        if (--waiting === 0) together.release()
        await together.passed
        return isTaken ? new Map() : batchOf([keys[at]], 'mine')
      }
      await Promise.all(backends.map((backend, at) => backend.transact(claim(at))))
      const snapshot = backends[0].snapshot()
      expect((await snapshot.get(bucket, keys)).filter((value) => value?.length > 0)).toHaveLength(1)
      snapshot.release()
    }
  })

  test('writers to different documents seldom conflict', async () => {
    const dbs = await handles()
    await (await dbs[0].createCollection('c', { id: 'ulid', history: true })).addIndex({
      name: 'n',
      fields: ['n'],
      unique: true,
    })
    async function conflicts() {
      const status = "SHOW STATUS WHERE Variable_name IN ('wsrep_local_cert_failures', 'wsrep_local_bf_aborts')"
      return (await Promise.all(cluster.nodes.map(({ url }) => mysqlRows(url, status))))
        .flat()
        .reduce((sum, { Value }) => sum + Number(Value), 0)
    }
    const before = await conflicts()
    await Promise.all(
      dbs.map(async (db, at) => {
        for (let n = at; n < 450; n += 3)
          await db.collection('c').patch(await db.collection('c').insert({ n }), { seen: true })
      }),
    )
    expect((await conflicts()) - before).toBeLessThan(45)
  })

  test.each([0, 1, 2])(
    'killing node %i under load loses no acknowledged write, and the clients go on',
    async (victim) => {
      const all = locations()
      const db = await openForTest(all[victim], QUIET)
      await db.createCollection('c', { id: 'ulid' })
      const outcomes = times(3, () => [])
      const loaders = all.map((location, at) => startScript(LOADER, location, String(at)))
      for (const [at, { child }] of loaders.entries())
        createInterface(child.stdout).on('line', (line) => outcomes[at].push(line.split(' ')))
      async function progress() {
        const before = outcomes.map(({ length }) => length)
        await expect
          .poll(() => outcomes.every(({ length }, at) => length > before[at] + 50), { timeout: 40_000 })
          .toBe(true)
      }
      await progress()
      await cluster.nodes[victim].kill()
      await progress()
      await Promise.all(loaders.map((loader) => loader.kill()))
      const stored = (await db.collection('c').find()).map(({ doc }) => doc.label)
      const wrong = outcomes
        .flat()
        .filter(([code, label]) => (code === 'ok' ? !stored.includes(label) : code !== 'COMMIT_UNKNOWN'))
      expect([wrong, new Set(stored).size]).toEqual([[], stored.length])
      await cluster.nodes[victim].start()
    },
  )
})
