import { describe, expect, test } from 'vitest'
import { open } from '../../src/mod.js'
import {
  BACKENDS,
  codeOf,
  collect,
  failure,
  gate,
  newLocation,
  openForTest,
  openUnverified,
  times,
} from '../support/database.js'
import { randomFrom } from '../support/random.js'

describe.each(BACKENDS)('%s', (backend) => {
  async function filled(count, opener = openForTest) {
    const db = await opener(newLocation(backend))
    const c = await db.createCollection('c', { id: 'sequence' })
    await c.insertMany(times(count, (n) => ({ n, text: `w${n % 7} w${n % 3}` })))
    return { db, c }
  }

  /** Runs a step over and over until the job ends, and gives the number of steps. */
  async function beside(job, step) {
    let running = true
    const ended = job.finally(() => (running = false))
    let steps = 0
    for (; running; steps++) await step(steps)
    await ended
    return steps
  }

  test('indexes build beside writes of every kind, and the old one serves meanwhile', async () => {
    const { db, c } = await filled(600)
    const { below } = randomFrom(1)
    const write = (step) =>
      Promise.all([
        c.insert({ n: -1 - Math.random() }),
        c.delete(String(1 + below(600))),
        c.put(String(1 + below(600)), { n: [1000 + Math.random(), 2000 + Math.random()], text: `w${step}` }),
      ])
    expect(await beside(c.addIndex({ name: 'n', fields: ['n'], unique: true }), write)).toBeGreaterThan(2)
    await beside(c.addIndex({ name: 'text', fields: [{ path: 'text', tokenizer: 'whitespace' }] }), write)
    await beside(Promise.all([db.reindex(), db.vacuum(), c.reindex('n')]), async (step) => {
      await write(step)
      expect(await c.count('(gt n 300)', { requireIndex: true })).toBe(await c.count('(gt n 300)', { index: false }))
    })
  })

  test('a unique build names the documents that collide, and leaves the old state', async () => {
    const { db, c } = await filled(300)
    await c.insert({ n: 7 })
    expect(await failure(c.addIndex({ name: 'n', fields: [{ path: 'n', alias: 'm' }], unique: true }))).toMatchObject({
      code: 'UNIQUE_VIOLATION',
      ids: ['8', '301'],
    })
    await c.insert({ n: 7 })
    expect([await c.indexes(), await c.count('(eq m 7)'), (await db.vacuum()).keysRemoved > 0]).toEqual([[], 0, true])
  })

  test('an aborted build leaves the old index, and progress reaches its total', async () => {
    const { c } = await filled(300)
    const heard = []
    await c.addIndex({ name: 'n', fields: ['n'] }, { onProgress: (progress) => heard.push(progress) })
    expect(heard.at(-1)).toEqual({ phase: 'indexing c: n', done: 300, total: 300 })
    const stop = new AbortController()
    await expect(c.reindex('n', { signal: stop.signal, onProgress: () => stop.abort('stop') })).rejects.toBe('stop')
    expect(await c.explain('(lt n 5)')).toMatchObject({ indexes: ['n'], returned: 5 })
  })

  test('a build survives clear, and fails cleanly if its collection goes', async () => {
    const { db, c } = await filled(300)
    await Promise.all([c.addIndex({ name: 'n', fields: ['n'] }), c.clear(), c.insertMany(times(300, (n) => ({ n })))])
    expect(await c.explain('(lt n 5)')).toMatchObject({ indexes: ['n'], returned: 5 })
    expect(
      await Promise.all([codeOf(c.addIndex({ name: 'x', fields: ['x'] })), db.renameCollection('c', 'd')]),
    ).toEqual(['CONFLICT', undefined])
    expect(await db.collections()).toMatchObject([{ name: 'd', count: 300 }])
  })

  test('reindex goes on past a collection that is dropped meanwhile', async () => {
    const { db, c } = await filled(300)
    for (const each of [c, db.collection('d')]) await each.addIndex({ name: 'n', fields: ['n'] })
    const phases = new Set()
    await db.reindex({ onProgress: ({ phase }) => phases.add(phase) && db.dropCollection('c') })
    expect([...phases]).toEqual(['indexing c: n', 'indexing d: n'])
  })

  test('vacuum removes what was dropped, but not from under a snapshot', async () => {
    const { db, c } = await filled(200)
    await c.addIndex({ name: 'n', fields: ['n'] })
    await db.collection('kept').insert({})
    const snapshot = await db.snapshot()
    await c.dropIndex('n')
    expect((await c.vacuum()).keysRemoved).toBe(200)
    await db.dropCollection('c')
    expect((await db.vacuum()).keysRemoved).toBeGreaterThanOrEqual(202)
    expect([(await db.vacuum()).keysRemoved, (await snapshot.collection('c').find('(lt n 50)')).length]).toEqual([
      0, 50,
    ])
    await snapshot.close()
    expect(await db.stats()).toMatchObject({ documents: 1, collections: [{ name: 'kept', count: 1, indexes: [] }] })
  })

  test('transfers keep their total, seen from every snapshot', async () => {
    const db = await openForTest(newLocation(backend))
    const accounts = await db.createCollection('accounts', { id: 'sequence' })
    await accounts.addIndex({ name: 'balance', fields: ['balance'] })
    await accounts.insertMany(times(5, () => ({ balance: 100 })))
    const { below } = randomFrom(2)
    const transfer = (from, to, amount) =>
      db.transaction(async (tx) => {
        const c = tx.collection('accounts')
        await c.put(from, { balance: (await c.get(from)).balance - amount })
        await c.put(to, { balance: (await c.get(to)).balance + amount })
      })
    const lanes = times(6, async () => {
      for (let step = 0; step < 20; step++) await transfer(String(1 + below(5)), String(1 + below(5)), below(50))
    })
    await beside(Promise.all(lanes), async () => {
      const snapshot = await db.snapshot()
      let total = 0
      for (const id of '12345')
        total += await new Promise(setImmediate).then(
          async () => (await snapshot.collection('accounts').get(id)).balance,
        )
      await snapshot.close()
      const [indexed] = await accounts.aggregate('(gt balance -9999)', { sum: 'balance' })
      expect([total, indexed]).toEqual([500, { count: 5, sum: 500 }])
    })
  })

  test('close waits for writes and transactions under way, and ends iterators and jobs', async () => {
    const { db, c } = await filled(3000, openUnverified)
    const entries = c.iterate()
    await entries.next()
    const held = gate()
    const writes = [
      c.insert({}),
      db.transaction((tx) => held.passed.then(() => tx.collection('c').insert({}))),
      c.update('1', async () => ({})),
    ]
    const build = codeOf(c.addIndex({ name: 'n', fields: ['n'] }))
    const closed = db.close()
    held.release()
    expect([await Promise.all(writes), await build]).toEqual([['3001', '3002', '1'], 'CLOSED'])
    await Promise.all([closed, db.close()])
    for (const call of [
      entries.next(),
      c.get('1'),
      c.insert({}),
      db.snapshot(),
      db.vacuum(),
      db.flush(),
      collect(c.iterate()),
    ].map(codeOf))
      expect(await call).toBe('CLOSED')
  })
})

