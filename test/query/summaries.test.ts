// Search, distinct values and aggregates, where they are answered from the blocks of an index.

import { expect, test } from 'vitest'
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
