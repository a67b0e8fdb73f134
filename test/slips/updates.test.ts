import { expect, test } from 'vitest'
import { failure, openForTest } from '../support/database.js'

const ORDER = { name: 'o', lines: [{ n: 1 }, { n: 2 }], meta: { inner: { a: 1 } } }

async function orders() {
  const c = await (await openForTest('memory:')).createCollection('c', { id: 'manual' })
  await c.put('k', ORDER)
  return c
}

test.each([
  ['pop', (doc) => doc.lines.pop()],
  ['shift', (doc) => doc.lines.shift()],
  ['an async pop', async (doc) => doc.lines.pop()],
  ['a promise of a pop', (doc) => Promise.resolve(doc.lines.pop())],
  ['a part of a removed part', (doc) => [doc.meta, delete doc.meta][0].inner],
  ['a part that was added', (doc) => Object.assign(doc, { extra: {} }).extra],
])('the result of %s is refused, by update and by updateWhere', async (_, change) => {
  const c = await orders()
  for (const call of [() => c.update('k', change), () => c.updateWhere('(all)', change)])
    expect(await failure(call)).toMatchObject({
      code: 'INVALID_ARGUMENT',
      message: expect.stringContaining('a part of its argument'),
    })
  expect(await c.get('k')).toEqual(ORDER)
})

test('a copy of a part, or a new version that holds parts, is taken', async () => {
  const c = await orders()
  await c.update('k', (doc) => ({ last: doc.lines.pop(), meta: doc.meta }))
  expect(await c.get('k')).toEqual({ last: { n: 2 }, meta: ORDER.meta })
  await c.update('k', (doc) => ({ ...doc.meta }))
  expect(await c.get('k')).toEqual(ORDER.meta)
})

test.each([
  (c) => c.update('k', { $set: { stock: 3 } }),
  (c) => c.update('k', { $inc: { n: 1 }, $push: { lines: {} } }),
  (c) => c.update('k', () => ({ $unset: { name: '' } })),
  (c) => c.updateWhere('(all)', () => ({ $set: { stock: 3 } })),
  (c) => c.patch('k', { $inc: { stock: 1 } }),
])("MongoDB's operators are refused with advice: %s", async (call) => {
  const c = await orders()
  expect(await failure(call(c))).toMatchObject({
    code: 'INVALID_ARGUMENT',
    message: expect.stringMatching(/modify.*operators.*function.*put/),
  })
  expect(await c.get('k')).toEqual(ORDER)
})

test('such keys are still data for put and insert, beside other keys, and in a document of that form', async () => {
  const db = await openForTest('memory:')
  const c = await db.createCollection('c', { id: 'sequence' })
  const id = await c.insert({ $set: { a: 1 } })
  await c.update(id, { $inc: { b: 1 } })
  await c.patch(id, { $inc: { c: 2 } })
  expect(await c.get(id)).toEqual({ $inc: { b: 1, c: 2 } })
  await c.put(id, { a: 1, $inc: { b: 1 } })
  await c.patch(id, { $inc: null })
  await c.patch(id, { $schema: 's' })
  expect(await c.get(id)).toEqual({ a: 1, $schema: 's' })
  await c.put(id, { $set: {} })
  expect(await c.get(id)).toEqual({ $set: {} })
})
