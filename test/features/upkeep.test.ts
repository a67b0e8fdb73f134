import { text } from 'node:stream/consumers'
import { ClassicLevel } from 'classic-level'
import { expect, test } from 'vitest'
import { testDatabase } from '../../src/testing/mod.js'
import { copyDatabase, copyDocuments } from '../../src/transfer/mod.js'
import { BACKENDS, codeOf, newLocation, openForTest, openUnverified, PERSISTENT } from '../support/database.js'

const SETTINGS = { history: true, changes: true, expires: 'until', schema: { required: ['n'] }, metadata: { a: 1 } }

async function fill(scope) {
  const c = await scope.createCollection('c', { id: 'manual', ...SETTINGS })
  await c.put('a', { n: 1 })
  await c.attachments.put('a', 'f', 'first')
  await c.put('a', { n: 2 })
  await c.put('expired', { n: 0, until: 0 })
  await c.frames.create('f', { select: ['n'] })
}

async function check(scope, name = 'c') {
  const c = scope.collection(name)
  expect(await scope.collections()).toMatchObject([{ ...SETTINGS, count: 1 }])
  expect(await text(c.attachments.read('a', 'f', { version: 1 }))).toBe('first')
  expect(await c.frames.read('f')).toEqual([{ n: 2 }])
  expect(await codeOf(c.put('b', {}))).toBe('SCHEMA_VIOLATION')
}

test.each(BACKENDS)('on %s, every feature outlasts vacuum, reindex and a rename', async (backend) => {
  const db = await openForTest(newLocation(backend))
  await fill(db)
  await db.renameCollection('c', 'd')
  await db.reindex()
  await db.vacuum()
  await check(db, 'd')
})

test.each(PERSISTENT)(
  'a copy to %s, which is a backup and a restore, has every feature and tenant',
  async (backend) => {
    const [db, target] = [await openForTest(), newLocation(backend)]
    for (const scope of [db, db.tenant('t')]) await fill(scope)
    await copyDatabase(db, target)
    const copy = await openForTest(target)
    for (const scope of [copy, copy.tenant('t')]) await check(scope)
  },
)

test('a copy of documents takes the settings and the attachments', async () => {
  const db = await openForTest()
  await fill(db)
  await copyDocuments(db, 'c', db.tenant('t'))
  expect(await db.tenant('t').collections()).toMatchObject([{ ...SETTINGS, count: 1 }])
  expect(await text(db.tenant('t').collection('c').attachments.read('a', 'f'))).toBe('first')
})

test('verify misses no lost or damaged value', async () => {
  const location = newLocation()
  const db = await openForTest(location)
  await fill(db)
  await db.close()
  async function raw(use) {
    const level = new ClassicLevel(location, { keyEncoding: 'buffer', valueEncoding: 'buffer' })
    return use(level).finally(() => level.close())
  }
  const missed = []
  const entries = await raw((level) => level.iterator({ gte: Buffer.of(3), lt: Buffer.of(0xf1) }).all())
  for (const [key, value] of entries) {
    for (const harm of [(level) => level.del(key), (level) => level.put(key, Buffer.concat([value, Buffer.of(1)]))]) {
      await raw(harm)
      const harmed = await openUnverified(location)
      if ((await harmed.verify()).ok) missed.push(`${key.toString('hex')} ${harm}`)
      await harmed.close()
      await raw((level) => level.put(key, value))
    }
  }
  expect([entries.length > 15, missed]).toEqual([true, []])
})

test('test databases start with their documents, and share nothing', async () => {
  const [first, second] = [await testDatabase({ documents: { c: [{ n: 1 }] } }), await testDatabase()]
  expect([await first.collection('c').count(), await second.collections()]).toEqual([1, []])
})
