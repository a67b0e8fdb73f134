// The files are written by the real packages, and the import must hold what those packages read back.

import { createWriteStream, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Readable } from 'node:stream'
import { buffer } from 'node:stream/consumers'
import { finished } from 'node:stream/promises'
import Nedb from '@seald-io/nedb'
import { Binary, BSONRegExp, Decimal128, EJSON, Long, ObjectId, serialize, UUID } from 'bson'
import Loki from 'lokijs'
import { JSONFilePreset } from 'lowdb/node'
import memory from 'pouchdb-adapter-memory'
import Pouch from 'pouchdb-core'
import replication from 'pouchdb-replication'
import dump from 'pouchdb-replication-stream'
import { expect, test, vi } from 'vitest'
import { Grouper } from '../../src/transfer/grouper.js'
import { importDocuments } from '../../src/transfer/mod.js'
import { codeOf, collect, failure, openForTest, temporaryFolder, times } from '../support/database.js'
import { randomFrom } from '../support/random.js'

const byId = (entries) => Object.fromEntries(entries.map(({ id, doc }) => [id, doc]))
const lines = (...values) => Readable.from([values.map((value) => `${JSON.stringify(value)}\n`).join('')])

async function imported(source, options = {}, name = 'c') {
  const [db, notes] = [await openForTest('memory:'), []]
  await importDocuments(db, name, source, { ...options, onNotice: (note) => notes.push(note) })
  const c = db.collection(name === '*' ? 'c' : name)
  return { db, c, notes: notes.join('\n'), docs: byId(await c.find()) }
}

test.each([1, 2])('NeDB, after random writes (seed %i)', async (seed) => {
  const [{ below }, filename] = [randomFrom(seed), join(temporaryFolder(), 'users.db')]
  const nedb = new Nedb({ filename })
  await nedb.loadDatabaseAsync()
  for (const fieldName of ['gone', 'log.at', ['n', 'b']]) await nedb.ensureIndexAsync({ fieldName })
  await nedb.ensureIndexAsync({ fieldName: 'n', unique: true })
  await nedb.removeIndexAsync('gone')
  for (let n = 0; n < 200; n++) {
    await nedb.insertAsync({ n, log: [{ at: new Date(n) }] })
    await nedb.updateAsync({ n: below(200) }, { $set: { b: n } })
    if (n % 3 === 0) await nedb.removeAsync({ n: below(200) })
  }
  writeFileSync(filename, '{"n":1000,"_id":"torn', { flag: 'a' })
  const { c, docs, notes } = await imported(filename)
  expect(docs).toEqual(
    Object.fromEntries(JSON.parse(JSON.stringify(await nedb.findAsync({}))).map((doc) => [doc._id, doc])),
  )
  expect((await c.indexes()).map(({ name }) => name).sort()).toEqual(['b,n', 'log.at', 'n'])
  expect(await codeOf(c.insert({ n: Object.values(docs)[0].n }))).toBe('UNIQUE_VIOLATION')
  expect(notes).toMatch(/last line is cut short/)
})

test("NeDB's log is told by a late marker or a repeated id, and its expiry is left behind", async () => {
  const many = times(3000, (n) => ({ _id: `id${n}`, text: 'x'.repeat(100) }))
  const file = join(temporaryFolder(), 'a.json')
  writeFileSync(file, await buffer(lines(...many, { $$deleted: true, _id: 'id0' })))
  expect(await (await imported(file)).c.count()).toBe(2999)
  const pieces = Readable.from([...many, { $$deleted: true, _id: 'id0' }].map((doc) => `${JSON.stringify(doc)}\n`))
  expect((await failure(imported(pieces))).message).toMatch(/:3001: .*from: "nedb"/)
  const _id = 'a1Kq0ZtY7pLm3XcV'
  expect((await imported(lines({ _id, n: 1 }, { _id, n: 2 }))).docs).toEqual({ [_id]: { _id, n: 2 } })
  const ttl = { $$indexCreated: { fieldName: 'at', expireAfterSeconds: 60 } }
  const { docs } = await imported(
    lines(ttl, { _id: 'old', at: { $$date: 1e12 } }, { _id: 'new', at: { $$date: Date.now() } }),
  )
  expect(Object.keys(docs)).toEqual(['new', 'old'])
})

