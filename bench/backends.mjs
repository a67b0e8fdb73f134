// Each backend, PostgreSQL beside a plain jsonb table, and a cluster of MariaDB.

import { fork } from 'node:child_process'
import { once } from 'node:events'
import { basename } from 'node:path'
import { mysqlRows, startMariadb } from '../test/support/mariadb.mjs'
import { postgresSite, sql } from '../test/support/postgres.mjs'
import { compare } from './compare.mjs'
import { people } from './data.mjs'
import { alternate, median, printTable, round, seconds } from './measure.mjs'
import { jsonb } from './sides/jsonb.mjs'
import { sheaf } from './sides/sheaf.mjs'

const EACH = 1000

/** `urlOf` gives the location for each process. */
async function writers(kind, urlOf, count, turn) {
  const children = []
  for (let at = 0; at < count; at++) {
    children.push(
      fork(new URL('writer.mjs', import.meta.url), [kind, urlOf(at), ((turn * 5 + count) * 4 + at) * EACH, EACH]),
    )
    await once(children[at], 'message')
  }
  const closed = children.map((child) => once(child, 'close'))
  const took = await seconds(() => Promise.all(children.map((child) => child.send('go') && once(child, 'message'))))
  await Promise.all(closed)
  return (count * EACH) / took
}

export async function backends() {
  const site = await postgresSite()
  let mysql
  try {
    site.create('data')
    mysql = await startMariadb(1, { sync: true })
    const { url } = await site.start('data')
    const inPostgres = (open) => async (folder, fields) => {
      const table = basename(folder).toLowerCase().replace('-', '_')
      const bytes = async () => Number((await sql(url, 'SELECT pg_total_relation_size($1) AS size', [table]))[0].size)
      return { ...(await open(table, fields)), bytes, catchUp: () => sql(url, `ANALYZE ${table}`) }
    }
    const sides = {
      'postgres://': inPostgres((table, fields) => sheaf(`${url}?table=${table}`, fields)),
      'plain jsonb': inPostgres((table, fields) => jsonb(url, table, fields)),
      async 'mysql://'(folder, fields) {
        const [{ url }, table] = [mysql.nodes[0], basename(folder).replace('-', '_')]
        const size = `SELECT file_size FROM information_schema.innodb_sys_tablespaces WHERE name = 'app/${table}'`
        return {
          ...(await sheaf(`${url}?table=${table}`, fields)),
          bytes: async () => (await mysqlRows(url, size))[0].file_size,
        }
      },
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
      const rates = await alternate(['sheaf', 'jsonb'], 3, (kind, turn) => writers(kind, () => url, count, turn))
      rows.push([count, round(median(rates.sheaf)), round(median(rates.jsonb))])
    }
    printTable('Single writes per second to PostgreSQL', ['processes', 'postgres://', 'plain jsonb'], rows)
  } finally {
    await Promise.all([site.remove(), mysql?.stop()])
  }
}

/** One MariaDB server, and a Galera cluster of three with a writing process on each of one, two and three nodes. */
export async function mariadb() {
  const rows = []
  for (const size of [1, 3]) {
    const { urlFrom, stop } = await startMariadb(size, { sync: true })
    try {
      for (const count of [1, 2, 3]) {
        const { sheaf: rates } = await alternate(['sheaf'], 3, (kind, turn) => writers(kind, urlFrom, count, turn))
        rows[count - 1] = [...(rows[count - 1] ?? [count]), round(median(rates))]
      }
    } finally {
      await stop()
    }
  }
  printTable('Single writes per second to MariaDB', ['processes', 'one server', 'Galera, each on its own node'], rows)
}
