import { expect, test } from 'vitest'
import { BACKENDS, codeOf, docsOf, newLocation, openForTest } from '../support/database.js'

test.each(BACKENDS)('on %s, tenants have their own ids, indexes and unique keys', async (backend) => {
  const db = await openForTest(newLocation(backend))
  const scopes = [db, db.tenant('a'), db.tenant('a/b'), db.tenant('..')]
  for (const [n, scope] of scopes.entries()) {
    const c = await scope.createCollection('users', { id: 'sequence' })
    await c.addIndex({ name: 'email', fields: ['email'], unique: true })
    expect(await c.insert({ email: 'same', n })).toBe('1')
  }
  await db.tenant('a').collection('b/users').insert({})
  expect(await db.tenants()).toEqual([
    { name: '..', collections: 1, count: 1 },
    { name: 'a', collections: 2, count: 2 },
    { name: 'a/b', collections: 1, count: 1 },
  ])
  expect((await db.collections()).map(({ name }) => name)).toEqual(['users'])
  expect([await db.dropTenant('a'), await db.dropTenant('a')]).toEqual([true, false])
  expect((await db.vacuum()).keysRemoved).toBeGreaterThan(0)
  const found = await Promise.all(scopes.map((scope) => scope.collection('users').find('(eq email same)')))
  expect(found.map((entries) => docsOf(entries).map(({ n }) => n))).toEqual([[0], [], [2], [3]])
})

test('a transaction of the database spans tenants, and that of a tenant reaches no other', async () => {
  const db = await openForTest()
  await db.transaction(async (tx) => {
    for (const name of ['a', 'b']) await tx.tenant(name).collection('c').insert({ name })
  })
  const a = db.tenant('a')
  expect(docsOf(await a.transaction((tx) => tx.collection('c').find()))).toEqual([{ name: 'a' }])
  expect(await codeOf(a.transaction((tx) => tx.tenant('b')))).toBe('FORBIDDEN')
  const snapshot = await a.snapshot()
  expect(await codeOf(() => snapshot.tenant('b'))).toBe('FORBIDDEN')
  await snapshot.close()
  expect(['tenant', 'tenants', 'backup', 'stats'].filter((method) => method in a)).toEqual([])
})

test.each([undefined, '', 7])('%j names no tenant', async (name) => {
  const db = await openForTest('memory:')
  expect([await codeOf(() => db.tenant(name)), await codeOf(db.dropTenant(name))]).toEqual([
    'INVALID_ARGUMENT',
    'INVALID_ARGUMENT',
  ])
})
