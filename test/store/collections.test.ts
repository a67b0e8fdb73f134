import { describe, expect, test } from 'vitest'
import { open, parseJson, reference, stringifyJson } from '../../src/mod.js'
import { BACKENDS, codeOf, collect, docsOf, failure, newLocation, openForTest, times } from '../support/database.js'

describe.each(BACKENDS)('%s', (backend) => {
  const database = (options) => openForTest(newLocation(backend), options)
  const collection = async (options) => (await database()).createCollection('c', options)

  describe('collections', () => {
    test('are made by the first write, not by reading', async () => {
      const db = await database()
      const c = db.collection('c')
      expect([
        await c.find(),
        await c.count(),
        await c.get('x'),
        await c.delete('x'),
        await c.indexes(),
        await c.insertMany([]),
      ]).toEqual([[], 0, undefined, false, [], []])
      expect(await db.collections()).toEqual([])
      await c.insert({})
      expect(await db.collections()).toMatchObject([{ name: 'c', type: 'json', id: 'hash', count: 1 }])
    })

    test('can be created again, but not with other ids', async () => {
      const db = await database()
      for (const options of [{ id: { path: 'a.b' } }, { id: { path: '$.a.b' } }, {}])
        await db.createCollection('c', options)
      expect(await codeOf(db.createCollection('c', { id: 'ulid' }))).toBe('CONFLICT')
    })

    test('keep their documents and indexes when renamed', async () => {
      const db = await database()
      await db.collection('a').addIndex({ name: 'n', fields: ['n'] })
      await db.collection('a').insert({ n: 1 })
      await db.collection('taken').insert({})
      expect([await codeOf(db.renameCollection('a', 'taken')), await codeOf(db.renameCollection('none', 'b'))]).toEqual(
        ['CONFLICT', 'NOT_FOUND'],
      )
      await db.renameCollection('a', 'b/../\0😀')
      expect(await db.collection('b/../\0😀').explain('(eq n 1)')).toMatchObject({ indexes: ['n'], returned: 1 })
      expect(await db.collection('a').count()).toBe(0)
    })

    test('dropping log leaves logs whole, and log starts empty again', async () => {
      const db = await database()
      for (const name of ['log', 'logs']) await db.collection(name).insert({ name })
      expect([await db.dropCollection('log'), await db.dropCollection('log')]).toEqual([true, false])
      await db.collection('log').insert({ again: true })
      expect(docsOf([...(await db.collection('log').find()), ...(await db.collection('logs').find())])).toEqual([
        { again: true },
        { name: 'logs' },
      ])
    })

    test('clear keeps the indexes, and never gives a sequence id twice', async () => {
      const c = await collection({ id: 'sequence' })
      await c.addIndex({ name: 'u', fields: ['u'], unique: true })
      await c.insert({ u: 1 })
      await c.clear()
      expect([await c.count(), await c.insert({ u: 1 }), await codeOf(c.insert({ u: 1 }))]).toEqual([
        0,
        '2',
        'UNIQUE_VIOLATION',
      ])
    })
  })

  describe('hash ids', () => {
    test('one content is one document, in its first key order', async () => {
      const c = await collection()
      const ids = await c.insertMany(['{"y":2,"x":1}', '{"x":1.0,"y":2}'].map(parseJson))
      expect([...ids, await c.insert({ x: 1, y: 2 })]).toEqual(times(3, () => reference({ x: 1, y: 2 })))
      expect(JSON.stringify(await c.find())).toBe(`[{"id":"${ids[0]}","ref":"${ids[0]}","doc":{"y":2,"x":1}}]`)
    })

    test('big integers keep their digits', async () => {
      const c = await collection()
      const texts = ['{"n":9007199254740992}', '{"n":9007199254740993}']
      const ids = await c.insertMany(texts.map(parseJson))
      expect((await c.getMany(ids)).map((doc) => stringifyJson(doc))).toEqual(texts)
      expect(await c.find('(eq n 9007199254740993)')).toMatchObject([{ id: ids[1] }])
    })

    test('an update gives a new id, unless another document has it', async () => {
      const c = await collection()
      const [one, two] = await c.insertMany([{ n: 1 }, { n: 2 }])
      expect(await codeOf(c.update(one, { n: 2 }))).toBe('CONFLICT')
      expect(await c.update(two, { n: 2 })).toBe(two)
      const three = await c.patch(one, { n: 3 })
      expect(await c.getMany([one, three, 'not a hash', three.toUpperCase()])).toEqual([
        undefined,
        { n: 3 },
        undefined,
        undefined,
      ])
      expect(await c.updateWhere('(all)', ({ n }) => ({ n: n + 1 }))).toBe(2)
      expect(await codeOf(c.updateWhere('(all)', () => ({ n: 0 })))).toBe('CONFLICT')
      expect(await c.distinct('n')).toEqual([3, 4])
    })
  })

  describe('keyed ids', () => {
    test('ulids rise', async () => {
      const ids = await (await collection({ id: 'ulid' })).insertMany(times(50, () => ({})))
      expect(ids.every((id, at) => /^[0-9A-Z]{26}$/.test(id) && id > (ids[at - 1] ?? ''))).toBe(true)
    })

    test('sequence ids count up, pass those that were put, and order as numbers', async () => {
      const c = await collection({ id: 'sequence' })
      expect(await Promise.all([c.insert({}), c.insert({}), c.put('9', {}), c.insert({})])).toEqual([
        '1',
        '2',
        '9',
        '10',
      ])
      const ids = async (query) => (await c.find(query, { sort: ['%id'] })).map(({ id }) => id)
      expect([
        await ids('(gt %id 1)'),
        await ids('(eq %id "9")'),
        await ids('(prefix %id "1")'),
        await ids('(id 1 01 x)'),
      ]).toEqual([['2', '9', '10'], ['9'], ['1', '10'], ['1']])
      expect(await codeOf(c.put('x', {}))).toBe('INVALID_ARGUMENT')
    })

    test('ids from a path are taken once, and cannot change', async () => {
      const c = await collection({ id: { path: 'isbn' } })
      expect(await c.insertMany([{ isbn: 'a' }, { isbn: 7 }])).toEqual(['a', '7'])
      const calls = [
        c.insertMany([{ isbn: 'b' }, { isbn: 'a' }]),
        c.insertMany([{ isbn: 'b' }, { isbn: 'b' }]),
        c.insert({}),
        c.insert({ isbn: [1, 2] }),
        c.patch('a', { isbn: 'z' }),
        c.put('z', { isbn: 'y' }),
      ]
      expect(await Promise.all(calls.map(codeOf))).toEqual([
        'CONFLICT',
        'CONFLICT',
        'INVALID_DOCUMENT',
        'INVALID_DOCUMENT',
        'INVALID_DOCUMENT',
        'INVALID_ARGUMENT',
      ])
      expect(await c.count()).toBe(2)
    })

    test('entries carry their version and times, which can be queried', async () => {
      const c = await collection({ id: 'manual' })
      await c.addIndex({ name: 'updated', fields: ['%updated'] })
      await c.put('user:1', { a: 1, b: 2 })
      const first = await c.entry('user:1')
      await new Promise((resolve) => setTimeout(resolve, 5))
      await c.put('user:1', { b: 2, a: 1 })
      const [second] = await c.find('(and (prefix %id user:) (gt %updated ?t))', {
        params: { t: new Date(first.updated) },
      })
      expect(second).toMatchObject({ ref: reference({ a: 1, b: 2 }), created: first.created })
      expect(Object.keys(second.doc)).toEqual(['b', 'a'])
    })

    test('ifRef guards put, update, patch and delete', async () => {
      const c = await collection({ id: 'manual' })
      await c.put('k', { v: 1 }, { ifRef: null })
      const ifRef = reference({ v: 1 })
      await c.update('k', { v: 2 }, { ifRef })
      const stale = [
        c.put('k', {}, { ifRef: null }),
        c.put('k', {}, { ifRef }),
        c.put('new', {}, { ifRef }),
        c.update('k', {}, { ifRef }),
        c.patch('k', {}, { ifRef }),
        c.delete('k', { ifRef }),
        c.delete('new', { ifRef }),
      ]
      expect(await Promise.all(stale.map(codeOf))).toEqual(stale.map(() => 'CONFLICT'))
      expect(await c.delete('k', { ifRef: reference({ v: 2 }) })).toBe(true)
    })
  })

  test('documents are copied on the way in and on the way out', async () => {
    const c = await collection()
    await c.addIndex({ name: 'list', fields: ['list'] })
    const doc = { list: [1] }
    const pending = c.insert(doc)
    doc.list.push(2)
    const id = await pending
    for (let round = 0; round < 4; round++) {
      for (const copy of [await c.get(id), (await c.findOne('(eq list 1)')).doc, ...(await c.getMany([id, id]))])
        expect(copy.list.push(3)).toBe(2)
    }
  })

  test('arguments are taken as they are at the call', async () => {
    const c = await collection()
    await c.insertMany(times(4, (n) => ({ n })))
    const [options, index] = [
      { params: { list: [0] }, sort: ['n'] },
      { name: 'a', fields: ['a'] },
    ]
    const calls = [
      c.find('(in n ?list)', options),
      collect(c.iterate('(in n ?list)', options)),
      c.deleteWhere('(not (in n ?list))', { ...options, limit: 1 }),
      c.addIndex(index),
    ]
    options.params.list[0] = 1
    options.sort[0] = '-n'
    index.fields[0] = 'b'
    expect(await Promise.all(calls)).toMatchObject([[{ doc: { n: 0 } }], [{ doc: { n: 0 } }], 1, undefined])
    expect([await c.distinct('n'), await c.indexes()]).toMatchObject([[0, 2, 3], [{ fields: ['a'] }]])
  })

  test('any key or string comes back', async () => {
    const c = await collection({ id: 'manual' })
    const text = '{"__proto__":{"z":1},"a.b":"\\u0000","$":"\ufeffx","":"\\ud800"}'
    for (const id of ['\ud800', '\udc00', '\ufffd', '../a', 'A', 'a']) await c.put(id, parseJson(text))
    await c.patch('a', parseJson('{"__proto__":{"z":1}}'))
    expect((await c.find()).map(({ doc }) => JSON.stringify(doc))).toEqual(times(6, () => text))
    expect({}.z).toBeUndefined()
  })

  test('patch merges, and an updater may return or change', async () => {
    const c = await collection({ id: 'manual' })
    await c.put('k', { a: { b: 1, c: 2 }, list: [1, 2], n: 0 })
    await c.patch('k', { a: { b: null, d: { e: null } }, list: [3] })
    await c.update('k', (doc) => void doc.n++)
    await c.update('k', (doc) => Promise.resolve({ ...doc, n: doc.n + 1 }))
    expect(await c.get('k')).toEqual({ a: { c: 2, d: {} }, list: [3], n: 2 })
  })

  test('writing while iterating visits each document once', async () => {
    const c = await collection()
    await c.addIndex({ name: 'n', fields: ['n'] })
    await c.insertMany([{ n: 1 }, { n: 2 }, { n: 3 }])
    let visits = 0
    for await (const { id, doc } of c.iterate('(gt n 0)')) await c.update(id, { n: doc.n + 10 }).then(() => visits++)
    expect([visits, await c.distinct('n')]).toEqual([3, [11, 12, 13]])
  })

  test('bad input gets its code, and leaves the database as it was', async () => {
    const db = await database()
    const c = db.collection('c')
    const id = await c.insert({ k: 1 })
    const calls = {
      INVALID_DOCUMENT: [
        () => c.insert([]),
        () => c.insertMany([{ fine: 1 }, { a: Number.NaN }]),
        () => c.update(id, () => 5),
        () => c.patch(id, null),
        () => db.collection('new').insert(null),
      ],
      INVALID_QUERY: [
        () => c.deleteWhere('(eq k ?k)'),
        () => c.deleteWhere('(eq k ?k)', { params: { k: undefined } }),
        () => c.deleteWhere('(ne k ?constructor)', { params: {} }),
        () => c.deleteWhere('(ne k ?k)', { params: { k: { $gt: 0 } } }),
        () => c.deleteWhere('(in k ?k)', { params: { k: [1, undefined] } }),
        () => c.deleteWhere(),
        () => c.deleteWhere({ k: 1 }),
        () => c.deleteWhere(null),
        () => c.find('(range k 1 z)'),
        () => c.find('(prefix k 1)'),
        () => c.find('(eq %idd 1)'),
        () => db.collection('absent').find('(eq k ?k)'),
        () => collect(c.iterate('(')),
      ],
      INVALID_ARGUMENT: [
        () => c.get(1.5),
        () => c.put('mine', {}),
        () => db.collection('new').put('mine', {}),
        () => c.insertMany({}),
        () => c.find('(all)', { limit: -1 }),
        () => c.find('(all)', { sort: { k: 1 } }),
        () => c.deleteWhere('(all)', { limt: 0 }),
        () => c.delete(id, { ifref: 'x' }),
        () => db.collection(''),
        () => db.createCollection('new', { id: 'uuid' }),
        () => db.collection('new').addIndex({ name: 'i', fields: [] }),
        () => c.addIndex({ name: 'i', fields: [{ path: ['a', 'b'] }] }),
        () => db.transaction(),
        () => open('memory:', { synk: true }),
        () => open(''),
      ],
      NOT_FOUND: [() => c.update('0'.repeat(64), {}), () => c.patch('x', {}), () => c.reindex('none')],
      NO_INDEX: [() => c.deleteWhere('(eq k 1)', { requireIndex: true }), () => c.find('(all)', { index: 'none' })],
      MISSING_FUNCTION: [() => c.addIndex({ name: 'i', fields: [{ path: 'k', tokenizer: 'none' }] })],
    }
    for (const [code, list] of Object.entries(calls))
      for (const call of list) expect(await codeOf(call), String(call)).toBe(code)
    expect((await failure(c.insertMany([{}, { a: [Number.NaN] }]))).message).toMatch(
      /^Document 1 of the list: .* at a\.0/,
    )
    expect([docsOf(await c.find()), await c.indexes(), (await db.collections()).length]).toEqual([[{ k: 1 }], [], 1])
  })
})

