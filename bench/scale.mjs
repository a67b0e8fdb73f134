// What changes between 200,000 documents and 2,000,000: long jobs under a 256 MB heap, and starting.

import { execFileSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { alternate, median, newFolder, printTable, round, seconds } from './measure.mjs'

const node = (...args) => execFileSync(process.execPath, args, { encoding: 'utf8' })
const job = (...args) =>
  JSON.parse(node('--max-old-space-size=256', fileURLToPath(new URL('job.mjs', import.meta.url)), ...args))

export async function scale(large = 2_000_000) {
  const sizes = Object.fromEntries(
    [large / 10, large].map((count) => [count.toLocaleString('en'), { count, folder: newFolder() }]),
  )
  const [small, big] = Object.keys(sizes)
  const rows = ['load', 'reindex', 'vacuum', 'aggregate', 'top 10', 'export', 'verify', 'backup'].map((name) => {
    const [smaller, { took, stall, p99, resident }] = [small, big].map((size) =>
      job(name, sizes[size].folder, sizes[size].count),
    )
    return [
      name,
      round(took),
      round(took / smaller.took),
      round(stall),
      p99 === undefined ? '' : round(p99),
      round(resident),
    ]
  })
  printTable(
    `Long jobs at ${big} documents, with the heap capped at 256 MB`,
    ['job', 'seconds', `times as long as at ${small}`, 'longest stall, ms', 'p99 of lookups, ms', 'resident, MiB'],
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

  printTable(
    'Size',
    ['', small, big],
    [['import, open, first query and close, ms above bare Node', above(small), above(big)]],
  )
}
