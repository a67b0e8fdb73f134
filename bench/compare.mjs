// The same work on several sides, which take turns. Their answers are compared before anything is timed.

import assert from 'node:assert/strict'
import { rmSync } from 'node:fs'
import { reference } from '../dist/mod.js'
import { randomFrom, valueAt } from './data.mjs'
import {
  alternate,
  folderBytes,
  median,
  newFolder,
  printTable,
  quiet,
  rate,
  ratioOf,
  round,
  seconds,
} from './measure.mjs'

const BATCH = 1000
const list = (count, make) => Array.from({ length: count }, (_, at) => make(at))

/** Only the calls are timed, not the making of the documents. */
export async function load(side, data) {
  const ids = []
  let took = 0
  for (let from = 0; from < data.count; from += BATCH) {
    const batch = list(Math.min(BATCH, data.count - from), (at) => data.doc(from + at))
    took += await seconds(async () => ids.push(...(await side.load(batch))))
  }
  return { ids, rate: data.count / (took + (await seconds(() => side.catchUp?.()))) }
}

function readsOf(data) {
  const hot = list(
    500,
    (
      (below) => () =>
        data.compoundKey(below)
    )(randomFrom(-1)),
  )
  const sorted = (docs) => docs.map(reference).sort()
  return {
    'get by id': { method: 'get', calls: 50_000, input: (below, side) => side.ids[below(data.count)], answer: sorted },
    'compound lookup': { method: 'lookup', calls: 10_000, input: data.compoundKey, answer: sorted },
    'the same, 500 hot keys': { method: 'lookup', calls: 10_000, input: (below) => hot[below(500)], answer: sorted },
    'range, sorted, limit 50': {
      method: 'range',
      calls: 2000,
      input: data.rangeStart,
      answer: (docs) => docs.map((doc) => valueAt(doc, data.fields.ranged)),
    },
    'scan with no index': { method: 'scan', calls: 3, input: data.scanValue, answer: sorted },
  }
}

/** `openers` makes each side from a new folder. The first two are set against each other. */
export async function compare(data, openers, { rounds = 7, loads = 7, only = /./, title = data.name } = {}) {
  const names = Object.keys(openers)
  const sides = {}
  const results = {}
  const sizes = {}
  results['durable load, batches of 1,000'] = await alternate(names, loads, async (name) => {
    await sides[name]?.close()
    if (sides[name]) rmSync(sides[name].folder, { recursive: true })
    const folder = newFolder()
    const side = await openers[name](folder, data.fields)
    const { ids, rate } = await load(side, data)
    sides[name] = { ...side, ids, folder }
    await quiet()
    return rate
  })

  for (const [work, { method, calls, input, answer }] of Object.entries(readsOf(data))) {
    if (!only.test(work)) continue
    const inputs = (side, count, seed) => ((below) => list(count, () => input(below, side)))(randomFrom(seed))
    const answers = []
    for (const side of Object.values(sides)) {
      const found = []
      for (const each of inputs(side, Math.min(calls, 5), 0)) {
        const result = await side[method](each)
        found.push(
          answer(
            method === 'get' ? [result._id ? side.docOf(result) : result] : result.map(side.docOf ?? ((doc) => doc)),
          ),
        )
      }
      answers.push(found)
      await rate(side[method], inputs(side, calls, 1))
    }
    for (const [at, found] of answers.entries()) assert.deepEqual(found, answers[0], `${names[at]} differs in: ${work}`)
    results[work] = await alternate(names, rounds, (name, round) =>
      rate(sides[name][method], inputs(sides[name], calls, 2 + round)),
    )
  }

  for (const [work, writers, each] of [
    ['one durable write at a time', 1, 1000],
    ['64 concurrent durable writers', 64, 50],
  ]) {
    if (!only.test(work)) continue
    results[work] = await alternate(names, rounds, async (name, round) => {
      const first = data.count + (writers === 1 ? 0 : 1e6) + round * writers * each
      const lanes = list(writers, (lane) => list(each, (at) => data.doc(first + lane * each + at)))
      return (
        (writers * each) /
        (await seconds(() => Promise.all(lanes.map((docs) => rate(sides[name].insert, docs, Infinity)))))
      )
    })
  }

  for (const [name, side] of Object.entries(sides)) {
    await side.close()
    sizes[name] = (await side.bytes?.()) ?? folderBytes(side.folder)
  }
  const rows = Object.entries(results).map(([work, rates]) => [
    work,
    ratioOf(rates[names[0]], rates[names[1]]),
    ...names.map((name) => round(median(rates[name]))),
  ])
  const disk = [
    'disk, MiB',
    (sizes[names[0]] / sizes[names[1]]).toFixed(2),
    ...names.map((name) => round(sizes[name] / 2 ** 20)),
  ]
  printTable(title, ['per second', `${names[0]} ÷ ${names[1]}`, ...names], [...rows, disk])
  return sides
}
