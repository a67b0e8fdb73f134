// What happens to the blocks of packed indexes: builds beside writes, garbage, and damage.

import { expect, test } from 'vitest'
import { MemoryBackend } from '../../src/backends/memory.js'
import { PACKED } from '../../src/store/packed/layout.js'
import { codeOf, docsOf, openForTest, openUnverified, times } from '../support/database.js'
import { TINY_BLOCKS } from '../support/packing.mjs'
import { randomFrom } from '../support/random.js'
import { wrappedLocation } from '../support/wrapped-backend.js'

const TEXT = { name: 'text', fields: [{ path: 'text', tokenizer: 'whitespace' }] }
const docAt = (n) => ({ n, text: `all w${n % 7} w${n % 3}` })
const blocksIn = (inner) => inner.snapshot().scan(PACKED, { limit: 1e6 })

async function filled(around, count = 300) {
  const inner = new MemoryBackend()
  const db = await openForTest(wrappedLocation(around, { inner }), TINY_BLOCKS)
  const c = await db.createCollection('c', { id: 'sequence' })
  await c.insertMany(times(count, docAt))
  return { inner, db, c }
}

test.each([1, 2, 3])('a build in bulk ends right whatever is written meanwhile: seed %i', async (seed) => {
  const { below } = randomFrom(seed)
  const { db, c } = await filled(undefined, 600)
  let building = true
  const build = c
    .addIndex(TEXT)
    .then(() => c.addIndex({ name: 'n', fields: ['n'] }))
    .then(() => c.reindex('n'))
    .then(() => db.reindex())
    .finally(() => (building = false))
  let writes = 0
  for (; building; writes++) {
    const id = String(1 + below(600))
    await (below(3) === 0 ? c.delete(id) : c.put(id, docAt(below(100))))
    if (writes % 20 === 10) await db.vacuum()
    if (writes % 5 === 0) expect((await db.verify()).problems).toEqual([])
  }
  await build
  expect([writes > 10, await c.count('(eq text all)')]).toEqual([true, await c.count()])
})

test('a collection that is cleared during a build gets an index of what it holds afterwards', async () => {
  const { c } = await filled()
  let cleared
  await c.addIndex(TEXT, { onProgress: () => (cleared ??= Promise.all([c.clear(), c.insert(docAt(1))])) })
  await cleared
  expect(docsOf(await c.search('text', 'all'))).toEqual([docAt(1)])
})

test('a clear that comes before the build has taken its snapshot leaves no deleted entry behind', async () => {
  const { c } = await filled()
  const build = c.addIndex(TEXT)
  await Promise.all([c.clear(), c.insertMany(times(300, docAt))])
  await c.deleteWhere('(lt n 150)')
  await build
  expect(await c.count('(eq text all)')).toBe(150)
})

test('a unique index that has lost its manifest takes no duplicate', async () => {
  const { inner, db: first, c } = await filled(undefined, 5)
  await c.addIndex({ name: 'n', fields: ['n'], unique: true })
  await first.close()
  const manifest = blocksIn(inner).keys.find((key) => key[0] === 'm')
  await inner.transact(async () => new Map([[PACKED, new Map([[manifest, undefined]])]]))
  const db = await openForTest(wrappedLocation(undefined, { inner }))
  const calls = [db.collection('c').insert({ n: 1 }), db.transaction((tx) => tx.collection('c').count('(eq n 1)'))]
  expect(await Promise.all(calls.map(codeOf))).toEqual(['CORRUPT', 'CORRUPT'])
  await db.reindex()
})

test('reindex reads the documents once for all the indexes, and goes on if one is dropped', async () => {
  const { c } = await filled()
  for (const index of [TEXT, { name: 'n', fields: ['n'] }, { name: 'x', fields: ['x'] }]) await c.addIndex(index)
  const phases = new Map()
  let dropped
  await c.reindex(undefined, {
    onProgress({ phase, done }) {
      phases.set(phase, done)
      dropped ??= c.dropIndex('x')
    },
  })
  expect([[...phases], await dropped]).toEqual([[['indexing c: text, n, x', 300]], true])
  expect((await c.indexes()).map(({ name }) => name)).toEqual(['text', 'n'])
})

