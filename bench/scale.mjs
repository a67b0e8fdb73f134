// What changes between 200,000 documents and 2,000,000: long jobs under a 256 MB heap, lookups, and starting.

import { execFileSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { people, randomFrom } from './data.mjs'
import { alternate, median, newFolder, printTable, rate, ratioOf, round, seconds } from './measure.mjs'
import { sheaf } from './sides/sheaf.mjs'

const node = (...args) => execFileSync(process.execPath, args, { encoding: 'utf8' })
const job = (...args) =>
  JSON.parse(node('--max-old-space-size=256', fileURLToPath(new URL('job.mjs', import.meta.url)), ...args))

export async function scale(large = 2_000_000) {
  const sizes = Object.fromEntries(
    [large / 10, large].map((count) => [count.toLocaleString('en'), { count, folder: newFolder() }]),
  )
  const [small, big] = Object.keys(sizes)
  job('load', sizes[small].folder, sizes[small].count)
  const rows = ['load', 'reindex', 'export', 'vacuum', 'verify', 'backup'].map((name) => {
    const { took, stall, resident } = job(name, sizes[big].folder, large)
    return [name, round(took), round(stall), round(resident)]
  })
  printTable(
    `Long jobs at ${big} documents, with the heap capped at 256 MB`,
    ['job', 'seconds', 'longest stall, ms', 'resident, MiB'],
    rows,
  )

  const program = `
    const { open } = await import(${JSON.stringify(new URL('../dist/mod.js', import.meta.url).href)})
    const db = await open(process.argv[1])
    await db.collection('docs').find('(and (eq address.city "city 1") (eq age 30))')
    await db.close()`
  const starts = await alternate(['bare', small, big], 15, (name) =>
    seconds(() => node('--input-type=module', '-e', ...(name === 'bare' ? [''] : [program, sizes[name].folder]))),
  )
  const above = (name) => round(1000 * median(starts[name].map((time, at) => time - starts.bare[at])))

  /** Each is warmed up by `warm` rounds, and then the two take turns. */
  async function lookups(warm, optionsOfBig) {
    const sides = {}
    for (const [name, { count, folder }] of Object.entries(sizes)) {
      const data = people(count)
      const side = await sheaf(folder, data.fields, name === big ? optionsOfBig : undefined)
      const keys = (seed) =>
        ((below) => Array.from({ length: 10_000 }, () => data.compoundKey(below)))(randomFrom(seed))
      for (let round = 0; round < warm; round++) await rate(side.lookup, keys(-round))
      sides[name] = { side, run: (seed) => rate(side.lookup, keys(seed + 1)) }
    }
    const rates = await alternate([small, big], 7, (name, seed) => sides[name].run(seed))
    for (const { side } of Object.values(sides)) await side.close()
    return rates
  }
  const [rates, roomy] = [await lookups(5), await lookups(50, { cacheBytes: 640 << 20 })]
  printTable(
    'Size',
    ['', small, big],
    [
      ['import, open, first query and close, ms above bare Node', above(small), above(big)],
      ['compound lookups per second', round(median(rates[small])), round(median(rates[big]))],
      ['cost of a lookup against the smaller', '1', ratioOf(rates[small], rates[big])],
      [
        'the same, with ten times the cache and the warm-up for ten times the data',
        '1',
        ratioOf(roomy[small], roomy[big]),
      ],
    ],
  )
}