test('PouchDB: the winning revisions, attachments and indexes of a dump and of allDocs', async () => {
  Pouch.plugin(memory).plugin(replication).plugin(dump.plugin)
  Pouch.adapter('writableStream', dump.adapters.writableStream)
  const pouch = new Pouch('people', { adapter: 'memory' })
  await pouch.bulkDocs(times(120, (n) => ({ _id: `p${n}`, n })))
  await pouch.remove(await pouch.get('p1'))
  await pouch.putAttachment('p2', 'a.bin', (await pouch.get('p2'))._rev, Buffer.of(0, 255), 'application/x-test')
  const leaves = [['2-aa'], ['10-aa'], ['10-bb'], ['11-cc', true]].map(([_rev, _deleted]) => ({
    _id: 'fight',
    _rev,
    _deleted,
    by: _rev,
  }))
  await pouch.bulkDocs(leaves, { new_edits: false })
  await pouch.put({ _id: '_design/find', language: 'query', views: { byN: { map: { fields: { n: 'asc' } } } } })
  const file = join(temporaryFolder(), 'dump.txt')
  const stream = createWriteStream(file)
  await Promise.all([pouch.dump(stream), finished(stream)])
  const all = await pouch.allDocs({ include_docs: true, attachments: true })
  const expected = all.rows
    .filter(({ id }) => id[0] !== '_')
    .map(({ id, doc: { _rev, _attachments, ...doc } }) => ({ id, doc }))
  for (const { c, docs } of [await imported(file), await imported(lines(all), { from: 'couchdb' })]) {
    expect(docs).toEqual(byId(expected))
    expect(await buffer(c.attachments.read('p2', 'a.bin'))).toEqual(Buffer.of(0, 255))
    expect(await c.indexes()).toMatchObject([{ name: 'byN', fields: ['n'] }])
  }
  expect((await imported(file)).notes).toMatch(/2 revisions that lost a conflict/)
  expect((await imported(lines(await pouch.allDocs({ include_docs: true })), { from: 'couchdb' })).notes).toMatch(
    /1 attachment whose/,
  )
  expect((await failure(imported(lines(await pouch.allDocs()), { from: 'couchdb' }))).message).toMatch(/include_docs/)
  await pouch.destroy()
})

test('LokiJS, and a refusal where its documents are saved apart', async () => {
  const loki = new Loki(join(temporaryFolder(), 'app.db'))
  const users = loki.addCollection('c', { unique: ['mail'], indices: ['age'] })
  users.insert(times(12, (age) => ({ age, mail: `m${age}` })))
  users.findAndRemove({ age: 3 })
  users.addDynamicView('young')
  loki.addCollection('empty')
  await new Promise((resolve) => loki.saveDatabase(resolve))
  const { db, c, docs, notes } = await imported(loki.filename, {}, '*')
  expect(docs).toEqual(Object.fromEntries(users.find().map(({ $loki, ...doc }) => [$loki, doc])))
  expect((await db.collections()).map(({ name }) => name)).toEqual(['c', 'empty'])
  expect([await c.insert({}), await codeOf(c.insert({ mail: 'm1' }))]).toEqual(['13', 'UNIQUE_VIOLATION'])
  expect(notes).toMatch(/dynamic views.*index "age"/s)
  const apart = Readable.from([loki.serializeDestructured()])
  expect((await failure(imported(apart, { from: 'lokijs' }))).message).toMatch(/destructured/)
})

test('lowdb', async () => {
  const file = join(temporaryFolder(), 'db.json')
  // Under NODE_ENV=test, lowdb would write no file.
  vi.stubEnv('NODE_ENV', 'production')
  const low = await JSONFilePreset(file, { c: [], settings: { theme: { dark: true } } }).finally(vi.unstubAllEnvs)
  await low.update(({ c }) => c.push({ id: 'x', n: 1 }, { id: 7, n: 2 }))
  const { db, docs } = await imported(file, { from: 'lowdb' }, '*')
  expect([docs, await db.collection('settings').get('settings')]).toEqual([
    { x: low.data.c[0], 7: low.data.c[1] },
    low.data.settings,
  ])
})

