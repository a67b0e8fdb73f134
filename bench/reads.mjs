// The reads that the sides are compared on, under three conditions: just opened, warm, and with a small cache.

import assert from 'node:assert/strict'
import { reference } from '../dist/mod.js'
import { randomFrom, valueAt } from './data.mjs'
import { alternate, list, rate } from './measure.mjs'

const AT_ONCE = 32

function readsOf(data) {
  const hot = ((below) => list(500, () => data.compoundKey(below)))(randomFrom(-1))
  const sorted = (docs) => docs.map(reference).sort()
  const lookup = { call: (side) => side.lookup, calls: 10_000, input: data.compoundKey, answer: sorted }
  return {
    'get by id': {
      call: (side) => side.get,
      calls: 50_000,
      input: (below, side) => side.ids[below(data.count)],
      answer: sorted,
    },
    'compound lookup': lookup,
    '500 hot lookups': { ...lookup, input: (below) => hot[below(500)] },
    [`${AT_ONCE} lookups at once`]: {
      ...lookup,
      call: (side) => async (keys) => (await Promise.all(keys.map(side.lookup))).flat(),
      calls: 300,
      input: (below) => list(AT_ONCE, () => data.compoundKey(below)),
    },
    'range, sorted, limit 50': {
      call: (side) => side.range,
      calls: 2000,
      input: data.rangeStart,
      answer: (docs) => docs.map((doc) => valueAt(doc, data.fields.ranged)),
    },
    'scan with no index': { call: (side) => side.scan, calls: 3, input: data.scanValue, answer: sorted },
  }
}

const inputsOf = ({ input }, side, count, seed) => ((below) => list(count, () => input(below, side)))(randomFrom(seed))

async function checkAnswers(sides, work, read) {
  const answers = []
  for (const side of Object.values(sides)) {
    const found = []
    for (const each of inputsOf(read, side, Math.min(read.calls - 2, 5), 0)) {
      const result = await read.call(side)(each)
      const docOf = side.docOf ?? ((doc) => doc)
      found.push(read.answer(Array.isArray(result) ? result.map(docOf) : [result._id ? docOf(result) : result]))
    }
    answers.push(found)
  }
  for (const [at, found] of answers.entries())
    assert.deepEqual(found, answers[0], `${Object.keys(sides)[at]} differs in: ${work}`)
}

/**
 * Returns the rates of the reads that `wanted` picks. Each is first run `warmUps` times. With `reopen`, which closes a
 * side and opens it again, each round instead starts with empty caches, and makes a fifth of the calls.
 */
export async function measureReads(data, sides, { wanted, rounds, warmUps = 0, reopen }) {
  const results = {}
  for (const [work, read] of Object.entries(readsOf(data))) {
    if (!wanted(work)) continue
    await checkAnswers(sides, work, read)
    const run = (name, calls, seed) => rate(read.call(sides[name]), inputsOf(read, sides[name], calls, seed))
    for (const name of Object.keys(sides))
      for (let seed = 0; seed < (read.calls > 3 ? warmUps : 1); seed++) await run(name, read.calls, -2 - seed)
    results[work] = await alternate(Object.keys(sides), rounds, async (name, round) => {
      await reopen?.(name)
      return run(name, reopen ? read.calls / 5 : read.calls, 1 + round)
    })
  }
  return results
}
