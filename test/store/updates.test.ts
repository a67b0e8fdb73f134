import { text } from 'node:stream/consumers'
import { expect, test } from 'vitest'
import { z } from 'zod'
import { byId, eq } from '../../src/mod.js'
import { startScript } from '../support/command.js'
import { codeOf, collect, docsOf, failure, newLocation, openForTest, SHARED, times } from '../support/database.js'

const keyed = async (id = 'sequence', options = {}) =>
  (await openForTest('memory:')).createCollection('c', { id, ...options })

test('upsert creates, replaces, and refuses two matches', async () => {
  const c = await keyed()
  const count = (doc) => ({ k: 'a', n: (doc?.n ?? 0) + 1 })
  expect(await c.upsert('(eq k ?k)', count, { params: { k: 'a' } })).toEqual({ id: '1', created: true })
  expect(await c.upsert(eq('k', 'a'), count)).toEqual({ id: '1', created: false })
  await c.upsert(eq('k', 'a'), async (doc) => void doc.n++)
  await c.upsert(byId(7), { k: 'a' })
  expect(await c.getMany([1, 7])).toEqual([{ k: 'a', n: 3 }, { k: 'a' }])
  expect(await failure(c.upsert(eq('k', 'a'), {}))).toMatchObject({ code: 'CONFLICT', ids: ['1', '7'] })
  for (const change of [() => {}, { $set: { k: 1 } }])
    expect(await codeOf(c.upsert(eq('k', 'b'), change))).toBe('INVALID_ARGUMENT')
  expect(await codeOf(c.upsert(undefined, {}))).toBe('INVALID_QUERY')
})

test('upsert never overwrites a document that has the named id and does not match', async () => {
  const c = await keyed('manual')
  await c.upsert('(eq %id a)', { version: 2 })
  expect(await codeOf(c.upsert('(and (id a) (lt version 2))', { version: 1 }))).toBe('CONFLICT')
})

test.each(SHARED)('100 racing upserts from four processes make one document on %s', async (backend) => {
  const location = newLocation(backend)
  const c = await (await openForTest(location)).createCollection('c', { id: 'ulid' })
  const script = `const db = await sheaf.open(args[0])
    console.log('ready')
    await new Promise((resolve) => process.stdin.once('data', resolve))
    const results = await Promise.all(Array.from({ length: 25 }, () => db.collection('c').upsert('(eq k 1)', (doc) => ({ k: 1, n: (doc?.n ?? 0) + 1 }))))
    await db.close()
    console.log(results.filter(({ created }) => created).length)`
  const children = times(4, () => startScript(script, location).child)
  await Promise.all(children.map(({ stdout }) => new Promise((resolve) => stdout.once('data', resolve))))
  const created = await Promise.all(children.map((child) => child.stdin.end('go') && text(child.stdout)))
  expect([created.map(Number).sort(), docsOf(await c.find())]).toEqual([[0, 0, 0, 1], [{ k: 1, n: 100 }]])
})

test('putMany stores all or none, and lets documents swap unique keys', async () => {
  const c = await keyed('manual')
  await c.addIndex({ name: 'u', fields: ['u'], unique: true })
  expect(
    await c.putMany(
      new Map([
        ['a', { u: 1 }],
        [2, { u: 2 }],
      ]),
    ),
  ).toEqual(['a', '2'])
  await c.putMany([
    ['a', { u: 9 }],
    ['2', { u: 1 }],
    ['a', { u: 2 }],
  ])
  expect(
    await codeOf(
      c.putMany([
        ['new', {}],
        ['other', { u: 1 }],
      ]),
    ),
  ).toBe('UNIQUE_VIOLATION')
  expect((await failure(c.putMany([['new', {}], { id: 'x' }]))).message).toMatch(/^Document 1 .*pairs/)
  expect(docsOf(await c.find(undefined, { sort: ['%id'] }))).toEqual([{ u: 1 }, { u: 2 }])
})