test.each([true, false])('MongoDB, relaxed: %s', async (relaxed) => {
  const [_id, uuid] = [new ObjectId(), new UUID()]
  const doc = {
    _id,
    at: [new Date(-1), new Date(1e12)],
    price: Decimal128.fromString('1.10'),
    uuid,
    bytes: new Binary(Buffer.from('hi')),
    re: new BSONRegExp('a', 'i'),
    nan: Number.NaN,
  }
  const text = `${EJSON.stringify(doc, { relaxed })}\n${EJSON.stringify({ _id: { a: 1 }, big: Long.MAX_VALUE }, { relaxed: false })}`
  expect((await imported(Readable.from([text]), { from: 'mongodb' })).docs).toEqual({
    [_id]: {
      _id: String(_id),
      at: doc.at.map((at) => at.toISOString()),
      price: '1.10',
      uuid: String(uuid),
      bytes: 'aGk=',
      re: '/a/i',
      nan: 'NaN',
    },
    '{"a":1}': { _id: { a: 1 }, big: 2n ** 63n - 1n },
  })
  expect((await failure(imported(Readable.from([serialize(doc)])))).message).toMatch(/it is BSON/)
})

test('bulk files are replayed as one, and a path may replace the ids of a source', async () => {
  const action = (verb, _id) => ({ [verb]: { _index: 'c', _id } })
  const first = () =>
    lines(action('index', 'a'), { k: 'x', o: { p: 1 } }, action('create', 'b'), { k: 'y' }, action('create', 'a'), {})
  const second = () =>
    lines(action('update', 'a'), { doc: { o: { q: null } } }, action('delete', 'b'), action('update', 'u'), {
      doc: { k: 'z' },
      doc_as_upsert: true,
    })
  expect((await imported([first(), second()], {}, '*')).docs).toEqual({
    a: { k: 'x', o: { p: 1, q: null } },
    u: { k: 'z' },
  })
  expect(Object.keys((await imported([first(), second()], { create: { id: { path: 'k' } } })).docs)).toEqual(['x', 'z'])
  expect((await failure(imported([first(), lines(action('update', 'a'), { script: 'x' })]))).message).toMatch(
    /runs a script/,
  )
})

test('a bulk file is told whatever its documents hold, and a file of collections keeps equal records', async () => {
  expect(
    (await imported(lines({ index: { _index: 'a', _id: '1' } }, { index: 5 }, { delete: { _id: '1' } }))).docs,
  ).toEqual({})
  expect((await imported(lines({ c: [{ m: 1 }, { m: 1 }] }), {}, '*')).docs).toEqual({ 1: { m: 1 }, 2: { m: 1 } })
})

test('DynamoDB keeps long numbers exact, and Firebase its gaps', async () => {
  const item = {
    PK: { S: 'u' },
    SK: { N: '1' },
    n: { NS: ['9007199254740993', '0.1', '0.12345678901234567890123'] },
    l: { L: [{ NULL: true }] },
  }
  expect((await imported(lines({ Items: [item], Count: 1 }), { from: 'dynamodb' })).docs).toEqual({
    'u#1': { PK: 'u', SK: 1, n: [9007199254740993n, 0.1, '0.12345678901234567890123'], l: [null] },
  })
  expect((await imported(lines({ c: [null, { a: 1 }] }), { from: 'firebase' })).docs).toEqual({ 1: { a: 1 } })
  expect((await imported(lines({ '-Na': { a: 1 }, '-Nb': { a: 2 } }), { from: 'firebase' })).docs).toEqual({
    '-Na': { a: 1 },
    '-Nb': { a: 2 },
  })
})

test('grouping through the disk gives what grouping in memory does', async () => {
  const [{ below }, grouper] = [randomFrom(1), new Grouper(400_000)]
  const items = times(9000, (n) => [`k${below(500)}`, BigInt(n), n % 997 === 0 ? 200_000 : 10])
  for (const item of items) await grouper.add(...item)
  const expected = [...new Set(items.map(([key]) => key))]
    .sort()
    .map((key) => [key, items.flatMap((item) => (item[0] === key ? item[1] : []))])
  expect(await collect(grouper.fold((values = [], value) => [...values, value]))).toEqual(expected)
  await grouper.close()
})
