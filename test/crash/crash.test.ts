import { join } from 'node:path'
import { ClassicLevel } from 'classic-level'
import { describe, expect, test, vi } from 'vitest'
import { MemoryBackend } from '../../src/backends/memory.js'
import { open, registerBackend, SheafError } from '../../src/mod.js'
import { ROOT, runProgram } from '../support/command.js'
import { docsOf, newLocation, openForTest, times } from '../support/database.js'
import { TINY_BLOCKS } from '../support/packing.mjs'
import { wrappedLocation } from '../support/wrapped-backend.js'

test.each([
  ['{}', ''],
  ['{"cacheBytes":20000,"tinyBlocks":true}', ''],
  ['{"cacheBytes":0,"tinyBlocks":true}', ''],
  ['{}', 'files:'],
  ['{}', 'sqlite:'],
])('a killed writer loses nothing that was acknowledged: %s %s', async (options, scheme) => {
  const { stdout, stderr } = await runProgram(process.execPath, [
    join(ROOT, 'test/crash/kills.mjs'),
    '6',
    options,
    scheme,
  ])
  expect(stderr).toBe('')
  expect(JSON.parse(stdout).acknowledged).toBeGreaterThan(0)
})

describe('failing the Nth backend operation, for every N', () => {
  const STEPS = [
    (db) => db.createCollection('c', { id: 'sequence' }),
    (db) => db.collection('c').addIndex({ name: 'u', fields: ['u'], unique: true }),
    (db) => db.collection('c').insertMany(times(40, (u) => ({ u, t: `w${u % 3} w` }))),
    (db) => db.collection('c').addIndex({ name: 't', fields: [{ path: 't', tokenizer: 'whitespace' }] }),
    (db) => db.collection('c').updateWhere('(lt u 3)', (doc) => ({ ...doc, u: doc.u + 100 })),
    (db) =>
      db.transaction(async (tx) =>
        tx.collection('log').insert({ deleted: await tx.collection('c').deleteWhere('(eq t w1)') }),
      ),
    (db) => db.collection('c').reindex('u'),
    (db) => db.renameCollection('log', 'old'),
    (db) => db.collection('old').clear(),
    (db) => db.vacuum(),
    (db) => db.collection('c').find('(gt u 5)'),
  ]

  async function stateOf(db) {
    const state = {}
    for (const { name } of await db.collections()) {
      const c = db.collection(name)
      state[name] = [
        (await c.indexes()).map((index) => index.name).sort(),
        docsOf(await c.find('(all)', { sort: ['%id'] })),
      ]
    }
    return state
  }

  test.each([
    ['an exclusive backend', true, {}],
    ['tiny blocks', true, TINY_BLOCKS],
    ['a shared backend', false, {}],
  ])('leaves each step whole or undone, with %s', async (_, exclusive, options) => {
    const healthy = await openForTest('memory:')
    const states = [{}]
    for (const step of STEPS) states.push(await step(healthy).then(() => stateOf(healthy)))
    for (let fatal = 0, reached = true; reached; fatal++) {
      let count = 0
      const location = wrappedLocation(
        (_, proceed) => (count++ === fatal ? Promise.reject(new Error('injected')) : proceed()),
        { exclusive },
      )
      let done = 0
      let db
      try {
        db = await open(location, options)
        for (const step of STEPS) await step(db).then(() => done++)
      } catch (error) {
        expect([error instanceof SheafError, error.code], `operation ${fatal}: ${error.stack}`).toEqual([true, 'IO'])
      }
      reached = count > fatal
      count = Infinity
      const seen = db && (await stateOf(db))
      await db?.close()
      const reopened = await openForTest(location)
      const state = await stateOf(reopened)
      expect(states.slice(done, done + 2), `operation ${fatal}`).toContainEqual(state)
      expect(seen ?? state).toEqual(state)
      await reopened.vacuum()
      await reopened.close()
      if (!reached) expect([done, fatal > 60]).toEqual([STEPS.length, true])
    }
  })
})

describe('a backend that forgets what was not synced', () => {
  /** A commit is visible at once, and reaches the disk a moment later if it is synced. */
  function volatileBackend(scheme) {
    const disk = new MemoryBackend()
    registerBackend(scheme, (_, { sync }) => {
      const cache = new MemoryBackend()
      const unsynced = []
      const flush = async () => {
        await new Promise((resolve) => setTimeout(resolve, 1))
        for (const batch of unsynced.splice(0)) await disk.transact(async () => batch)
      }
      const transact = async (work) => {
        await cache.transact(async (reader) => unsynced[unsynced.push(await work(reader)) - 1])
        if (sync) await flush()
      }
      return { exclusive: true, snapshot: () => cache.snapshot(), transact, flush, close: flush }
    })
    return async function afterPowerCut() {
      const frozen = disk.snapshot()
      registerBackend(`${scheme}-cut`, () => ({ exclusive: true, snapshot: () => frozen, close: async () => {} }))
      const db = await open(`${scheme}-cut:`, { readOnly: true })
      return docsOf(await db.collection('c').find())
    }
  }

  test('holds every write at the moment that it is acknowledged', async () => {
    const afterPowerCut = volatileBackend('synced')
    const db = await openForTest('synced:')
    const ways = [
      (doc) => db.collection('c').insert(doc),
      (doc) => db.transaction((tx) => tx.collection('c').insert(doc)),
    ]
    // Each content is written twice, since a write that finds its document there must wait for the sync too.
    await Promise.all(
      times(8, async (lane) => {
        for (let n = 0; n < 10; n++) {
          const doc = { pair: lane >> 1, n }
          await ways[n % 2](doc)
          expect(await afterPowerCut()).toContainEqual(doc)
        }
      }),
    )
  })

  test('loses writes with sync off, until flush', async () => {
    const afterPowerCut = volatileBackend('unsynced')
    const db = await openForTest('unsynced:', { sync: false })
    await db.flush()
    await db.collection('c').insert({ n: 1 })
    expect(await afterPowerCut()).toEqual([])
    await db.flush()
    expect(await afterPowerCut()).toEqual([{ n: 1 }])
  })
})

test('LevelDB is asked to sync each commit, unless sync is off', async () => {
  for (const sync of [undefined, false]) {
    const db = await openForTest(newLocation(), { sync })
    const probe = new ClassicLevel(newLocation())
    await probe.open()
    const write = vi.spyOn(Object.getPrototypeOf(probe.batch()), '_write')
    await db.collection('c').insert({})
    expect(write.mock.calls).toMatchObject([[{ sync: sync ?? true }]])
    write.mockRestore()
    await probe.close()
  }
})