test('a safe integer stands for its digits wherever an id is taken', async () => {
  const c = await keyed('manual', { history: true })
  expect([
    await c.put(1, { n: 1 }),
    await c.update(1, { n: 2 }),
    await c.patch(1, { n: 3 }),
    await c.modify(1, { $inc: { n: 1 } }),
  ]).toEqual(times(4, () => '1'))
  await c.attachments.put(1, 'f', 'x')
  expect([
    await c.has(1),
    await text(c.attachments.read(1, 'f')),
    (await c.attachments.list(1)).length,
    await c.attachments.delete(1, 'f'),
  ]).toEqual([true, 'x', 1, true])
  await c.history.revert(1, 1)
  expect([
    await c.history.prune({ id: 1, keep: 1 }),
    (await c.history.list(1)).length,
    (await c.frames.create('f', { ids: [1] })).count,
  ]).toEqual([4, 1, 1])
  expect([await c.delete(1), await codeOf(c.get(1.5)), await codeOf(c.get(2 ** 53))]).toEqual([
    true,
    'INVALID_ARGUMENT',
    'INVALID_ARGUMENT',
  ])
})

test.each([
  [{ $inc: { s: 1 } }, 's'],
  [{ $inc: { n: '1' } }, 'n'],
  [{ $inc: { big: 0.5 } }, 'big'],
  [{ $push: { s: 1 } }, 's'],
  [{ $pull: { n: 1 } }, 'n'],
  [{ $push: { list: { $each: [1], $slice: 1 } } }, 'list'],
  [{ $max: { list: 1 } }, 'list'],
  [{ $set: { 's.x': 1 } }, 's.x'],
  [{ $set: { 'list.x': 1 } }, 'list.x'],
  [{ $set: { 'list.$.x': 1 } }, 'list.$.x'],
  [{ $set: { 'list.99999999': 1 } }, 'list.99999999'],
  [{ $set: { n: undefined } }, 'n'],
  [{ $set: { o: { x: Number.NaN } } }, 'o.x'],
  [{ $set: { o: {} }, $inc: { 'o.x': 1 } }, 'o.x'],
])('%o does not fit, names its path, and changes nothing', async (operators, path) => {
  const c = await keyed()
  const doc = { s: 'x', n: 1, big: 2n ** 60n, list: [{}] }
  await c.insertMany([{}, doc])
  const withOther = { ...operators, $set: { first: 1, ...operators.$set } }
  expect([
    (await failure(c.modify(2, withOther))).path,
    (await failure(c.modifyWhere('(all)', withOther))).path,
  ]).toEqual([path, path])
  expect(docsOf(await c.find())).toEqual([{}, doc])
})

test('modify keeps integers exact, pads arrays, and treats any key as data', async () => {
  const c = await keyed()
  await c.insert({ n: Number.MAX_SAFE_INTEGER, list: [1, 2], at: '2026-01-01T00:00:00.000Z' })
  const operators = {
    $inc: { n: 2 },
    $set: { 'list.3': 4, '__proto__.x': 1, 'a\\.b': 1 },
    $unset: { 'list.0': 1 },
    $max: { at: new Date('2027') },
  }
  await c.modify(1, operators)
  const doc = await c.get(1)
  expect(Object.entries(doc)).toEqual([
    ['n', 2n ** 53n + 1n],
    ['list', [null, 2, null, 4]],
    ['at', '2027-01-01T00:00:00.000Z'],
    ['__proto__', { x: 1 }],
    ['a.b', 1],
  ])
  for (const bad of [{}, { n: 1 }, { $rename: { n: 'm' } }, null])
    expect(await codeOf(c.modify(1, bad))).toBe('INVALID_ARGUMENT')
  expect([await codeOf(c.modify(1, operators, { ifRef: 'x' })), await codeOf(c.modify(2, operators))]).toEqual([
    'CONFLICT',
    'NOT_FOUND',
  ])
})

