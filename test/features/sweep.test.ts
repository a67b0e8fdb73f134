import { expect, onTestFinished, test, vi } from 'vitest'
import { startScript } from '../support/command.js'
import { codeOf, newLocation, openForTest, SERVERS, times } from '../support/database.js'

const stored = async (db) => (await db.stats()).documents
const pause = () => new Promise((resolve) => setTimeout(resolve, 150))

test('documents expire by their age, and stay gone when the rule is eased', async () => {
  vi.useFakeTimers({ toFake: ['Date'] })
  onTestFinished(() => vi.useRealTimers())
  const db = await openForTest('memory:')
  const expires = { path: '%updated', after: 1000 }
  const c = await db.createCollection('c', { id: 'sequence', expires })
  await c.insertMany([{}, {}])
  vi.setSystemTime(Date.now() + 999)
  await c.patch(2, { seen: true })
  expect(await c.count()).toBe(2)
  vi.setSystemTime(Date.now() + 1)
  expect([await c.has(1), await db.collections()]).toEqual([
    false,
    [{ name: 'c', type: 'json', id: 'sequence', count: 1, expires }],
  ])
  await c.configure({ expires: { ...expires, after: 5000 } })
  vi.setSystemTime(Date.now() + 2000)
  expect([await c.has(1), await c.has(2)]).toEqual([false, true])
  for (const bad of [
    { path: '%updated' },
    { path: '%updated', after: 0 },
    { path: 'at', after: '1h' },
    { path: '%id', after: 5 },
  ])
    expect(await codeOf(c.configure({ expires: bad }))).toBe('INVALID_ARGUMENT')
  expect(await codeOf(db.createCollection('hashes', { expires }))).toBe('INVALID_ARGUMENT')
})

test.each(['leveldb', ...Object.keys(SERVERS)])('the sweep removes what has expired, once, on %s', async (backend) => {
  const location = newLocation(backend)
  const warn = vi.fn()
  const dbs = []
  for (const _ of times(backend === 'leveldb' ? 1 : 3, () => 0))
    dbs.push(await openForTest(location, { sweepMs: 5, sync: false, logger: { warn } }))
  const c = await dbs[0].tenant('t').createCollection('c', { id: 'sequence', expires: 'until', changes: true })
  const since = await c.position()
  await c.insertMany([{}, ...times(500, () => ({ until: '2001-01-01' }))])
  await vi.waitFor(async () => expect(await stored(dbs[0])).toBe(1), { timeout: 20_000 })
  await c.insert({ last: true })
  let deletions = 0
  for await (const { type, after } of c.watch(undefined, { since })) {
    if (after?.last) break
    if (type === 'delete') deletions++
  }
  expect([deletions, warn.mock.calls]).toEqual([500, []])
})

test('the sweep spares times in seconds, and is off when asked or read-only', async () => {
  const location = newLocation()
  const first = await openForTest(location, { sweepMs: 0 })
  await (await first.createCollection('c', { expires: 'until' })).insertMany([
    { until: 1_900_000_000 },
    { until: 0 },
    { until: '2001-01-01' },
  ])
  await pause()
  await first.close()
  const reader = await openForTest(location, { sweepMs: 1, readOnly: true })
  await pause()
  expect(await stored(reader)).toBe(3)
  await reader.close()
  const db = await openForTest(location, { sweepMs: 1 })
  await vi.waitFor(async () => expect(await stored(db)).toBe(2))
  await db.collection('c').configure({ expires: null })
  expect(await db.collection('c').count()).toBe(1)
})

test('the sweep keeps no process alive, and closing in the middle of one is quiet', async () => {
  const script = `const logger = { warn: () => process.exit(3) }
    await sheaf.open('memory:', { logger })
    const db = await sheaf.open('memory:', { sweepMs: 1, logger })
    const c = await db.createCollection('c', { expires: 'until' })
    await c.insertMany(Array.from({ length: 20000 }, (_, n) => ({ n, until: 0 })))
    await new Promise((resolve) => setTimeout(resolve, 20))
    await db.close()`
  expect(await startScript(script).exited).toEqual([0, null])
})

test('the timer of the sweep does not keep an unclosed database in memory', async () => {
  const script = `const v8 = await import('node:v8')
    v8.setFlagsFromString('--expose-gc')
    const collect = (await import('node:vm')).runInNewContext('gc')
    async function abandoned() {
      const logger = { warn() {} }
      await (await sheaf.open('memory:', { logger })).collection('c').insert({})
      return new WeakRef(logger)
    }
    const loggers = [await abandoned(), await abandoned(), await abandoned()]
    await new Promise((resolve) => setTimeout(resolve, 50))
    collect()
    process.exitCode = loggers[0].deref() ? 3 : 0`
  expect((await startScript(script).exited)[0]).toBe(0)
})
