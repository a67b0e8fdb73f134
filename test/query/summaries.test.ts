// Search, distinct values and aggregates, where they are answered from the blocks of an index.

import { expect, test } from 'vitest'
import { ExactSum } from '../../src/query/exact-sum.js'
import { codeOf, openForTest, times } from '../support/database.js'
import { TINY_BLOCKS } from '../support/packing.mjs'
import { randomFrom } from '../support/random.js'

/** BM25 as the textbook has it, with the terms added up in ascending order. */
function ranking(docs, words) {
  const lists = [...docs].map(([id, { text }]) => [id, text.split(' ')])
  const tokens = lists.reduce((sum, [, list]) => sum + list.length, 0)
  const scores = new Map()
  for (const word of [...new Set(words)].sort()) {
    const holders = lists.filter(([, list]) => list.includes(word))
    const idf = Math.log(1 + (docs.size - holders.length + 0.5) / (holders.length + 0.5))
    for (const [id, list] of holders) {
      const count = list.filter((each) => each === word).length
      const score = (idf * count * (1.2 + 1)) / (count + 1.2 * (1 - 0.75 + (0.75 * list.length * docs.size) / tokens))
      scores.set(id, (scores.get(id) ?? 0) + score)
    }
  }
  return [...scores].sort(([a, x], [b, y]) => y - x || a - b)
}

test.each([
  ['tiny blocks', 'memory:', TINY_BLOCKS, []],
  ['ordinary blocks', 'memory:', {}, []],
  ['a compound index', 'memory:', {}, ['n']],
])('search gives exactly the best scores with %s', async (_, location, options, otherFields) => {
  const { below, list, pick } = randomFrom(17)
  const word = () => `w${Math.floor(300 ** (below(1000) / 1000))}`
  const newDoc = () => ({ n: below(100), text: list(1, 40, word).join(' ') })
  const c = await (await openForTest(location, options)).createCollection('c', { id: 'sequence' })
  const docs = new Map(times(1500, (at) => [String(at + 1), newDoc()]))
  await c.insertMany(docs.values())
  await c.addIndex({ name: 'text', fields: [{ path: 'text', tokenizer: 'whitespace' }, ...otherFields] })
  for (let round = 0; round < 60; round++) {
    const id = String(1 + below(1500))
    await c.put(id, docs.set(id, newDoc()).get(id))
    const words = [...list(1, pick([2, 6, 40]), word), 'absent']
    const [limit, most] = [pick([1, 3, 10, 100, 5000]), pick([0, 10, 100])]
    const expected = ranking(docs, words).filter(([each]) => docs.get(each).n <= most)
    const found = await c.search('text', words.join(' '), { limit, where: `(lte n ${most})` })
    expect(
      found.map((hit) => [hit.id, hit.score]),
      words.join(' '),
    ).toEqual(expected.slice(0, limit))
  }
})

async function indexed(docs) {
  const c = (await openForTest('memory:')).collection('c')
  await c.addIndex({ name: 'a', fields: ['a'] })
  await c.insertMany(docs)
  return c
}

test('explain shows that distinct and aggregate read no document, and few keys where they can skip', async () => {
  const c = await indexed(times(20_000, (n) => ({ n, a: n % 4 })))
  const explained = []
  for (const call of [
    { distinct: 'a' },
    { aggregate: { min: 'a', max: 'a' } },
    { aggregate: { groupBy: 'a', sum: 'a' } },
    { aggregate: { sum: 'n' } },
  ])
    explained.push(await c.explain('(all)', call))
  expect(
    explained.map(({ text, indexes, docsRead, returned }) => [text.split('\n')[0], indexes, docsRead, returned]),
  ).toEqual([
    ['distinct a, from keys, skipping from value to value', ['a'], 0, 4],
    ['aggregate, from the ends of the keys', ['a'], 0, 1],
    ['aggregate by a, from keys', ['a'], 0, 4],
    ['aggregate', [], 20_000, 1],
  ])
  expect([explained[0].keysRead < 1000, explained[1].keysRead]).toEqual([true, 2])
  for (const bad of [
    { distinct: 'a', aggregate: {} },
    { distinct: 'a', limit: 1 },
    { distinct: 1 },
    { aggregate: { sun: 'a' } },
  ])
    expect(await codeOf(c.explain('(all)', bad))).toBe('INVALID_ARGUMENT')
})

test('what keys do not hold is taken from the documents', async () => {
  expect(await (await indexed([{ a: [1, { b: 2 }] }])).distinct('a')).toEqual([1, { b: 2 }])
  expect(await (await indexed([{ a: [2, 2] }, { a: 3 }])).aggregate('(all)', { sum: 'a' })).toEqual([
    { count: 2, sum: 7 },
  ])
  expect(await (await indexed([{ a: [1, 5] }, { a: 2 }])).distinct('a', '(gt a 4)')).toEqual([1, 5])
  const big = await indexed([{ a: 2n ** 53n + 2n }, { a: 1 }])
  expect([await big.distinct('a'), await big.aggregate('(all)', { max: 'a' })]).toEqual([
    [1, 2n ** 53n + 2n],
    [{ count: 2, max: 2n ** 53n + 2n }],
  ])
})

test('an aggregate that only counts leaves the cache sound', async () => {
  const c = await (await openForTest('memory:')).createCollection('c', { id: 'sequence' })
  await c.insertMany([{ a: 1 }, { a: 2 }, { a: 3 }])
  expect([await c.aggregate('(gte %id 1)', {}), await c.count('(eq a 2)')]).toEqual([[{ count: 3 }], 1])
})

test('a sum is rounded once, so it is the same in any order', async () => {
  const sumOf = (values) => values.reduce((sum, value) => sum.add(value) ?? sum, new ExactSum()).value
  const sums = [
    [0.1, 0.2],
    times(10, () => 0.1),
    [1e308, 1e308, -1e308],
    [1e100, 0.5, -1e100],
    [5e-324, 5e-324],
    [1e308, 1e308],
    [2 ** 53, 1, 2 ** -60],
    [-0.25, 2n ** 60n, -(2n ** 60n)],
  ]
  expect(sums.map(sumOf)).toEqual([0.1 + 0.2, 1, 1e308, 0.5, 1e-323, Infinity, 2 ** 53 + 2, -0.25])
  const { below, next } = randomFrom(3)
  for (let round = 0; round < 300; round++) {
    const values = times(8, () => (next() - 0.5) * 10 ** (below(40) - 20))
    expect([sumOf(values.toSorted()), sumOf(values.slice(0, 2))]).toEqual([sumOf(values), values[0] + values[1]])
  }
  const c = await indexed([71.4, -60.1, -26, 61, -17.3, 66.1, -74.7, 13.6].map((a) => ({ a })))
  expect(await c.aggregate('(all)', { sum: 'a' })).toEqual(await c.aggregate('(all)', { sum: 'a', index: false }))
})
