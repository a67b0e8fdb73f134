import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { expect, test } from 'vitest'
import { STEMMED_LANGUAGES, STEMMER_VERSION, stemmerFor } from '../../src/index/stemmers.js'
import { text } from '../../src/index/text-tokenizer.js'
import { codeOf, failure, openForTest, times } from '../support/database.js'
import { TINY_BLOCKS } from '../support/packing.mjs'
import { randomFrom } from '../support/random.js'

async function holding(docs, transform = ['fold', 'lower'], options = {}) {
  const c = await (await openForTest('memory:', options)).createCollection('c', { id: 'sequence' })
  for (const path of ['body', 'title'])
    await c.addIndex({ name: path, fields: [{ path, alias: `${path}Text`, tokenizer: 'text', transform }] })
  await c.insertMany(docs.map((doc) => (typeof doc === 'string' ? { body: doc } : doc)))
  return Object.assign(c, {
    bodies: async (query, more?) => (await c.search('bodyText', query, more)).map(({ doc }) => doc.body),
  })
}

const TEXTS = {
  上海: '我住在上海市',
  海上: '海上的船，海上的风',
  猫: '黒い猫が好き',
  スイカ: 'スイカを食べる',
  イス: 'イスと机',
  hôpital: "Il va à l'hôpital",
  captain: 'The Captain’s log',
  ข้าว: 'ฉันชอบกินข้าวผัดมาก',
  น้ำ: 'เขาดื่มน้ำทุกวัน',
  학교: '학교에서 공부합니다',
  책: '책을 읽어요',
  カメラ: 'ﾃﾞｼﾞﾀﾙｶﾒﾗ',
  usb: 'ＵＳＢメモリ',
  wiki: 'A Wi\u00adki™ page',
}

test('text finds a word in any script, and only where it is', async () => {
  const c = await holding([...Object.values(TEXTS), "l'eau", "Bob's"])
  for (const [word, body] of Object.entries(TEXTS)) {
    expect(await c.bodies(word), word).toEqual([body])
    expect(await c.count('(eq bodyText ?word)', { params: { word } }), word).toBe(1)
  }
  expect(await c.bodies("l'hôpital captain's")).toHaveLength(2)
  expect(await c.bodies('上海', { fuzzy: 2, prefix: true })).toEqual([TEXTS.上海])
})

test('text takes long runs in its stride', () => {
  expect(new Set(text('ฉันชอบกินข้าว'.repeat(2000)))).toEqual(new Set(['ฉัน', 'ชอบ', 'กิน', 'ข้าว']))
  expect(text(`é${'a'.repeat(5_000_000)}`)).toHaveLength(167)
})

test('stemmers join the forms of a word, and their version is that of the package', async () => {
  const c = await holding(['connected libraries', 'running'], ['fold', 'lower', 'stem:english'])
  expect([await c.bodies('connection library', { match: 'all' }), await c.bodies('Runs')]).toEqual([
    ['connected libraries'],
    ['running'],
  ])
  for (const typed of ['ru', 'run', 'runn', 'runni', 'runnin'])
    expect(await c.bodies(typed, { prefix: true }), typed).toEqual(['running'])
  expect(await c.bodies('runnign', { fuzzy: 1 })).toEqual(['running'])
  const { version } = JSON.parse(readFileSync(createRequire(import.meta.url).resolve('snowball-stemmers/package.json')))
  expect(STEMMER_VERSION).toBe(`snowball-stemmers ${version}`)
  for (const language of STEMMED_LANGUAGES) expect(stemmerFor(language)('x1')).toBe('x1')
  expect((await failure(c.addIndex({ name: 'x', fields: [{ path: 'x', transform: 'stem:engish' }] }))).message).toMatch(
    /no stemmer.*english/,
  )
})

test('an exact match ranks first, however long its text and however common its word', async () => {
  const exact = times(20, (n) => `form ${'filler '.repeat(10 * n)}`)
  const c = await holding(['formal formal formal', 'from from', ...exact, 'other'])
  const bodies = await c.bodies('form', { prefix: true, fuzzy: 1, limit: 30 })
  expect([bodies.slice(0, 20), bodies.length]).toEqual([exact, 22])
})

test('fields have weights, all words may be spread over them, and skip pages', async () => {
  const c = await holding([
    { title: 'hen', body: 'quick fox' },
    { title: 'fox', body: 'quick hen' },
    { title: 'fox', body: 'slow hen' },
    { title: 'owl', body: 'owl fox' },
  ])
  const ids = async (...args) => (await c.search(...args)).map(({ id }) => id).join('')
  expect([await ids({ titleText: 3, bodyText: 1 }, 'fox'), await ids({ titleText: 1, bodyText: 3 }, 'fox')]).toEqual([
    '2314',
    '1423',
  ])
  expect(await ids({ titleText: 3, bodyText: 1 }, 'fox qui', { match: 'all', prefix: true })).toBe('21')
  expect(await ids({ titleText: 3, bodyText: 1 }, 'fox', { skip: 1, limit: 2 })).toBe('31')
  expect(await ids({ titleText: 3, bodyText: 1 }, 'fox', { skip: 1, where: '(ne title hen)' })).toBe('34')
  for (const args of [
    [{}, 'x'],
    [{ bodyText: 0 }, 'x'],
    ['bodyText', 'x', { fuzzy: 3 }],
    ['bodyText', 'x', { match: 'some' }],
  ])
    expect(await codeOf(c.search(...args))).toBe('INVALID_ARGUMENT')
})

