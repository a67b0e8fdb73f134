import { describe, expect, test } from 'vitest'
import {
  BACKENDS,
  codeOf,
  collect,
  docsOf,
  failure,
  newLocation,
  openForTest,
  openUnverified,
  times,
} from '../support/database.js'

const TITLE = { name: 'title', fields: [{ path: 'title', tokenizer: 'whitespace', transform: ['lower'] }] }

describe.each(BACKENDS)('%s', (backend) => {
  async function indexed(...indexes) {
    const c = await (await openForTest(newLocation(backend))).createCollection('c', { id: 'sequence' })
    for (const index of indexes) await c.addIndex(index)
    return c
  }

  test('a unique key is free again once changed or deleted', async () => {
    const c = await indexed({ name: 'code', fields: ['code'], unique: true })
    const id = await c.insert({ code: 'A' })
    await c.update(id, { code: 'B' })
    expect(await c.find('(eq code A)')).toEqual([])
    await c.delete(id)
    await c.insert({ code: 'B' })
    expect(await collect(c.scanIndex('code'))).toEqual([{ key: ['B'], id: '2' }])
  })

  test('one of 20 racing inserts gets a unique key', async () => {
    const c = await indexed({ name: 'i', fields: ['i'] }, { name: 'mail', fields: ['mail'], unique: true })
    const outcomes = await Promise.allSettled(times(20, (i) => c.insert({ mail: 'm', i })))
    expect(outcomes.map((outcome) => outcome.reason?.code)).toEqual([undefined, ...times(19, () => 'UNIQUE_VIOLATION')])
    expect(await collect(c.scanIndex('i'))).toEqual([{ key: [0], id: '1' }])
  })

  test('missing and null are exempt from unique, and keys can be swapped in one call', async () => {
    const c = await indexed({ name: 'u', fields: ['a', 'b'], unique: true })
    await c.insertMany([{ a: 1 }, { a: 1 }, { a: 1, b: null }, { a: 1, b: null }, { a: 1, b: [1, 1] }, { a: 1, b: 2 }])
    expect(await failure(c.insert({ a: [0, 1], b: 2 }))).toMatchObject({ code: 'UNIQUE_VIOLATION', ids: ['6', '7'] })
    await c.updateWhere('(notnil b)', ({ b }) => ({ a: 1, b: b === 2 ? 1 : 2 }))
    expect([(await c.findOne('(and (eq a 1) (eq b 1))')).id, await c.count('(eq a 1)')]).toEqual(['6', 6])
  })

  test('the same definition again does nothing, and another is a conflict', async () => {
    const c = await indexed(TITLE, { name: 'plain', fields: ['a.b'] }, TITLE, {
      name: 'plain',
      fields: [{ path: '$.a.b' }],
    })
    expect(await c.indexes()).toEqual([
      { ...TITLE, unique: false },
      { name: 'plain', fields: ['a.b'], unique: false },
    ])
    expect(await codeOf(c.addIndex({ name: 'plain', fields: ['a.b'], unique: true }))).toBe('CONFLICT')
    for (const field of [
      'title',
      { path: 'title', transform: 'lower' },
      { path: 'a.#.b', transform: 'lower' },
      { path: 'x', alias: 'a.b' },
    ]) {
      expect(await failure(c.addIndex({ name: 'other', fields: [field] }))).toMatchObject({
        code: 'CONFLICT',
        message: expect.stringContaining('alias'),
      })
    }
  })

  test('a definition outlives its index, until it is forgotten', async () => {
    const c = await indexed(TITLE)
    await c.insertMany([{ title: 'The quick fox' }, { title: '' }])
    const answers = () =>
      Promise.all(
        ['(eq title FOX)', '(eq title " ")', '(notnil title)', '(exists title)'].map((query) => c.count(query)),
      )
    expect(await answers()).toEqual([1, 0, 1, 2])
    await c.dropIndex('title')
    expect([await answers(), await c.indexes()]).toEqual([[1, 0, 1, 2], []])
    await c.dropIndex('title', { forget: true })
    expect(await answers()).toEqual([0, 0, 2, 2])
  })

  test('an alias joins paths, and bounds and sorting are transformed', async () => {
    const c = await indexed({
      name: 'party',
      fields: [
        { path: ['owner.id', 'holder.id'], alias: 'party' },
        { path: 'at', alias: 'time', transform: 'date' },
      ],
    })
    await c.insertMany([
      { owner: { id: 'x' }, at: '2024-01-01T23:00:00-05:00' },
      { holder: { id: 'x' }, at: '2024-01-02T01:00' },
      { owner: { id: 'y' }, at: 'soon' },
    ])
    const ids = async (query) => (await c.find(query, { sort: ['time'] })).map(({ id }) => id)
    expect([await ids('(and (eq party x) (gte time 2024-01-02))'), await ids('(gte at 2024-01-02)')]).toEqual([
      ['2', '1'],
      ['2', '3'],
    ])
  })

  test('long strings are indexed in order', async () => {
    const c = await indexed({ name: 's', fields: ['s'], unique: true })
    const long = times(20_000, (at) => String.fromCharCode(33 + ((at * at) % 5000))).join('')
    await c.insertMany(['b', 'c', 'a'].map((last) => ({ s: long + last })))
    expect(
      (await c.find('(gt s ?s)', { params: { s: `${long}a` }, sort: ['-s'], requireIndex: true })).map(({ id }) => id),
    ).toEqual(['2', '1'])
  })
})