test('dates come back as Dates everywhere, and are written back as they were', async () => {
  const db = await openForTest('memory:')
  const plain = await db.createCollection('c', { id: 'sequence', history: true, changes: true })
  const c = db.collection('c', { dates: ['due', 'log.at'] })
  const changes = c.watch()
  const stored = { due: '2026-03-01T10:00:00.123456+02:00', log: [{ at: '2026-01-01' }, { at: 'soon' }, { at: 5 }] }
  const revived = {
    due: new Date('2026-03-01T08:00:00.123Z'),
    log: [{ at: new Date('2026-01-01') }, { at: 'soon' }, { at: 5 }],
  }
  await c.insertMany([stored, { due: new Date(0) }])
  const sorted = { sort: ['-due'], limit: 1 }
  const page = await c.page(undefined, sorted)
  const docs = [
    await c.get(1),
    (await c.entry(1)).doc,
    (await c.getMany([1]))[0],
    (await c.findOne(undefined, { filter: (doc) => doc.due.getTime() > 0 })).doc,
  ]
  docs.push(
    page.entries[0].doc,
    (await collect(c.iterate(undefined, sorted)))[0].doc,
    (await c.history.list(1))[0].doc,
    (await changes.next()).value.after,
  )
  await changes.return()
  expect(docs).toEqual(times(8, () => revived))
  expect(docsOf((await c.page(undefined, { ...sorted, after: page.next, select: ['due'] })).entries)).toEqual([
    { due: new Date(0) },
  ])
  await c.update(1, (doc) => void doc.log[0].at.setUTCFullYear(2030))
  expect(await plain.get(1)).toEqual({ ...stored, log: stored.log.with(0, { at: '2030-01-01T00:00:00.000Z' }) })
})

test.each([false, true])('validate checks each kind of write through its handle; asynchronous: %s', async (isAsync) => {
  const db = await openForTest('memory:')
  const plain = await db.createCollection('c', { id: 'sequence', history: true })
  const base = z.object({ n: z.number().max(5), at: z.date().optional() })
  const options = { validate: isAsync ? base.refine(async () => true) : base, dates: ['at'] }
  const c = db.collection('c', options)
  await plain.insert({ n: 9 })
  await Promise.all([
    c.put(1, { n: 1, at: new Date(0), extra: true }),
    c.modify(1, { $inc: { n: 1 } }),
    c.update(1, (doc) => void doc.n++),
  ])
  const bad = { n: 6 }
  const writes = [
    () => c.insert(bad),
    () => c.insertMany([{ n: 1 }, bad]),
    () => c.put(5, bad),
    () => c.putMany([[5, bad]]),
    () => c.update(1, bad),
    () => c.update(1, async () => bad),
    () => c.patch(1, bad),
    () => c.modify(1, { $set: bad }),
    () => c.modifyWhere('(all)', { $set: bad }),
    () => c.updateWhere('(all)', () => bad),
    () => c.upsert('(eq n 0)', bad),
    () => c.history.revert(1, 1),
    () => db.transaction((tx) => tx.collection('c', options).insert(bad)),
  ]
  for (const write of writes)
    expect(await failure(write), String(write)).toMatchObject({ code: 'SCHEMA_VIOLATION', path: 'n' })
  expect(docsOf(await c.find())).toEqual([{ n: 3, at: new Date(0), extra: true }])
  for (const wrong of [{ validate: {} }, { dates: 'at' }, { date: [] }])
    expect(await codeOf(() => db.collection('c', wrong))).toBe('INVALID_ARGUMENT')
})

test('a path of dates may end at an element, and a Date that was read finds its document', async () => {
  const c = (await openForTest('memory:')).collection('c', { dates: ['list.0', '$.all[*]'] })
  const at = '2027-01-01T10:00:00Z'
  const doc = await c.get(await c.insert({ list: [at, at], all: [at] }))
  expect(doc).toEqual({ list: [new Date(at), at], all: [new Date(at)] })
  expect([await c.count(eq('all', doc.all[0])), await c.count('(eq all ?at)', { params: { at: doc.all[0] } })]).toEqual(
    [1, 1],
  )
})

test('an integer names the same id in the query of an upsert each time', async () => {
  const c = await keyed('manual')
  expect([await c.upsert('(eq %id 7)', {}), await c.upsert('(eq %id 7)', {})]).toEqual([
    { id: '7', created: true },
    { id: '7', created: false },
  ])
  expect(await codeOf((await keyed('hash')).upsert('(id ada)', {}))).toBe('INVALID_ARGUMENT')
})
