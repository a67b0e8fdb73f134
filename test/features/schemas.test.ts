import { expect, test } from 'vitest'
import { BACKENDS, codeOf, failure, newLocation, openForTest } from '../support/database.js'

const schema = {
  required: ['name'],
  properties: {
    email: { format: 'email' },
    pets: { items: { properties: { age: { type: 'integer' } }, additionalProperties: false } },
  },
}

test.each(BACKENDS)('on %s, every way to write keeps to the schema', async (backend) => {
  const db = await openForTest(newLocation(backend))
  const c = await db.createCollection('c', { id: 'manual', schema })
  await c.put('a', { name: 'Ada' })
  for (const call of [
    () => c.put('b', {}),
    () => c.update('a', () => ({})),
    () => c.patch('a', { name: null }),
    () => c.updateWhere('(all)', () => ({})),
    () => db.transaction((tx) => tx.collection('c').put('a', {})),
  ])
    expect(await failure(call)).toMatchObject({ code: 'SCHEMA_VIOLATION', path: 'name' })
  expect(await c.getMany(['a', 'b'])).toEqual([{ name: 'Ada' }, undefined])
})

test('a violation names its path, and the schema and the metadata are stored', async () => {
  const location = newLocation()
  const first = await openForTest(location)
  await first.createCollection('c', { schema, metadata: { owner: 'sales' } })
  await first.close()
  const db = await openForTest(location)
  expect(await db.collections()).toMatchObject([{ schema, metadata: { owner: 'sales' } }])
  for (const [doc, path] of [
    [{ email: 'no' }, 'email'],
    [{ pets: [{}, { age: 1.5 }] }, 'pets.1.age'],
    [{ pets: [{ 'a.b': 1 }] }, 'pets.0.a\\.b'],
  ]) {
    const error = await failure(db.collection('c').insertMany([{ name: 'fits' }, { name: 'x', ...doc }]))
    expect([error.path, error.message]).toEqual([path, expect.stringContaining(path)])
  }
  expect(await db.collection('c').count()).toBe(0)
  await db.collection('c').insert({ name: 'x', pets: [{ age: 2n ** 60n }] })
})

test('a new schema must fit what is stored, and null removes one', async () => {
  const c = (await openForTest()).collection('c')
  const id = await c.insert({ nameless: true })
  expect(await failure(c.configure({ schema }))).toMatchObject({
    code: 'SCHEMA_VIOLATION',
    message: expect.stringContaining(id),
  })
  await c.patch(id, { name: 'Ada' })
  await c.configure({ schema })
  expect(await codeOf(c.insert({}))).toBe('SCHEMA_VIOLATION')
  await c.configure({ schema: null })
  await c.insert({})
})

test.each([{ type: 'text' }, { $ref: 'https://example.invalid/schema' }, { $async: true }, [], 'object'])(
  '%j is no schema',
  async (bad) => {
    const db = await openForTest('memory:')
    expect(await codeOf(db.createCollection('c', { schema: bad }))).toBe('INVALID_ARGUMENT')
    expect(await db.collections()).toEqual([])
  },
)
