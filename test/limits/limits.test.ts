import { expect, test } from 'vitest'
import { all, not, open, parse, print, stringifyJson } from '../../src/mod.js'
import { codeOf, failure, newLocation, openForTest, times } from '../support/database.js'

const nested = (depth, wrap, core) => times(depth - 1, () => 0).reduce((inner) => wrap(inner), core)

test.each([
  ['documentBytes', 100, (c, n) => c.insert({ s: 'é'.repeat(n / 2 - 4) }), 100, 102],
  ['documentDepth', 5, (c, n) => c.insert(nested(n, (a) => ({ a }), {})), 5, 6],
  ['indexEntries', 12, (c, n) => c.insert({ x: times(n, String), y: [1, 2, 3] }), 4, 5],
  ['queryLength', 20, (c, n) => c.find('(all)'.padEnd(n)), 20, 21],
  ['queryDepth', 3, (c, n) => c.find(nested(n, not, all())), 3, 4],
  ['queryDepth', 3, (c, n) => c.find(print(nested(n, not, all()))), 3, 4],
  ['documentNodes', 10, (c, n) => c.insert({ a: times(n - 3, () => []) }), 10, 11],
  ['queryConditions', 4, (c, n) => c.find(`(or${' (all)'.repeat(n - 1)})`), 4, 5],
  ['queryConditions', 4, (c, n) => c.find('(all)', { select: times(n, String) }), 4, 5],
  ['queryValues', 4, (c, n) => c.find('(in x 0 ?list)', { params: { list: times(n - 1, String) } }), 4, 5],
  ['pathLength', 9, (c, n) => c.find(`(exists ${'p'.repeat(n)})`), 9, 10],
  ['pathRepeats', 3, (c, n) => c.valuesAt({ a: 1 }, `$[${times(n + 1, () => '*')}]`), 3, 4],
  ['transactionBytes', 20_000, (c, n) => c.insertMany(times(n, (at) => ({ n, at }))), 10, 500],
])('%s is stated, adjustable and named', async (name, value, call, within, past) => {
  const c = (await openForTest('memory:', { limits: { [name]: value } })).collection('c')
  await c.addIndex({ name: 'xy', fields: ['x', 'y'] })
  await call(c, within)
  const count = await c.count()
  expect(await failure(call(c, past))).toMatchObject({
    code: 'LIMIT_EXCEEDED',
    message: expect.stringContaining(`limits.${name} (${value})`),
  })
  expect(await c.count()).toBe(count)
})

test('a transaction is stopped at the call that passes its limit', async () => {
  const db = await openForTest('memory:', { limits: { transactionBytes: 20_000 } })
  let calls = 0
  const endless = db.transaction(async (tx) => {
    for (;;) await tx.collection('c').insert({ n: calls++, text: 'x'.repeat(1000) })
  })
  expect([await codeOf(endless), calls < 25, await db.collections()]).toEqual(['LIMIT_EXCEEDED', true, []])
})

test('writing one document over and over does not add up', async () => {
  const db = await openForTest('memory:', { limits: { transactionBytes: 20_000 } })
  const c = await db.createCollection('c', { id: 'manual' })
  await db.transaction(async (tx) => {
    for (let n = 0; n < 100; n++) await tx.collection('c').put('k', { n, text: 'x'.repeat(1000) })
  })
  expect((await c.get('k')).n).toBe(99)
})

test('the defaults take a large document, and the ceilings fit the stack', async () => {
  const c = (await openForTest('memory:', { limits: { documentDepth: 1000, queryDepth: 400 } })).collection('c')
  await c.insert({ s: 'x'.repeat(16_000_000) })
  expect(await codeOf(c.insert({ s: 'x'.repeat(17_000_000) }))).toBe('LIMIT_EXCEEDED')
  const deep = nested(1000, (a) => ({ a }), { n: 2n ** 60n })
  expect(stringifyJson(await c.get(await c.insert(deep)))).toBe(stringifyJson(deep))
  expect(await c.count(print(nested(400, not, parse('(lt $..n 0)'))))).toBe(2)
  expect(await codeOf(open('memory:', { limits: { documentDepth: 1001 } }))).toBe('INVALID_ARGUMENT')
})

test('new ids and names are limited, and those that are stored stay usable under any limit', async () => {
  const [location, long] = [newLocation(), 'x'.repeat(20)]
  const makers = [
    (db) => db.collection(long).insert({}),
    (db) => db.createCollection(`${long}2`),
    (db) => db.createCollection('r').then(() => db.renameCollection('r', `${long}3`)),
    (db) => db.tenant(long).collection('c').insert({}),
    (db) => db.collection('c').addIndex({ name: long, fields: ['$..*..*'] }),
    (db) => db.collection('c').frames.create(long, {}),
    (db) => db.collection('c').attachments.put('k', long, 'bytes', { type: 'a/b' }),
    (db) => db.collection('c').put(long, { a: { b: { c: { d: [1] } } } }),
    (db) => db.collection('p').insert({ id: long }),
  ]
  const low = { limits: { nameLength: 19, idBytes: 19, documentNodes: 2, pathLength: 2, pathRepeats: 1 } }
  const first = await openForTest(location, low)
  await (await first.createCollection('c', { id: 'manual' })).put('k', {})
  await first.createCollection('p', { id: { path: 'id' } })
  for (const make of makers) expect(await codeOf(make(first)), String(make)).toBe('LIMIT_EXCEEDED')
  await first.close()
  const second = await openForTest(location)
  for (const make of makers) await make(second)
  expect((await failure(second.collection('c').put('é'.repeat(4097), {}))).message).toContain('limits.idBytes (8192)')
  expect((await failure(second.createCollection('n'.repeat(1025)))).message).toContain('limits.nameLength (1024)')
  await second.close()

  const db = await openForTest(location, low)
  const c = db.collection('c')
  await db.collection(long).insert({ n: 1 })
  await db.tenant(long).collection('d').insert({})
  await c.attachments.put('k', long, 'other bytes', { type: 'a/b' })
  await c.frames.refresh(long)
  expect(await c.get(long)).toEqual({ a: { b: { c: { d: [1] } } } })
  await c.put(long, {})
  expect([await c.delete(long), await db.dropCollection(long)]).toEqual([true, true])
})

test('querySteps limits the work of a query on one document, not on all of them', async () => {
  const c = (await openForTest('memory:', { limits: { querySteps: 1000 } })).collection('c')
  await c.insertMany(times(20, (n) => ({ n, a: times(400, (b) => ({ b })) })))
  const paths = ['a.x', 'a.y', '$.a[*].z']
  expect(await c.count('(or (eq a.x 1) (eq a.y 1))')).toBe(0)
  const calls = [
    () => c.count('(or (eq a.x 1) (eq a.y 1) (eq a.z 1))'),
    () => c.count('(or (eq a.x 1) (eq a.y 1) (eq $.a[*].z 1))'),
    () => c.find('(all)', { sort: paths }),
    () => c.find('(all)', { select: paths }),
    () => c.aggregate('(all)', { sum: paths }),
    () => c.frames.create('f', { select: paths }),
    async () => {
      await c.configure({ changes: true })
      const watcher = c.watch('(or (eq a.x 1) (eq a.y 1) (eq a.z 1))')[Symbol.asyncIterator]()
      await Promise.all([watcher.next(), c.insert({ a: times(400, (b) => ({ b })) })])
    },
  ]
  for (const call of calls) await expect(call()).rejects.toThrow(/limits\.querySteps/)
  await c.addIndex({ name: 'b', fields: ['a.b'] })
})
