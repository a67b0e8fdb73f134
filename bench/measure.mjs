import { mkdtempSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

const scratch = mkdtempSync(join(tmpdir(), 'sheaf-bench-'))
process.on('exit', () => rmSync(scratch, { recursive: true, force: true }))

export const newFolder = () => mkdtempSync(join(scratch, 'side-'))

export function folderBytes(folder) {
  return readdirSync(folder, { recursive: true }).reduce((sum, name) => sum + statSync(join(folder, name)).size, 0)
}

export const list = (count, make) => Array.from({ length: count }, (_, at) => make(at))

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1]

export async function seconds(work) {
  const started = performance.now()
  await work()
  return (performance.now() - started) / 1000
}

/** Calls per second, one after another. It stops early after `patience` seconds. A side that answers at once is not awaited. */
export async function rate(call, inputs, patience = 2) {
  const started = performance.now()
  let done = 0
  while (done < inputs.length && (done % 16 !== 1 || performance.now() - started < patience * 1000)) {
    const result = call(inputs[done++])
    if (result instanceof Promise) await result
  }
  return (done * 1000) / (performance.now() - started)
}

/** Waits for the threads that a side has left busy, so that their work does not fall on the next side. */
export async function quiet() {
  for (let busy = true; busy; ) {
    const before = process.cpuUsage()
    await new Promise((resolve) => setTimeout(resolve, 50))
    const { user, system } = process.cpuUsage(before)
    busy = user + system > 10_000
  }
}

/** Runs each side in each round, in an order that flips, and gives each side's list of results. */
export async function alternate(names, rounds, run) {
  const results = Object.fromEntries(names.map((name) => [name, []]))
  for (let round = 0; round < rounds; round++) {
    for (const name of round % 2 === 0 ? names : names.toReversed()) {
      await quiet()
      results[name].push(await run(name, round))
    }
  }
  return results
}

export const round = (value) => (value >= 100 ? Math.round(value) : Number(value.toPrecision(3))).toLocaleString('en')

/** The median of the ratios of two sides, round by round, with the least and the greatest. */
export function ratioOf(ours, theirs) {
  const ratios = ours.map((value, at) => value / theirs[at])
  const [middle, least, greatest] = [median(ratios), Math.min(...ratios), Math.max(...ratios)].map((ratio) =>
    ratio.toFixed(ratio < 100 ? 2 : 0),
  )
  return ratios.length === 1 ? middle : `${middle} (${least}–${greatest})`
}

/** Prints each side's median rate for each kind of work, and the ratio of the first side to the second. */
export function printRates(title, names, results, ...otherRows) {
  const rows = Object.entries(results).map(([work, rates]) => [
    work,
    ratioOf(rates[names[0]], rates[names[1]]),
    ...names.map((name) => round(median(rates[name]))),
  ])
  printTable(title, ['per second', `${names[0]} ÷ ${names[1]}`, ...names], [...rows, ...otherRows])
}

export function printTable(title, head, rows) {
  console.log(
    `\n### ${title}\n\n${[head, head.map(() => '---'), ...rows].map((row) => `| ${row.join(' | ')} |`).join('\n')}`,
  )
}

/** In MiB. Linux's own count is used where there is one, since `maxRSS` starts at that of the parent process. */
export function peakResident() {
  const status = process.platform === 'linux' ? readFileSync('/proc/self/status', 'utf8') : ''
  return Number(/VmHWM:\s*(\d+)/.exec(status)?.[1] ?? process.resourceUsage().maxRSS) / 1024
}