describe("users' functions", () => {
  const commas = (text) => text.split(',')
  const versioned = (version, fn) => ({ transformers: { shape: Object.assign((value) => fn(value), { version }) } })

  test('what needs a missing function fails clearly, and the rest works', async () => {
    const location = newLocation()
    let db = await openForTest(location, { tokenizers: { commas } })
    await db.collection('c').addIndex({ name: 'tags', fields: [{ path: 'tags', tokenizer: 'commas' }] })
    const id = await db.collection('c').insert({ tags: 'a,b', n: 1 })
    await db.close()

    db = await openUnverified(location)
    const c = db.collection('c')
    for (const call of [
      () => c.find('(eq tags a)'),
      () => c.find('(all)', { sort: ['tags'] }),
      () => c.insert({ tags: 'c' }),
      () => c.delete(id),
      () => c.reindex(),
      () => collect(c.scanIndex('tags')),
    ]) {
      expect(await failure(call)).toMatchObject({
        code: 'MISSING_FUNCTION',
        message: expect.stringContaining('"commas"'),
      })
    }
    expect(await c.count('(eq n 1)')).toBe(1)
    await db.collection('other').insert({})
    expect((await db.verify()).problems).toMatchObject([{ index: 'tags', remedy: expect.stringContaining('"commas"') }])
    await db.close()

    db = await openForTest(location, { tokenizers: { commas } })
    expect(await db.collection('c').explain('(eq tags b)')).toMatchObject({ indexes: ['tags'], returned: 1 })
  })

  test('a new version rebuilds the index before it is used', async () => {
    const location = newLocation()
    let db = await openForTest(
      location,
      versioned(1, (text) => text.slice(0, 1)),
    )
    await db.collection('c').addIndex({ name: 's', fields: [{ path: 's', transform: 'shape' }] })
    await db.collection('c').insertMany([{ s: 'ab' }, { s: 'cb' }])
    for (const [readOnly, indexes] of [
      [true, []],
      [false, ['s']],
    ]) {
      await db.close()
      db = await (readOnly ? openUnverified : openForTest)(location, {
        ...versioned(2, (text) => text.slice(-1)),
        readOnly,
      })
      expect(await db.collection('c').explain('(eq s xb)')).toMatchObject({ indexes, returned: 2 })
    }
  })

  test('a new version of Unicode does too', async () => {
    const location = newLocation()
    const db = await openForTest(location)
    await db.collection('c').addIndex(TITLE)
    await db.close()
    const heard = []
    const real = Object.getOwnPropertyDescriptor(process.versions, 'unicode')
    Object.defineProperty(process.versions, 'unicode', { ...real, value: '99.0' })
    try {
      for (let opens = 0; opens < 2; opens++)
        await (await openForTest(location, { logger: { warn() {}, info: (line) => heard.push(line) } })).close()
    } finally {
      Object.defineProperty(process.versions, 'unicode', real)
    }
    expect(heard).toEqual([expect.stringContaining('Rebuilding the index "title"')])
  })

  test('an index that cannot be rebuilt stops writes until it is dropped', async () => {
    const location = newLocation()
    const first = await openForTest(
      location,
      versioned(1, (text) => text),
    )
    await first.collection('c').addIndex({ name: 's', unique: true, fields: [{ path: 's', transform: 'shape' }] })
    await first.collection('c').insertMany([{ s: 'a' }, { s: 'b' }])
    await first.close()
    const warnings = []
    const c = (
      await openForTest(location, { ...versioned(2, () => 'same'), logger: { warn: (line) => warnings.push(line) } })
    ).collection('c')
    expect([warnings.length, await c.count('(eq s z)'), await codeOf(c.insert({}))]).toEqual([1, 2, 'CONFLICT'])
    await c.dropIndex('s')
    await c.insert({})
  })

  test('one that throws fails only that write', async () => {
    const c = (await openForTest('memory:', { transformers: { upper: (text) => text.toUpperCase() } })).collection('c')
    await c.addIndex({ name: 's', fields: [{ path: 's', transform: 'upper' }] })
    const [error] = await Promise.all([failure(c.insert({ s: 1 })), c.insert({ s: 'a' })])
    expect(error).toMatchObject({ code: 'INVALID_ARGUMENT', cause: expect.any(TypeError) })
    expect(docsOf(await c.find('(eq s A)'))).toEqual([{ s: 'a' }])
  })
})
