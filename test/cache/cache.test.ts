import { expect, test } from 'vitest'
import { Budget } from '../../src/store/cache/budget.js'
import { Cache } from '../../src/store/cache/cache.js'
import { CachedPage } from '../../src/store/cache/page.js'
import { codeOf, docsOf, gate, openForTest, times } from '../support/database.js'
import { randomFrom } from '../support/random.js'
import { wrappedLocation } from '../support/wrapped-backend.js'

async function counted(options, around = (_, proceed) => proceed()) {
  const reads = { count: 0 }
  const location = wrappedLocation((name, proceed) => {
    if (name === 'get' || name === 'scan') reads.count++
    return around(name, proceed)
  })
  const db = await openForTest(location, options)
  const c = await db.createCollection('c', { id: 'manual' })
  await c.addIndex({ name: 'n', fields: ['n'] })
  await Promise.all(times(1000, (n) => c.put(`k${n}`, { n, text: `text ${n % 10}` })))
  async function readsOf(call) {
    const before = reads.count
    await call()
    return reads.count - before
  }
  return { db, c, readsOf }
}

test('what was read twice is read again without the backend, unless the cache is off', async () => {
  for (const cacheBytes of [undefined, 0]) {
    const { c, readsOf } = await counted({ cacheBytes })
    for (const call of [
      () => c.get('k1'),
      () => c.find('(range n 10 20)'),
      () => c.find('(lt n 900)', { sort: ['-n'], limit: 5 }),
      () => c.find('(eq text "text 1")'),
    ]) {
      await call().then(call)
      expect((await readsOf(call)) > 0, String(call)).toBe(cacheBytes === 0)
    }
  }
})

test('a write reaches a cached range without its being read again', async () => {
  const { c, readsOf } = await counted()
  await c.count('(range n 10 20)')
  await Promise.all([c.put('new', { n: 15.5 }), c.delete('k12'), c.delete('k13')])
  expect(await readsOf(async () => expect(await c.count('(range n 10 20)')).toBe(10))).toBe(0)
})

test('a read that a commit overtakes leaves nothing stale behind', async () => {
  let held
  const { c } = await counted({}, async (name, proceed) => {
    const [result, wait] = [await proceed(), name === 'get' || name === 'scan' ? held?.passed : undefined]
    await wait
    return result
  })
  // A document is cached on its second miss.
  await c.get('k1')
  const overtaken = gate()
  held = overtaken
  const early = [c.get('k1'), c.count('(eq n 1)'), c.count('(eq text "text 1")')]
  await new Promise(setImmediate)
  held = undefined
  await c.put('k1', { n: -1 })
  overtaken.release()
  expect(await Promise.all(early)).toEqual([{ n: 1, text: 'text 1' }, 1, 100])
  expect([await c.get('k1'), await c.count('(eq n 1)'), await c.count('(eq text "text 1")')]).toEqual([
    { n: -1 },
    0,
    99,
  ])
})

test.each([1, 3000, 30_000, 200_000])('a cache of %i bytes gives the latest of everything', async (cacheBytes) => {
  const { c } = await counted({ cacheBytes })
  const { below } = randomFrom(cacheBytes)
  const latest = times(1000, (n) => ({ n, text: `text ${n % 10}` }))
  for (let step = 0; step < 3000; step++) {
    const n = below(2) === 0 ? below(20) : below(1000)
    if (step % 9 === 0) {
      latest[n] = { n, text: `text ${below(10)}`, step }
      await c.put(`k${n}`, latest[n])
    } else if (step % 101 === 0)
      expect(await c.count('(eq text "text 3")')).toBe(latest.filter(({ text }) => text === 'text 3').length)
    else if (step % 5 === 0)
      expect(docsOf(await c.find(`(gte n ${n})`, { sort: ['n'], limit: 3 }))).toEqual(latest.slice(n, n + 3))
    else expect(await c.get(`k${n}`)).toEqual(latest[n])
  }
})

test('the budget holds its limit, and a scan does not push out its own start', () => {
  const budget = new Budget(1000)
  const held = new Set()
  function admit(name, since) {
    if (budget.admit({ bytes: 300, usedAt: 0, evict: () => held.delete(name) }, since)) held.add(name)
  }
  for (const name of 'abcd') admit(name)
  expect([...held]).toEqual(['b', 'c', 'd'])
  const start = budget.now()
  for (const name of 'vwxyz') admit(name, start)
  expect([...held]).toEqual(['v', 'w', 'x'])
})

test('a bulk load into a small collection stops asking the backend, and still finds every copy', async () => {
  const { db, readsOf } = await counted()
  const c = db.collection('bulk')
  await c.addIndex({ name: 'u', fields: ['u'], unique: true })
  const batch = (from) => times(100, (n) => ({ u: from + n }))
  await c.insert({ u: -1 })
  const ids = await c.insertMany(batch(0))
  expect(await readsOf(() => c.insertMany(batch(100)))).toBe(0)
  await c.delete(ids[0])
  await c.insertMany([...batch(0), ...batch(100), ...batch(200), { u: -1 }])
  expect(await c.count()).toBe(301)
  for (const u of [-1, 0, 150, 299]) expect(await codeOf(c.insert({ u, other: true }))).toBe('UNIQUE_VIOLATION')
  expect((await db.verify()).problems).toEqual([])
})

test('a snapshot still sees what was deleted before a bulk load began', async () => {
  const { db } = await counted()
  const c = db.collection('bulk')
  const id = await c.insert({ early: true })
  const snapshot = await db.snapshot()
  await c.delete(id)
  await c.insertMany(times(100, (n) => ({ n })))
  expect([await snapshot.collection('bulk').get(id), await c.get(id)]).toEqual([{ early: true }, undefined])
  await snapshot.close()
})

test('the pages of an idle scan make room before other documents do', () => {
  const cache = new Cache(1 << 20)
  const value = Buffer.alloc(1000)
  const fill = (from, count) => times(count, (n) => cache.points.set(5, `k${from + n}`, value))
  fill(0, 300)
  const [idle, busy] = [cache.pagesOf(3), cache.pagesOf(4)]
  for (const pages of [idle, busy])
    for (const key of 'abcd') pages.add(CachedPage.of(key, `${key}~`, [key], [Buffer.alloc(60_000)]))
  cache.budget.now(100_000)
  busy.at('a', false)
  const before = busy.bytes
  fill(300, 250)
  expect(idle.bytes).toBeLessThan(before)
  expect(busy.bytes).toBe(before)
  expect(cache.points.get(5, ['k0'])[0]).toBeDefined()
})

test('an idle filter shrinks if it can, forgetting no key, and otherwise goes', () => {
  const cache = new Cache(1 << 20)
  const [few, many] = [times(2000, (n) => `k${n}`), times(20_000, (n) => `k${n}`)]
  cache.startFilter(3, few)
  cache.startFilter(4, many)
  const { bytes } = cache.filterOf(3)
  cache.budget.now(100_000)
  for (const key of few) cache.points.set(5, key, Buffer.alloc(1000))
  const filter = cache.filterOf(3)
  expect([filter.bytes, cache.filterOf(4)]).toEqual([bytes / 4, undefined])
  expect(few.every((key) => filter.mayHave(key))).toBe(true)
  expect(many.slice(2000).filter((key) => filter.mayHave(key)).length).toBeLessThan(180)
})