function distance(a, b) {
  const rest = (i, j) => {
    if (i === a.length || j === b.length) return a.length - i + b.length - j
    if (a[i] === b[j]) return rest(i + 1, j + 1)
    const swapped = a[i] === b[j + 1] && a[i + 1] === b[j] ? rest(i + 2, j + 2) : Infinity
    return 1 + Math.min(rest(i + 1, j), rest(i, j + 1), rest(i + 1, j + 1), swapped)
  }
  return rest(0, 0)
}

test('prefix and fuzzy search find what a naive search finds, and rank the same at any limit and without an index', async () => {
  const { list, pick, chance, below } = randomFrom(1)
  const word = () => list(1, 5, () => pick(['a', 'b', 'é', 'z', '𐐨'])).join('')
  const docs = times(120, () => ({ title: word(), body: list(0, 4, word).join(' ') }))
  const [indexed, dropped] = [await holding(docs, ['lower'], TINY_BLOCKS), await holding(docs, ['lower'])]
  for (const name of ['body', 'title']) await dropped.dropIndex(name)
  for (let round = 0; round < 100; round++) {
    const [words, options] = [list(1, 3, word), { prefix: chance(0.5), fuzzy: below(3), match: pick(['any', 'all']) }]
    const isMatch = (term, typed, at) =>
      (options.prefix && at === words.length - 1 && term.startsWith(typed)) ||
      distance([...term], [...typed]) <= Math.max(Math.min(options.fuzzy, [...typed].length - 2), 0)
    const has = (doc) => (typed, at) =>
      `${doc.title} ${doc.body}`
        .split(' ')
        .filter(Boolean)
        .some((term) => isMatch(term, typed, at))
    const expected = docs.flatMap((doc, at) =>
      words[options.match === 'all' ? 'every' : 'some'](has(doc)) ? String(at + 1) : [],
    )
    const search = async (c, more) =>
      (await c.search({ titleText: 2, bodyText: 1 }, words.join(' '), { ...options, ...more })).map(({ id, score }) => [
        id,
        score,
      ])
    const [all, what] = [await search(indexed, { limit: 200 }), `${words} ${JSON.stringify(options)}`]
    expect(all.map(([id]) => id).sort(), what).toEqual(expected.sort())
    expect(await search(indexed, { limit: 2, skip: 1 }), what).toEqual(all.slice(1, 3))
    expect(await search(dropped, { limit: 200 }), what).toEqual(all)
  }
})

test('a definition that outlives its index is explained, listed and forgotten', async () => {
  const c = await holding([{ name: 'b a' }, { name: 'a z' }])
  await c.addIndex({ name: 'names', fields: [{ path: 'name', tokenizer: 'words' }] })
  expect(await codeOf(c.forgetField('name'))).toBe('CONFLICT')
  await c.dropIndex('names')
  expect((await c.explain('(ne name x)', { sort: ['name'] })).text).toMatch(
    /note: name goes through the tokenizer words, so the condition.*\n.*so the sort/,
  )
  expect((await c.definedFields()).map(({ name, indexes }) => [name, indexes])).toEqual([
    ['bodyText', ['body']],
    ['name', []],
    ['titleText', ['title']],
  ])
  expect([
    await c.distinct('name'),
    await c.forgetField('name'),
    await c.distinct('name'),
    await c.forgetField('name'),
  ]).toEqual([['a', 'b', 'z'], true, ['a z', 'b a'], false])
})

test('a prefix on a stemmed field finds the words that start with it, and no shorter ones', async () => {
  const bodies = ['the car', 'a cat', 'running', 'runner', 'business', 'businessman', 'trying', 'catalog']
  const c = await holding(bodies, ['lower', 'stem:english'])
  const typed = async (text) => (await c.bodies(text, { prefix: true, match: 'all' })).sort()
  expect(await Promise.all(['carpet', 'therapy', 'category', 'runn', 'busin', 'tryin', 'cat cat'].map(typed))).toEqual([
    [],
    [],
    [],
    ['runner', 'running'],
    ['business', 'businessman'],
    ['trying'],
    ['a cat'],
  ])
})

test('a run of marks is cut before it is normalized', () => {
  expect(text(`q${'\u0301\u0316'.repeat(10_000)}`).map((word) => word.length)).toEqual([31])
})
