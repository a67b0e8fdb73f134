// What must hold between processes that share a database.

import { once } from 'node:events'
import { text } from 'node:stream/consumers'
import { describe, expect, test } from 'vitest'
import { copyDatabase } from '../../src/transfer/mod.js'
import { startScript } from '../support/command.js'
import { codeOf, newLocation, openForTest, PERSISTENT, SHARED, times } from '../support/database.js'

const RACER = `
  const [location, name] = args
  const db = await sheaf.open(location)
  const [counters, docs] = [await db.createCollection('counters', { id: 'manual' }), await db.createCollection('docs', { id: 'sequence' })]
  await docs.addIndex({ name: 'key', fields: ['key'], unique: true })
  await counters.put('n', { n: 0 }, { ifRef: null }).catch((error) => error.code === 'CONFLICT' || Promise.reject(error))
  console.log('ready')
  await new Promise((resolve) => process.stdin.once('data', resolve))
  let won = 0
  for (let key = 0; key < 40; key++) {
    if (name === 'builder') {
      if (key % 10 === 0) await (key === 0 ? docs.addIndex({ name: 'by', fields: ['by'] }) : key === 30 ? db.vacuum() : docs.reindex())
      continue
    }
    await (key % 2 === 0
      ? counters.update('n', ({ n }) => ({ n: n + 1 }))
      : db.transaction(async (tx) => tx.collection('counters').put('n', { n: (await tx.collection('counters').get('n')).n + 1 })))
    won += await docs.insert({ key, by: name }).then(() => 1, (error) => (error.code === 'UNIQUE_VIOLATION' ? 0 : Promise.reject(error)))
  }
  await db.close()
  console.log(won)
  process.exit()`

describe.each(SHARED)('%s', (backend) => {
  test('four processes race on a counter and a unique key, while a fifth builds indexes', async () => {
    const location = newLocation(backend)
    const racers = ['a', 'b', 'c', 'd', 'builder'].map((name) => startScript(RACER, location, name).child)
    await Promise.all(racers.map((child) => once(child.stdout, 'data')))
    const db = await openForTest(location)
    await db.collection('docs').insertMany(times(600, (n) => ({ by: 'setup', n })))
    const outputs = racers.map((child) => text(child.stdout))
    for (const child of racers) child.stdin.write('go\n')
    const wins = (await Promise.all(outputs)).map((output) => Number.parseInt(output, 10))
    const docs = db.collection('docs')
    expect([
      await db.collection('counters').get('n'),
      wins.reduce((a, b) => a + b),
      await docs.count(),
      await docs.count('(range %id 1 640)'),
    ]).toEqual([{ n: 160 }, 40, 640, 640])
    for (const [at, name] of [...'abcd'].entries())
      expect(await docs.count(`(eq by ${name})`, { index: 'by' })).toBe(wins[at])
  })

  test('one handle sees at once what another has done to documents and to the catalog', async () => {
    const location = newLocation(backend)
    const [one, other] = await Promise.all([openForTest(location), openForTest(location)])
    const [a, b] = [await one.createCollection('c', { id: 'manual' }), other.collection('c')]
    for (let n = 0; n < 3; n++) {
      await a.put('k', { n, s: 'X' })
      expect([await b.get('k'), await b.count(`(eq n ${n})`)]).toEqual([{ n, s: 'X' }, 1])
    }
    await a.addIndex({ name: 's', fields: [{ path: 's', transform: 'lower' }], unique: true })
    expect([await b.count('(eq s x)'), await codeOf(b.put('j', { s: 'x' }))]).toEqual([1, 'UNIQUE_VIOLATION'])
    await one.renameCollection('c', 'd')
    expect([await b.count(), await other.collection('d').count()]).toEqual([0, 1])
  })

  test('large batches that overlap are stored once, or refused whole', async () => {
    const location = newLocation(backend)
    const handles = await Promise.all(times(3, () => openForTest(location)))
    await handles[0].collection('unique').addIndex({ name: 'n', fields: ['n'], unique: true })
    await Promise.all(
      handles.map((db, at) => db.collection('same').insertMany(times(200, (n) => ({ n: n + 100 * at })))),
    )
    const outcomes = await Promise.allSettled(
      handles.map((db, at) => db.collection('unique').insertMany(times(200, (n) => ({ n, at })))),
    )
    expect([await handles[0].collection('same').count(), outcomes.map(({ reason }) => reason?.code).sort()]).toEqual([
      400,
      ['UNIQUE_VIOLATION', 'UNIQUE_VIOLATION', undefined],
    ])
  })
})

test('a database is copied from any backend to any other, and verifies clean', async () => {
  const first = await openForTest('memory:')
  await (await first.createCollection('c', { id: 'ulid' })).addIndex({
    name: 'text',
    fields: [{ path: 'text', tokenizer: 'words' }],
  })
  await first.collection('c').insertMany(times(20, (n) => ({ text: `word ${n}` })))
  const contents = (db) => db.collection('c').find('(eq text word)', { sort: ['%id'], requireIndex: true })
  async function copyOf(db, backend) {
    const location = newLocation(backend)
    await copyDatabase(db, location)
    const copy = await openForTest(location)
    expect([await contents(copy), await copy.collection('c').count()]).toEqual([await contents(first), 20])
    return copy
  }
  for (const from of PERSISTENT) {
    const source = await copyOf(first, from)
    for (const to of PERSISTENT) await (await copyOf(source, to)).close()
  }
})

test.each(SHARED)(
  'a write that starts from an outdated catalog is made again from the real one, on %s',
  async (backend) => {
    const location = newLocation(backend)
    const [one, other] = [await openForTest(location), await openForTest(location)]
    const c = await one.createCollection('c', { id: 'manual' })
    await c.put('a', { n: 1 })
    await other.collection('c').addIndex({ name: 'n', fields: ['n'], unique: true })
    expect([await codeOf(c.put('b', { n: 1 })), await c.put('b', { n: 2 }), await c.get('a')]).toEqual([
      'UNIQUE_VIOLATION',
      'b',
      { n: 1 },
    ])
    await other.dropCollection('c')
    expect([await c.get('a'), (await c.insert({})).length, await c.count()]).toEqual([undefined, 64, 1])
  },
)
