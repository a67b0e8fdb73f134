// One long job, in a process of its own so that its heap can be capped. Prints its time and the longest stall of the event loop.

import { createWriteStream } from 'node:fs'
import { devNull } from 'node:os'
import { monitorEventLoopDelay } from 'node:perf_hooks'
import { pipeline } from 'node:stream/promises'
import { setTimeout } from 'node:timers/promises'
import { stringifyJson } from '../dist/mod.js'
import { load } from './compare.mjs'
import { people } from './data.mjs'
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
  verify: () => db.verify(),
  backup: () => db.backup(createWriteStream(devNull)),
  export: () =>
    pipeline(async function* () {
      for await (const { doc } of db.collection('docs').iterate()) yield `${stringifyJson(doc)}\n`
    }, createWriteStream(devNull)),
}
const delays = monitorEventLoopDelay({ resolution: 1 })
delays.enable()
const took = await seconds(JOBS[name])
console.log(JSON.stringify({ took, stall: delays.max / 1e6, resident: peakResident() }))
await db.close()
