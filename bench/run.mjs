// Runs the parts that are named, or all of them, and prints Markdown tables. See docs/performance.md.

import { cpus, totalmem } from 'node:os'
import { backends } from './backends.mjs'
import { compare } from './compare.mjs'
import { cities, people } from './data.mjs'
import { graph } from './graph.mjs'
import { http } from './http.mjs'
import { scale } from './scale.mjs'
import { level } from './sides/level.mjs'
import { nedb } from './sides/nedb.mjs'
import { pouchdb } from './sides/pouchdb.mjs'
import { sheaf } from './sides/sheaf.mjs'
import { sqlite } from './sides/sqlite.mjs'
import { streams } from './streams.mjs'

const RIVALS = { Sheaf: sheaf, SQLite: sqlite }
const PARTS = {
  main: () => compare(people(200_000), { ...RIVALS, 'classic-level': level }),
  cities: () => compare(cities(), RIVALS),
  peers: () => compare(people(20_000), { ...RIVALS, NeDB: nedb, PouchDB: pouchdb }, { rounds: 3, loads: 1 }),
  large: () => compare(people(2_000_000), RIVALS, { rounds: 3, loads: 1 }),
  graph,
  scale,
  backends,
  streams,
  http,
}

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PARTS)
if (names.some((name) => !Object.hasOwn(PARTS, name)))
  throw new Error(`The parts are: ${Object.keys(PARTS).join(', ')}`)
console.log(
  `Node ${process.version}, ${cpus().length} cores of ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GiB`,
)
for (const name of names) await PARTS[name]()
