import fc from 'fast-check'
import { expect, test } from 'vitest'
import { natural } from '../../src/index/transformers.js'
import { where } from '../../src/mod.js'
import { codeOf, collect, docsOf, newLocation, openForTest, times } from '../support/database.js'

const collection = async (options?) => (await openForTest('memory:', options)).createCollection('c', { id: 'sequence' })

test('a partial unique index binds only the documents that match', async () => {
  const c = await collection()
  const definition = { name: 'mail', fields: ['mail'], unique: true, where: '(not (exists deletedAt))' }
  await c.insertMany([{ mail: 'a', deletedAt: 1 }, { mail: 'a' }])
  await c.addIndex(definition)
  await c.addIndex({ ...definition, where: where({ deletedAt: { $exists: false } }) })
  expect(await c.indexes()).toEqual([definition])
  expect([await codeOf(c.insert({ mail: 'a' })), await codeOf(c.patch(1, { deletedAt: null }))]).toEqual(
    times(2, () => 'UNIQUE_VIOLATION'),
  )
  await c.patch(2, { deletedAt: 2 })
  await c.insert({ mail: 'a' })
  expect([await c.count('(eq mail a)'), await codeOf(c.count('(eq mail a)', { index: 'mail' }))]).toEqual([
    3,
    'NO_INDEX',
  ])
  expect(await codeOf(c.addIndex({ ...definition, where: '(all)' }))).toBe('CONFLICT')
  for (const bad of ['(eq a ?x)', '(eq a', { a: 1 }, '(size a x)', '(exists $..a..b)'])
    expect(await codeOf(c.addIndex({ name: 'bad', fields: ['a'], where: bad }))).toBe('INVALID_QUERY')
})

test.each([
  ['(gte n 5)', '(gt n 5)', true],
  ['(gt n 5)', '(gte n 5)', false],
  ['(in s a b)', '(or (eq s a) (and (eq s b) (eq x 1)))', true],
  ['(ne s a)', '(not (in s a b))', true],
  ['(ne s a)', '(eq s b)', false],
  ['(exists s)', '(contains s a)', true],
  ['(notnil s)', '(in s a null)', false],
  ['(prefix s a)', '(matches s ^ab)', true],
  ['(size s 1 3)', '(size s 2)', true],
  ['(some r (gt k 1))', '(some r (and (eq k 2) (eq v 1)))', true],
])('an index where %s, for %s, is used: %s', async (condition, query, isUsed) => {
  const c = await collection()
  await c.addIndex({ name: 'partial', fields: ['k'], where: condition })
  expect((await c.explain(`(and (eq k 1) ${query})`)).indexes.includes('partial')).toBe(isUsed)
})

test('a later definition of a name does not change what a partial index holds', async () => {
  const c = await collection()
  await c.insertMany(times(300, (n) => ({ status: n % 2 ? 'OPEN' : 'open', n })))
  await c.addIndex({ name: 'open', fields: ['n'], where: '(eq status open)' })
  expect(await c.explain('(eq status open)', { count: true })).toMatchObject({
    returned: 150,
    keysRead: 150,
    docsRead: 0,
  })
  await c.addIndex({ name: 'status', fields: [{ path: 'status', transform: 'lower' }] })
  await c.reindex()
  expect([await c.count('(and (eq status open) (lt n 10))'), (await collect(c.scanIndex('open'))).length]).toEqual([
    10, 150,
  ])
})

test('a descending field serves a mixed sort, and both kinds of index come back from their files', async () => {
  const location = newLocation('files')
  const top = { name: 'top', fields: [{ path: 'score', order: 'desc' }, 'name'], unique: false, where: '(exists name)' }
  const first = await openForTest(location)
  await first.collection('c').addIndex(top)
  await first.collection('c').insertMany(times(200, (n) => ({ score: n % 2, name: `n${999 - n}` })))
  await first.close()
  const c = (await openForTest(location)).collection('c')
  const options = { sort: ['-score', 'name'], limit: 2 }
  expect(docsOf(await c.find('(exists name)', options))).toEqual([
    { score: 1, name: 'n800' },
    { score: 1, name: 'n802' },
  ])
  expect([(await c.explain('(exists name)', options)).keysRead, await c.indexes()]).toEqual([2, [top]])
  await c.addIndex({ name: 'last', fields: ['score', { path: 'name', order: 'desc' }] })
  expect((await collect(c.scanIndex('last')))[0].key).toEqual([0, 'n999'])
})

test('natural sorts numbers by their value, and tests of text still see the digits', async () => {
  fc.assert(
    fc.property(
      fc.bigInt({ min: 0n, max: 10n ** 30n }),
      fc.nat(),
      (a, b) => natural(`x${a}y`) < natural(`x0${b}y`) === a < b,
    ),
    { seed: 1 },
  )
  const c = await collection()
  await c.addIndex({
    name: 'name',
    fields: [{ path: 'name', alias: 'byName', transform: ['fold', 'lower', 'natural'] }],
  })
  await c.insertMany(['item 10', 'Item 2', 'item b', 'item 1'].map((name) => ({ name })))
  expect(docsOf(await c.find(undefined, { sort: ['byName'] })).map(({ name }) => name)).toEqual([
    'item 1',
    'Item 2',
    'item 10',
    'item b',
  ])
  expect([
    await c.count('(prefix byName "ITEM 1")'),
    await c.count('(suffix byName " 2")'),
    (await c.explain('(prefix byName it)')).indexes,
  ]).toEqual([2, 1, ['name']])
})

test("a user's own natural wins, and the built-in one never stands in for it", async () => {
  const location = newLocation()
  const db = await openForTest(location, { transformers: { natural: (value) => value.length } })
  await db.collection('c').addIndex({ name: 'n', fields: [{ path: 's', transform: 'natural' }] })
  await db.collection('c').insert({ s: 'abc' })
  expect(await db.collection('c').count('(eq s xyz)')).toBe(1)
  await db.close()
  const c = (await openForTest(location)).collection('c')
  expect(await codeOf(c.count('(eq s xyz)'))).toBe('MISSING_FUNCTION')
  await c.dropIndex('n', { forget: true })
})
