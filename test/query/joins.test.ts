import { expect, test } from 'vitest'
import { codeOf, collect, docsOf, failure, openForTest, times } from '../support/database.js'
import { wrappedLocation } from '../support/wrapped-backend.js'

async function library(db) {
  const [people, books, notes] = await Promise.all(
    ['people', 'books', 'notes'].map((name) => db.createCollection(name, { id: 'sequence' })),
  )
  await people.insertMany([{ name: 'Ada' }, { name: 'Bob' }])
  await books.insertMany([
    { title: 'A', by: 2 },
    { title: 'B', by: ['2', 1, 2] },
    { title: 'C', by: null },
  ])
  await notes.insertMany([{ book: '1', n: 1 }, { book: 1, n: 3 }, { book: ['1', 2], n: 2 }, { book: null }])
  return books
}

const join = {
  author: { from: 'people', on: 'by' },
  authors: { from: 'people', on: 'by', many: true, select: ['%id'] },
  notes: { from: 'notes', on: '%id', to: 'book', many: true, sort: ['-n'], limit: 2, select: ['n'] },
}

test('find, findOne, iterate and page give the same joined documents', async () => {
  const books = await library(await openForTest('memory:'))
  const options = { sort: ['title'], select: ['title'], join }
  const found = await books.find(undefined, options)
  expect(found.map(({ joined }) => joined)).toEqual([
    { author: { name: 'Bob' }, authors: [{ '%id': '2' }], notes: [{ n: 3 }, { n: 2 }] },
    { author: { name: 'Bob' }, authors: [{ '%id': '2' }, { '%id': '1' }], notes: [{ n: 2 }] },
    { author: undefined, authors: [], notes: [] },
  ])
  expect(found[0].joined.author).not.toBe(found[1].joined.author)
  expect(await books.findOne(undefined, options)).toEqual(found[0])
  expect(await collect(books.iterate(undefined, options))).toEqual(found)
  const { entries, next } = await books.page(undefined, { ...options, limit: 2 })
  expect([...entries, ...(await books.page(undefined, { ...options, after: next })).entries]).toEqual(found)
  expect((await books.explain(undefined, options)).text).toMatch(
    /look up ids in people\n.*scan notes .* an index on book/s,
  )
})

test('a join keeps to its tenant, its snapshot and the living', async () => {
  const db = await openForTest('memory:')
  await db
    .createCollection('people', { id: 'sequence' })
    .then((people) => people.insertMany([{ name: 'Other' }, { name: 'Other' }]))
  const books = await library(db.tenant('t'))
  const snapshot = await db.tenant('t').snapshot()
  await db.tenant('t').collection('people').configure({ expires: 'until' })
  await db.tenant('t').collection('people').patch(2, { until: '2001-01-01' })
  const authorIn = async (collection) => (await collection.findOne('(eq title A)', { join })).joined.author
  expect([await authorIn(snapshot.collection('books')), await authorIn(books)]).toEqual([{ name: 'Bob' }, undefined])
  await snapshot.close()
})

test.each([true, false])('a join of 1,000 entries makes few reads; exclusive backend: %s', async (exclusive) => {
  let reads = 0
  const counting = (name, proceed) => {
    if (name === 'get' || name === 'scan') reads++
    return proceed()
  }
  const db = await openForTest(wrappedLocation(counting, { exclusive }))
  const [books, notes] = await Promise.all(
    ['books', 'notes'].map((name) => db.createCollection(name, { id: 'sequence' })),
  )
  await notes.addIndex({ name: 'book', fields: ['book'] })
  await books.insertMany(times(1000, (n) => ({ first: n + 1 })))
  await notes.insertMany(times(3000, (n) => ({ book: String((n % 1500) + 1) })))
  reads = 0
  const found = await books.find(undefined, {
    join: { first: { from: 'notes', on: 'first' }, all: { from: 'notes', on: '%id', to: 'book', many: true } },
  })
  expect(reads).toBeLessThan(80)
  expect(found.map(({ joined }) => joined)).toEqual(
    times(1000, (n) => ({ first: { book: `${n + 1}` }, all: times(2, () => ({ book: `${n + 1}` })) })),
  )
})

test('what a join holds counts towards sortBytes, but a stream gives it back', async () => {
  const db = await openForTest('memory:', { limits: { sortBytes: 6_000_000 } })
  const c = await db.createCollection('c', { id: 'sequence' })
  await c.insertMany(times(8000, (n) => ({ to: 1, text: n === 0 ? 'x'.repeat(1000) : '' })))
  const options = { join: { first: { from: 'c', on: 'to' } } }
  expect(await codeOf(c.find(undefined, options))).toBe('LIMIT_EXCEEDED')
  expect(await collect(c.iterate(undefined, options))).toHaveLength(8000)
})

test('a malformed join or filter is refused', async () => {
  const books = await library(await openForTest('memory:'))
  for (const options of [
    { join: [] },
    { join: { a: 'people' } },
    { join: { a: { from: 'people' } } },
    { join: { a: { ...join.author, limti: 1 } } },
    { filter: {} },
    { filter: async () => true },
  ])
    expect((await failure(books.find(undefined, options))).code).toBe('INVALID_ARGUMENT')
})

test('filter applies before skip and limit, and cannot change what the query sees', async () => {
  const c = await (await openForTest('memory:')).createCollection('c', { id: 'sequence' })
  await c.addIndex({ name: 'n', fields: ['n'] })
  await c.insertMany(times(20, (n) => ({ n, other: 1 })))
  const filter = (doc) => doc.n++ % 2 === 0 && doc.other
  const options = { filter, sort: ['-n'], select: ['n'], skip: 1, limit: 2 }
  expect(docsOf(await c.find('(gt n 3)', options))).toEqual([{ n: 16 }, { n: 14 }])
  expect(
    docsOf((await c.page('(gt n 3)', { ...options, after: (await c.page('(gt n 3)', options)).next })).entries),
  ).toEqual([{ n: 12 }, { n: 10 }])
  expect([await c.count(undefined, { filter }), await c.count('(gt n 3)', { filter })]).toEqual([10, 8])
})
