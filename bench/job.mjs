// One long job, in a process of its own so that its heap can be capped. Prints its time, the longest stall of the event
// loop, and the 99th percentile of the time that a lookup takes meanwhile.

import { createWriteStream } from 'node:fs'
import { devNull } from 'node:os'
import { monitorEventLoopDelay } from 'node:perf_hooks'
import { pipeline } from 'node:stream/promises'
import { setTimeout } from 'node:timers/promises'
import { stringifyJson } from '../dist/mod.js'
import { load } from './compare.mjs'
import { people, randomFrom } from './data.mjs'
import { peakResident, seconds } from './measure.mjs'
import { sheaf } from './sides/sheaf.mjs'

const [name, folder, count] = process.argv.slice(2)
const data = people(Number(count))
const side = await sheaf(folder, data.fields)
const { db } = side
const JOBS = {
  // The ids are not kept, since they alone would fill the heap. The pause parts the making of a batch from its storing.
  load: () =>
    load(
      {
        load: (batch) =>
          setTimeout(1, batch)
            .then(side.load)
            .then(() => []),
      },
      data,
    ),
  reindex: () => db.reindex(),
  vacuum: () => db.vacuum(),
  aggregate: () => db.collection('docs').aggregate('(all)', { groupBy: 'active', sum: 'age' }),
  'top 10': () => db.collection('docs').find('(all)', { sort: ['-joined'], limit: 10 }),
  verify: () => db.verify(),
  backup: () => db.backup(createWriteStream(devNull)),
  export: () =>
    pipeline(async function* () {
      for await (const { doc } of db.collection('docs').iterate()) yield `${stringifyJson(doc)}\n`
    }, createWriteStream(devNull)),
}
const delays = monitorEventLoopDelay({ resolution: 1 })
delays.enable()
// A lookup is due every 10 ms, and its time counts from when it was due.
const waits = []
let running = true
async function lookUp() {
  const below = randomFrom(1)
  for (let due = performance.now() + 10; running; due += 10) {
    if (due > performance.now()) await setTimeout(due - performance.now())
    await side.lookup(data.compoundKey(below))
    waits.push(performance.now() - due)
  }
}
const lookups = name === 'load' ? undefined : lookUp()
const took = await seconds(JOBS[name])
running = false
await lookups
const p99 = waits.sort((a, b) => a - b)[Math.floor(0.99 * waits.length)]
console.log(JSON.stringify({ took, stall: delays.max / 1e6, p99, resident: peakResident() }))
await db.close()