test('the folder shrinks while the database is open and taking writes', async () => {
  const db = await openForTest()
  const c = db.collection('c')
  const { next } = randomFrom(3)
  await c.insertMany(times(2000, (n) => ({ n, text: times(100, () => next().toString(36).slice(2)).join('') })))
  await c.deleteWhere('(gte n 10)')
  const before = (await db.stats()).bytes
  const [{ bytesFreed }] = await Promise.all([db.vacuum(), c.insert({ n: -1 })])
  const after = (await db.stats()).bytes
  expect([await c.count(), before > 2e6, after < 5e4, bytesFreed > 2e6]).toEqual([11, true, true, true])
})

test('readOnly reads, and refuses every write', async () => {
  const location = newLocation()
  const writer = await open(location)
  const id = await writer.collection('c').insert({ n: 1 })
  await writer.close()
  const db = await openForTest(location, { readOnly: true })
  const c = db.collection('c')
  const writes = [
    c.insert({}),
    c.delete(id),
    c.update(id, async () => ({})),
    c.clear(),
    c.addIndex({ name: 'n', fields: ['n'] }),
    db.vacuum(),
    db.reindex(),
    db.dropCollection('c'),
    db.transaction((tx) => tx.collection('c').insert({})),
  ]
  expect(await Promise.all(writes.map(codeOf))).toEqual(writes.map(() => 'READ_ONLY'))
  expect(await db.transaction((tx) => tx.collection('c').get(id))).toEqual({ n: 1 })
})
