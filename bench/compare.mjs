// The same work on several sides, which take turns. Their answers are compared before anything is timed.

import { rmSync } from 'node:fs'
import { alternate, folderBytes, list, newFolder, printRates, quiet, rate, round, seconds } from './measure.mjs'
import { measureReads } from './reads.mjs'

const BATCH = 1000

/** Returns the ids, and the seconds that the calls took. The making of the documents is not timed. */
export async function load(side, data) {
  const ids = []
  let took = 0
  for (let from = 0; from < data.count; from += BATCH) {
    const batch = list(Math.min(BATCH, data.count - from), (at) => data.doc(from + at))
    took += await seconds(async () => ids.push(...(await side.load(batch))))
  }
  return { ids, took: took + (await seconds(() => side.catchUp?.())) }
}

/**
 * `openers` makes each side from a folder. The first two are set against each other. With `allConditions`, the sides are
 * also closed and opened again, to be measured just after opening and with a cache that is a tenth of the data.
 */
export async function compare(data, openers, options) {
  const { rounds, loads, only = /./, title = data.name, allConditions = false, warmCache } = options
  const names = Object.keys(openers)
  const sides = {}
  const results = {}

  async function reopen(name, settings) {
    const { ids, folder } = sides[name]
    const took = await seconds(() => sides[name].close())
    sides[name] = { ...(await openers[name](folder, data.fields, settings)), ids, folder }
    return took
  }

  results['durable load, batches of 1,000'] = await alternate(names, loads, async (name) => {
    await sides[name]?.close()
    if (sides[name]) rmSync(sides[name].folder, { recursive: true })
    const folder = newFolder()
    const side = await openers[name](folder, data.fields)
    const { ids, took } = await load(side, data)
    sides[name] = { ...side, ids, folder }
    // Closing counts towards the load, since a side may leave work for then.
    const closing = allConditions ? await reopen(name) : 0
    await quiet()
    return data.count / (took + closing)
  })

  async function reads(condition, kinds, settings, how) {
    const label = (work) => (allConditions ? `${condition}: ${work}` : work)
    if (settings) for (const name of names) await reopen(name, settings)
    const wanted = (work) => kinds.test(work) && only.test(label(work))
    for (const [work, rates] of Object.entries(await measureReads(data, sides, { wanted, rounds, ...how })))
      results[label(work)] = rates
  }

  if (allConditions) await reads('just opened', /get|compound|range/, undefined, { reopen })
  await reads('warm', /get|compound|hot|range|scan/, warmCache && { cacheBytes: warmCache }, {
    warmUps: Math.ceil(data.count / 50_000),
  })
  if (allConditions) {
    const meanBytes = JSON.stringify(list(1000, (n) => data.doc(Math.floor((n * data.count) / 1000)))).length / 1000
    const cacheBytes = Math.round((meanBytes * data.count) / 10)
    await reads('data ten times the cache', /get|compound|once|range|scan/, { cacheBytes }, { warmUps: 1 })
    for (const name of names) await reopen(name)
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

  const sizes = []
  for (const side of Object.values(sides)) {
    await side.close()
    sizes.push((await side.bytes?.()) ?? folderBytes(side.folder))
    rmSync(side.folder, { recursive: true })
  }
  printRates(title, names, results, [
    'disk, MiB',
    (sizes[0] / sizes[1]).toFixed(2),
    ...sizes.map((size) => round(size / 2 ** 20)),
  ])
}