test('a surplus argument is refused and does nothing, but what map adds passes', async () => {
  const db = await openForTest('memory:')
  const c = db.collection('c')
  const [id] = await Promise.all([{ a: 1 }].map(c.insert, c))
  for (const call of [
    c.clear('(eq a 2)'),
    c.insert({}, { id: 'x' }),
    c.insertMany([{}], { signal: AbortSignal.abort() }),
    c.configure({ metadata: {} }, {}),
    db.transaction((tx) => tx.collection('c').clear(), {}),
    ...['get', 'entry', 'has'].map((name) => c[name](id, { select: ['a'] })),
    c.getMany([id], {}),
  ].map(codeOf))
    expect(await call).toBe('INVALID_ARGUMENT')
  expect(docsOf(await c.find())).toEqual([{ a: 1 }])
})

test('an updater that returns a part of its argument, as an assignment does, is refused', async () => {
  const c = await (await openForTest('memory:')).createCollection('c', { id: 'manual' })
  await c.put('a', { inner: { n: 1 } })
  for (const update of [(doc) => (doc.meta = { ok: true }), async (doc) => Object.assign(doc.inner, { n: 1 })])
    expect(await codeOf(c.update('a', update))).toBe('INVALID_ARGUMENT')
  await c.update('a', (doc) => ({ ...doc.inner }))
  expect(await c.get('a')).toEqual({ n: 1 })
})

test.each([':memory:', 'sqlite::memory:', 'sqlite://nowhere/data.db'])('%s is no location', async (location) => {
  expect(await codeOf(open(location, { create: false }))).toBe('INVALID_ARGUMENT')
})
