// Lookups over loopback with 64 connections, beside a bare Hono handler that sends the same bytes from memory.

import assert from 'node:assert/strict'
import { fork } from 'node:child_process'
import { once } from 'node:events'
import autocannon from 'autocannon'
import { load } from './compare.mjs'
import { people, randomFrom } from './data.mjs'
import { alternate, median, newFolder, printTable, ratioOf, round } from './measure.mjs'
import { sheaf } from './sides/sheaf.mjs'

const KEYS = 1000

async function start(setUp) {
  const child = fork(new URL('http-server.mjs', import.meta.url))
  child.send(setUp)
  return { child, url: (await once(child, 'message'))[0] }
}

export async function http() {
  const [data, folder, below] = [people(200_000), newFolder(), randomFrom(1)]
  const side = await sheaf(folder, data.fields)
  const { ids } = await load(side, data)
  await side.close()
  const lookup = ([city, age]) =>
    JSON.stringify({ where: '(and (eq address.city ?city) (eq age ?age))', params: { city, age } })
  const works = {
    'get by id': () => ({ method: 'GET', path: `/v1/collections/docs/docs/${ids[below(ids.length)]}` }),
    'compound lookup': () => ({
      method: 'POST',
      path: '/v1/collections/docs/query',
      headers: { 'content-type': 'application/json' },
      body: lookup(data.compoundKey(below)),
    }),
  }
  const ours = await start({ folder })
  const rows = []
  for (const [work, make] of Object.entries(works)) {
    const requests = Array.from({ length: KEYS }, make)
    const answers = []
    for (const request of requests)
      answers.push([request.body ?? request.path, await (await fetch(ours.url + request.path, request)).text()])
    const bare = await start({ answers })
    assert.equal(await (await fetch(bare.url + requests[0].path, requests[0])).text(), answers[0][1])
    const results = await alternate(['ours', 'bare'], 4, (name) =>
      autocannon({ url: { ours, bare }[name].url, connections: 64, duration: 3, requests }),
    )
    bare.child.kill()
    // The first round warms both up.
    const [rates, p99s] = [(result) => result.requests.average, (result) => result.latency.p99].map((figure) =>
      [results.ours, results.bare].map((side) => side.slice(1).map(figure)),
    )
    const errors = results.ours.reduce((sum, result) => sum + result.errors + result.non2xx, 0)
    rows.push([work, ratioOf(...rates), ...[...rates, ...p99s].map((values) => round(median(values))), errors])
  }
  ours.child.kill()
  await once(ours.child, 'close')
  printTable(
    'HTTP, 64 connections',
    ['per second', 'Sheaf ÷ bare', 'Sheaf', 'bare Hono', 'p99, ms', 'bare p99, ms', 'errors'],
    rows,
  )
}
