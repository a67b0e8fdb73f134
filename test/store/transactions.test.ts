import { describe, expect, test } from 'vitest'
import { reference } from '../../src/mod.js'
import { BACKENDS, codeOf, collect, docsOf, gate, newLocation, openForTest, times } from '../support/database.js'
import { wrappedLocation } from '../support/wrapped-backend.js'

describe.each(BACKENDS)('%s', (backend) => {
  async function setUp() {
    const db = await openForTest(newLocation(backend))
    return { db, c: await db.createCollection('c', { id: 'manual' }) }
  }

  test('a transaction reads its own writes, which others see only at its end', async () => {
    const { db, c } = await setUp()
    await c.addIndex({ name: 'n', fields: ['n'] })
    await c.put('old', { n: 1 })
    const result = await db.transaction(async (tx) => {
      await tx.collection('c').put('new', { n: 2 })
      await tx.collection('c').delete('old')
      await tx.collection('other').insert({ made: true })
      return [
        docsOf(await tx.collection('c').find('(gt n 0)')),
        await tx.collection('other').count(),
        docsOf(await c.find()),
        await db.collection('other').count(),
      ]
    })
    expect(result).toEqual([[{ n: 2 }], 1, [{ n: 1 }], 0])
    expect([docsOf(await c.find('(gt n 0)')), await db.collection('other').count()]).toEqual([[{ n: 2 }], 1])
  })

  test('a throw undoes all, collections and indexes included, and ends the handles', async () => {
    const { db, c } = await setUp()
    const error = new Error('undo')
    let leaked
    const outcome = db.transaction(async (tx) => {
      leaked = tx.collection('c')
      await leaked.put('k', {})
      await leaked.addIndex({ name: 'n', fields: ['n'] })
      await tx.collection('other').insert({})
      throw error
    })
    await expect(outcome).rejects.toBe(error)
    expect([await db.collections(), await c.indexes(), await codeOf(leaked.put('k', {}))]).toMatchObject([
      [{ name: 'c', count: 0 }],
      [],
      'CLOSED',
    ])
  })

  test('a call that fails inside leaves no part of itself, and calls that are not awaited count', async () => {
    const { db } = await setUp()
    await db.collection('u').addIndex({ name: 'u', fields: ['u'], unique: true })
    await db.transaction(async (tx) => {
      expect(await codeOf(tx.collection('u').insertMany([{ u: 1 }, { u: 1, again: true }]))).toBe('UNIQUE_VIOLATION')
      tx.collection('u').insert({ u: 2 })
    })
    expect(docsOf(await db.collection('u').find())).toEqual([{ u: 2 }])
  })

  test('a call that was not awaited and fails undoes the transaction', async () => {
    const { db, c } = await setUp()
    const outcome = db.transaction((tx) => {
      tx.collection('c').put('a', {})
      tx.collection('c')
        .patch('absent', {})
        .catch(() => {})
    })
    expect([await codeOf(outcome), await c.count()]).toEqual(['NOT_FOUND', 0])
  })

  test("an updater's own writes happen once", async () => {
    const { db, c } = await setUp()
    await c.put('k', { n: 0 })
    let calls = 0
    await db.transaction(async (tx) => {
      const log = (doc) =>
        tx
          .collection('c')
          .put(`log${calls++}`, {})
          .then(() => ({ n: doc.n + 1 }))
      await tx.collection('c').update('k', log)
      await tx.collection('c').updateWhere('(exists n)', async (doc) => log(doc))
    })
    expect([await c.get('k'), await c.count()]).toEqual([{ n: 2 }, 3])
  })

  test('concurrent increments all count, however they are made', async () => {
    const { db, c } = await setUp()
    await c.put('k', { n: 0 })
    const ways = [
      () => c.update('k', ({ n }) => ({ n: n + 1 })),
      () => c.update('k', async ({ n }) => ({ n: n + 1 + (await c.count('(eq n -1)')) })),
      () => db.transaction(async (tx) => tx.collection('c').put('k', { n: (await tx.collection('c').get('k')).n + 1 })),
    ]
    await Promise.all(times(60, (at) => ways[at % 3]()))
    expect(await c.get('k')).toEqual({ n: 60 })
  })

  test.each([
    ['a scan', (c) => c.count('(eq seat 1)', { index: false })],
    ['an index', (c) => c.count('(eq seat 1)')],
    ['the count', (c) => c.count()],
  ])('what was absent in %s is still absent at the commit', async (_, taken) => {
    const { db, c } = await setUp()
    await c.addIndex({ name: 'seat', fields: ['seat'] })
    const book = (name) =>
      db.transaction(async (tx) => (await taken(tx.collection('c'))) === 0 && tx.collection('c').put(name, { seat: 1 }))
    await Promise.all([...'abcde'].map(book))
    expect(await c.count()).toBe(1)
  })

  test('a transaction gets through a stream of writes to what it reads', async () => {
    const { db, c } = await setUp()
    await c.put('hot', { n: 0 })
    let done = false
    const traffic = (async () => {
      while (!done) await c.update('hot', ({ n }) => ({ n: n + 1 }))
    })()
    await db.transaction(async (tx) => {
      const hot = await tx.collection('c').get('hot')
      await new Promise((resolve) => setTimeout(resolve, 20))
      await tx.collection('c').put('copy', hot)
    })
    done = true
    await traffic
    expect(await c.has('copy')).toBe(true)
  })

  test('a callback may use the outer database', async () => {
    const { db, c } = await setUp()
    await db.transaction(async (tx) => {
      await tx.collection('c').put('inner', {})
      await c.put('outer', {})
      await db.transaction((nested) => nested.collection('c').put('nested', {}))
      await tx.collection('c').update('inner', async () => ({ seen: await tx.collection('c').has('inner') }))
    })
    await c.update('outer', () => c.put('from an updater', {}).then(() => ({ done: true })))
    expect([await c.count(), await c.get('inner')]).toEqual([4, { seen: true }])
  })

  test('iterating inside a transaction does not meet its later writes', async () => {
    const { db } = await setUp()
    const visits = await db.transaction(async (tx) => {
      const c = tx.collection('n')
      await c.addIndex({ name: 'n', fields: ['n'] })
      await c.insertMany(times(1500, (n) => ({ n })))
      let count = 0
      for await (const { id, doc } of c.iterate('(gte n 0)'))
        await c.update(id, { n: doc.n + 5000 }).then(() => count++)
      return count
    })
    expect([visits, await db.collection('n').count('(gte n 5000)')]).toEqual([1500, 1500])
  })

  test('a snapshot stays as it was, takes no writes, and ends', async () => {
    const { db, c } = await setUp()
    await c.put('k', { v: 1 })
    const snapshot = await db.snapshot()
    await c.put('k', { v: 2 })
    expect(await c.get('k')).toEqual({ v: 2 })
    await db.dropCollection('c')
    const frozen = snapshot.collection('c')
    expect([await frozen.get('k'), docsOf(await collect(frozen.iterate())), await codeOf(frozen.put('k', {}))]).toEqual(
      [{ v: 1 }, [{ v: 1 }], 'READ_ONLY'],
    )
    await snapshot.close()
    expect(await codeOf(frozen.get('k'))).toBe('CLOSED')
  })

  test('writes land in the order of their calls', async () => {
    const { c } = await setUp()
    await Promise.all(times(3000, (n) => (n % 7 === 0 ? c.delete('k') : c.put('k', { n }))))
    expect(await c.get('k')).toEqual({ n: 2999 })
  })
})

test('concurrent writes share a commit, and none is acknowledged or seen before it', async () => {
  const commits = []
  const held = gate()
  const db = await openForTest(
    wrappedLocation(async (name, proceed) => {
      if (name === 'committed' && commits.push(name) > 1) await held.passed
      return proceed()
    }),
  )
  const settled = []
  const writes = times(64, (n) =>
    db
      .collection('c')
      .put(n === 5 ? 'refused' : reference({ n }), { n })
      .then(
        () => settled.push('ok'),
        () => settled.push('failed'),
      ),
  )
  await expect.poll(() => commits.length).toBe(2)
  expect([settled, await db.collection('c').count()]).toEqual([[], 0])
  held.release()
  await Promise.all(writes)
  expect([commits.length, settled.indexOf('failed'), await db.collection('c').count()]).toEqual([2, 5, 63])
})
