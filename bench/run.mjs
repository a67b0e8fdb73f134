// Runs the parts that are named, or all of them, and prints Markdown tables. See docs/performance.md.

import { cpus, totalmem } from 'node:os'
import { parseArgs } from 'node:util'
import { backends, mariadb } from './backends.mjs'
import { compare } from './compare.mjs'
import { credentials } from './credentials.mjs'
import { cities, people } from './data.mjs'
import { graph } from './graph.mjs'
import { http } from './http.mjs'
import { licences } from './licences.mjs'
import { scale } from './scale.mjs'
import { level } from './sides/level.mjs'
import { nedb } from './sides/nedb.mjs'
import { pouchdb } from './sides/pouchdb.mjs'
import { sheaf } from './sides/sheaf.mjs'
import { sqlite } from './sides/sqlite.mjs'
import { streams } from './streams.mjs'
import { work } from './work.mjs'

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { quick: { type: 'boolean' }, only: { type: 'string', default: '.' } },
})
const only = new RegExp(values.only)
const few = { rounds: 3, loads: 1, only }
const many = values.quick ? few : { rounds: 7, loads: 3, only }

const RIVALS = { Sheaf: sheaf, SQLite: sqlite }
const PARTS = {
  main: () =>
    compare(
      people(200_000),
      { ...RIVALS, ...(!values.quick && { 'classic-level': level }) },
      { ...many, allConditions: true },
    ),
  work: () => work(200_000, few),
  cities: () => compare(cities(), RIVALS, { ...many, allConditions: true }),
  peers: () => compare(people(20_000), { ...RIVALS, NeDB: nedb, PouchDB: pouchdb }, few),
  large: () => compare(people(2_000_000), RIVALS, { ...few, allConditions: true, warmCache: 1 << 30 }),
  graph,
  credentials,
  licences,
  scale,
  backends,
  mariadb,
  streams,
  http,
}

const names = positionals.length > 0 ? positionals : values.quick ? ['main', 'work'] : Object.keys(PARTS)
if (names.some((name) => !Object.hasOwn(PARTS, name)))
  throw new Error(`The parts are: ${Object.keys(PARTS).join(', ')}`)
console.log(
  `Node ${process.version}, ${cpus().length} cores of ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GiB`,
)
for (const name of names) await PARTS[name]()
