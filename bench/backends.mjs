// Each backend, and PostgreSQL beside a plain jsonb table.

import { fork } from 'node:child_process'
import { once } from 'node:events'
import { basename } from 'node:path'
import { postgresSite, sql } from '../test/support/postgres.mjs'
import { compare } from './compare.mjs'
import { people } from './data.mjs'
import { alternate, median, printTable, round, seconds } from './measure.mjs'
import { jsonb } from './sides/jsonb.mjs'
import { sheaf } from './sides/sheaf.mjs'

const EACH = 1000

async function writers(kind, url, count, turn) {
  const children = []
  for (let at = 0; at < count; at++) {
    children.push(fork(new URL('writer.mjs', import.meta.url), [kind, url, ((turn * 5 + count) * 4 + at) * EACH, EACH]))
    await once(children[at], 'message')
  }
  const closed = children.map((child) => once(child, 'close'))
  const took = await seconds(() => Promise.all(children.map((child) => child.send('go') && once(child, 'message'))))
  await Promise.all(closed)
  return (count * EACH) / took
}

export async function backends() {
  const site = await postgresSite()
  try {
    site.create('data')
    const { url } = await site.start('data')
    const inPostgres = (open) => async (folder, fields) => {
      const table = basename(folder).toLowerCase().replace('-', '_')
      const bytes = async () => Number((await sql(url, 'SELECT pg_total_relation_size($1) AS size', [table]))[0].size)
      return { ...(await open(table, fields)), bytes, catchUp: () => sql(url, `ANALYZE ${table}`) }
    }
    const sides = {
      'postgres://': inPostgres((table, fields) => sheaf(`${url}?table=${table}`, fields)),
      'plain jsonb': inPostgres((table, fields) => jsonb(url, table, fields)),
      LevelDB: sheaf,
      'sqlite:': (folder, fields) => sheaf(`sqlite:${folder}/db`, fields),
      'files:': (folder, fields) => sheaf(`files:${folder}`, fields),
      'memory:': (_, fields) => sheaf('memory:', fields),
    }
    await compare(people(20_000), sides, {
      rounds: 3,
      loads: 1,
      only: /get|compound|durable/,
      title: 'Backends, 20,000 people',
    })
    const rows = []
    for (const count of [1, 2, 4]) {
      const rates = await alternate(['sheaf', 'jsonb'], 3, (kind, turn) => writers(kind, url, count, turn))
      rows.push([count, round(median(rates.sheaf)), round(median(rates.jsonb))])
    }
    printTable('Single writes per second to PostgreSQL', ['processes', 'postgres://', 'plain jsonb'], rows)
  } finally {
    await site.remove()
  }
}
