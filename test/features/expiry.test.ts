import { afterEach, beforeEach, expect, test, vi } from 'vitest'
import { BACKENDS, codeOf, collect, newLocation, openForTest, times } from '../support/database.js'

beforeEach(() => void vi.useFakeTimers({ toFake: ['Date'] }))
afterEach(() => void vi.useRealTimers())
const soon = () => Date.now() + 1000
const wait = () => vi.setSystemTime(soon())

test.each(BACKENDS)('on %s, what has expired is invisible at once, and vacuum removes it', async (backend) => {
  const db = await openForTest(newLocation(backend))
  const c = await db.createCollection('c', { id: 'manual', expires: 'until' })
  await c.addIndex({ name: 'text', fields: [{ path: 'text', tokenizer: 'words' }] })
  await c.put('gone', { text: 'fox', until: new Date(soon()) })
  await c.put('stays', { text: 'fox', until: 'never' })
  await c.attachments.put('gone', 'f', 'x')
  const ids = async (entries) => (await entries).map(({ id }) => id).sort()
  const readings = () =>
    Promise.all([
      ...[c.find(), c.find('(eq text fox)'), c.search('text', 'fox'), c.sample(5), collect(c.scanIndex('text'))].map(
        ids,
      ),
      c.count(),
      c.count('(eq text fox)'),
      db.collections().then(([{ count }]) => count),
      c.has('gone'),
      c.attachments.list('gone').then(({ length }) => length),
    ])
  expect(await readings()).toEqual([...Array(5).fill(['gone', 'stays']), 2, 2, 2, true, 1])
  wait()
  expect(await readings()).toEqual([...Array(5).fill(['stays']), 1, 1, 1, false, 0])
  expect([await codeOf(c.patch('gone', {})), await c.getMany(['gone'])]).toEqual(['NOT_FOUND', [undefined]])
  await db.vacuum()
  vi.setSystemTime(Date.now() - 5000)
  expect(await c.has('gone')).toBe(false)
})

test('an expired document frees its id and its unique keys, and bequeaths no attachments', async () => {
  const c = await (await openForTest()).createCollection('c', { id: { path: 'id' }, expires: 'until' })
  await c.addIndex({ name: 'seat', fields: ['seat'], unique: true })
  await c.insertMany([
    { id: 'a', seat: 1, until: soon() },
    { id: 'b', seat: 2, until: soon() },
  ])
  await c.attachments.put('b', 'f', 'x')
  expect([await codeOf(c.insert({ id: 'c', seat: 1 })), await codeOf(c.insert({ id: 'b' }))]).toEqual([
    'UNIQUE_VIOLATION',
    'CONFLICT',
  ])
  wait()
  await c.insertMany([{ id: 'c', seat: 1 }, { id: 'b' }])
  expect([await c.count(), await c.attachments.list('b')]).toEqual([2, []])
})

test('expiry can start on what is stored, and ending it brings nothing back', async () => {
  const c = (await openForTest()).collection('c')
  await c.insertMany([{ until: 0 }, { until: soon() }])
  await c.configure({ expires: 'until' })
  expect([await c.count(), await c.indexes()]).toEqual([1, []])
  await c.configure({ expires: null })
  wait()
  expect(await c.count()).toBe(1)
  expect(await codeOf(c.configure({ expires: 5 }))).toBe('INVALID_ARGUMENT')
})

test('the graph says nothing for an expired document', async () => {
  const db = await openForTest()
  const c = await db.createCollection('c', { type: 'jsonld', graph: true, expires: 'schema:expires' })
  await c.insert({ '@context': 'https://schema.org', '@id': 'urn:a', name: 'A', expires: new Date(soon()) })
  expect(await c.graph.follow('urn:a', 'schema:name')).toEqual(['A'])
  wait()
  expect([await c.graph.node('urn:a'), await collect(c.graph.match())]).toEqual([undefined, []])
})

test('vacuum removes more than fits one commit', async () => {
  const db = await openForTest('memory:', { limits: { transactionBytes: 100_000 } })
  const c = await db.createCollection('c', { expires: 'until', changes: true })
  for (let n = 0; n < 50; n++) await c.insert({ n, until: 0, text: 'x'.repeat(10_000) })
  await db.vacuum()
  expect((await db.stats()).documents).toBe(0)
})

test('an id that comes twice in a long list is refused, also where the list displaces an expired document', async () => {
  const db = await openForTest(newLocation(), { cacheBytes: 0 })
  const c = await db.createCollection('c', { id: { path: 'k' }, expires: 'until' })
  await c.addIndex({ name: 'u', fields: ['u'], unique: true })
  await c.insert({ k: 'old', u: 0, until: '2001-01-01' })
  expect(await codeOf(c.insertMany([...times(300, (n) => ({ k: n, u: n })), { k: 7, u: -1 }]))).toBe('CONFLICT')
})
