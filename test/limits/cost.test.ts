// Work is counted here, not timed: reads of the backend, and the steps between two turns of the event loop.

import { text } from 'node:stream/consumers'
import { setImmediate } from 'node:timers/promises'
import { expect, onTestFinished, test, vi } from 'vitest'
import { MemoryBackend } from '../../src/backends/memory.js'
import { decodeValue, encodeValue } from '../../src/document/codec.js'
import { StoredList } from '../../src/document/stored-list.js'
import { eq, or, registerBackend } from '../../src/mod.js'
import { newLocation, openForTest, times } from '../support/database.js'

/** A database that counts the keys and the ranges that it asks of its backend, and the keys that it writes. */
async function counting() {
  const work = { count: 0 }
  const backend = new MemoryBackend()
  const [snapshot, transact] = [backend.snapshot.bind(backend), backend.transact.bind(backend)]
  backend.snapshot = () => {
    const inner = snapshot()
    const counted = (name) => (bucket, asked) => {
      work.count += asked.length ?? 1
      return inner[name](bucket, asked)
    }
    return Object.assign(Object.create(inner), { get: counted('get'), scan: counted('scan') })
  }
  backend.transact = (run) =>
    transact(async (reader) => {
      const batch = await run(reader)
      for (const writes of batch.values()) work.count += writes.size
      return batch
    })
  registerBackend('counting', () => backend)
  const workOf = async (call) => {
    const settle = async () => {
      for (let turn = 0; turn < 20; turn++) await setImmediate()
    }
    await settle()
    work.count = 0
    await call()
    await settle()
    return work.count
  }
  return { db: await openForTest('counting:', { cacheBytes: 0 }), workOf }
}

test('a thousand idle watchers cost a write what one does, and each still hears of its own change', async () => {
  const { db, workOf } = await counting()
  const [watched, other] = [
    await db.createCollection('w', { id: 'manual', changes: true }),
    await db.createCollection('o', { id: 'manual' }),
  ]
  let n = 0
  const costs = async () => [await workOf(() => other.put(`${n++}`, {})), await workOf(() => watched.put(`${n++}`, {}))]
  await costs()
  const [alone] = await costs()
  const heard = [watched.watch(eq('k', 0)).next()]
  const withOne = await costs()
  heard.push(...times(999, (k) => watched.watch(eq('k', k + 1)).next()))
  expect([await costs(), withOne[0]]).toEqual([withOne, alone])
  await Promise.all(times(1000, (k) => watched.put(`k${k}`, { k })))
  expect((await Promise.all(heard)).map(({ value }) => value.id)).toEqual(times(1000, (k) => `k${k}`))
})

test('one more attachment costs the same reads and writes, however many its document has', async () => {
  const { db, workOf } = await counting()
  const c = await db.createCollection('c', { id: 'manual' })
  await c.put('k', {})
  const attach = (n) => c.attachments.put('k', `file ${n}`, `content ${n}`)
  for (const n of [0, 1]) await attach(n)
  const third = await workOf(() => attach(2))
  for (let n = 3; n < 200; n++) await attach(n)
  expect(await workOf(() => attach(200))).toBe(third)
  expect([await c.attachments.delete('k', 'file 7'), await c.attachments.delete('k', 'file 7')]).toEqual([true, false])
  const names = times(201, (n) => `file ${n}`).filter((name) => name !== 'file 7')
  expect((await c.attachments.list('k')).map(({ name }) => name)).toEqual(names.sort())
  expect(await text(c.attachments.read('k', 'file 150'))).toBe('content 150')
})

test.each([0, 15, 16, 17, 300])(
  'a stored list of %i elements is spliced into the bytes that encoding gives',
  (length) => {
    for (const [odd, added] of [
      [[], [{ name: 'é' }]],
      [[], []],
      [[], [{ name: '\ud800' }]],
      [[{ name: '\ud800' }], [{ name: 'x' }]],
    ]) {
      const items = [...times(length, (n) => ({ name: `n${n}`, size: n * 1e7 })), ...odd]
      const list = new StoredList(encodeValue(items))
      expect(times(list.length + 1, (at) => list.at(at))).toEqual([...items, undefined])
      for (const [at, count] of [
        [0, 0],
        [length >> 1, Math.min(length, 1)],
        [items.length, 0],
      ]) {
        const expected = items.toSpliced(at, count, ...added)
        expect([list.spliced(at, count, added), decodeValue(list.spliced(at, count, added))]).toEqual([
          encodeValue(expected),
          expected,
        ])
      }
    }
  },
)

/** Makes each reading of the clock take a millisecond, so that long work pauses after a fixed number of steps. */
function slowClock() {
  let now = 0
  vi.spyOn(performance, 'now').mockImplementation(() => now++)
  onTestFinished(() => vi.restoreAllMocks())
}

test.each(['leveldb', 'memory', 'sqlite'])(
  'a large updateWhere on %s lets the event loop run while it indexes and while it commits',
  async (backend) => {
    let [steps, most, turnsSinceStep, done] = [0, 0, 0, false]
    const count = (value) => {
      most = Math.max(most, ++steps)
      turnsSinceStep = 0
      return value
    }
    const db = await openForTest(newLocation(backend), { transformers: { count } })
    const c = await db.createCollection('c', { id: 'sequence' })
    await c.addIndex({ name: 'n', fields: [{ path: 'n', transform: 'count' }] })
    await c.insertMany(times(8000, (n) => ({ n })))
    slowClock()
    ;[steps, most] = [0, 0]
    const updating = c.updateWhere('(all)', (doc) => void doc.n++).finally(() => (done = true))
    for (; !done; turnsSinceStep++) steps = await setImmediate(0)
    expect([await updating, most < 2000, turnsSinceStep > 5]).toEqual([8000, true, true])
    vi.restoreAllMocks()
  },
)

test.each([
  ['many conditions', or(...times(5000, (n) => eq(`p${n}`, 1)), eq('seen', 'no'))],
  ['a JSONPath that can repeat', or(eq('$..*..*', 'no'), eq('seen', 'no'))],
])('a query with %s hears its signal within a few documents', async (_, query) => {
  const stop = new AbortController()
  let [armed, seen] = [false, 0]
  const note = (value) => {
    if (armed && typeof value === 'number' && ++seen) stop.abort('enough')
    return value
  }
  const c = (await openForTest('memory:', { transformers: { note } })).collection('c')
  await c.addIndex({ name: 's', fields: [{ path: 'seen', transform: 'note' }] })
  await c.insertMany(times(500, (seen) => ({ seen })))
  armed = true
  await expect(c.count(query, { signal: stop.signal })).rejects.toBe('enough')
  expect(seen).toBeLessThan(30)
})