test('vacuum removes the blocks of dropped indexes, and those that a failed build has left', async () => {
  let [commits, fatal] = [0, Infinity]
  const { inner, db, c } = await filled((name, proceed) =>
    name === 'commit' && commits++ === fatal ? Promise.reject(new Error('injected')) : proceed(),
  )
  await c.addIndex({ name: 'n', fields: ['n'] })
  await c.insert(docAt(300))
  await c.dropIndex('n')
  fatal = commits + 3
  expect(await codeOf(c.addIndex(TEXT))).toBe('IO')
  expect(blocksIn(inner).keys.length).toBeGreaterThan(20)
  expect((await db.vacuum()).keysRemoved).toBeGreaterThanOrEqual(301)
  expect(blocksIn(inner).keys).toEqual(['a'])
})

test('a damaged or lost block is CORRUPT, never a wrong answer, and reindex mends it', async () => {
  const { next, below } = randomFrom(9)
  const { inner: original, db: first, c } = await filled(undefined, 60)
  await c.addIndex({ name: 'n', fields: ['n'] })
  await first.vacuum()
  for (const n of [60, 61]) await c.insert(docAt(n))
  await first.close()
  const { keys, values } = blocksIn(original)
  expect(new Set(keys.map((key) => key[0]))).toEqual(new Set('amrt'))
  // The loss of the last block of a tail looks like an earlier state, so only verify can find it.
  for (let at = 1; at < keys.length; at++) {
    for (const isLost of at < keys.length - 1 ? [false, true] : [false]) {
      const [inner, snapshot] = [new MemoryBackend(), original.snapshot()]
      const batch = new Map()
      for (const bucket of snapshot.buckets()) {
        const all = snapshot.scan(bucket, { limit: 1e6 })
        batch.set(bucket, new Map(all.keys.map((key, i) => [key, all.values[i]])))
      }
      const damaged = Buffer.from(values[at])
      damaged[Math.floor(next() * damaged.length)] ^= 1 << below(8)
      batch.get(PACKED).set(keys[at], isLost ? undefined : damaged)
      await inner.transact(async () => batch)
      const db = await openUnverified(wrappedLocation(undefined, { inner }))
      const counts = times(62, (n) =>
        db
          .collection('c')
          .count(`(eq n ${n})`)
          .catch(({ code }) => code),
      )
      expect(new Set([1, ...(await Promise.all(counts))])).toEqual(new Set([1, 'CORRUPT']))
      expect((await db.verify()).problems).toMatchObject([{ index: 'n', remedy: 'Run reindex.' }])
      await db.reindex()
      await db.vacuum()
      expect([(await db.verify()).ok, await db.collection('c').count('(gte n 0)')]).toEqual([true, 62])
    }
  }
})

test('opening, and a first lookup, read only a few blocks however large the index is', async () => {
  const { inner, db: first, c } = await filled(undefined, 3000)
  await c.addIndex({ name: 'n', fields: ['n'] })
  await first.close()
  let reads = 0
  const counting = (name, proceed) => {
    if (name === 'get' || name === 'scan') reads++
    return proceed()
  }
  const db = await openForTest(wrappedLocation(counting, { inner }))
  expect([await db.collection('c').count('(eq n 1234)'), blocksIn(inner).keys.length > 400, reads < 25]).toEqual([
    1,
    true,
    true,
  ])
})

test('vacuum reads the documents only for an index that could have stray entries', async () => {
  let suffix = 'old'
  const options = { tokenizers: { drifting: (text) => [text, text + suffix] } }
  const db = await openForTest('memory:', options)
  const c = await db.createCollection('c', { id: 'sequence' })
  await c.addIndex(TEXT)
  await c.insertMany(times(30, docAt))
  async function vacuum() {
    let audited = 0
    const onProgress = ({ phase, done }) => {
      if (phase.startsWith('checking')) audited = done
    }
    return [(await db.vacuum({ onProgress })).keysRemoved, audited]
  }
  expect(await vacuum()).toEqual([0, 0])
  await c.addIndex({ name: 'own', fields: [{ path: 'text', alias: 'own', tokenizer: 'drifting' }] })
  suffix = 'new'
  await c.delete('1')
  suffix = 'old'
  expect(await vacuum()).toEqual([1, 29])
})
