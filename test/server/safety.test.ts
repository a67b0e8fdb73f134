import { once } from 'node:events'
import { mkdirSync, symlinkSync } from 'node:fs'
import { request } from 'node:http'
import { connect } from 'node:net'
import { join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { Hono } from 'hono'
import { expect, test, vi } from 'vitest'
import { MemoryBackend } from '../../src/backends/memory.js'
import { open, registerBackend } from '../../src/mod.js'
import { createHandler, loadConfig, serve } from '../../src/server/mod.js'
import { workspace } from '../support/command.js'
import { codeOf, failure, openForTest, openUnverified, times } from '../support/database.js'
import { caller, served, servedByCommand } from '../support/server.js'

test('a page of another site can neither read nor write, unless it is allowed', async () => {
  const { db, send, url } = await served({ origins: ['https://app.example'], hosts: ['db.example'] })
  for (const headers of [
    { origin: 'https://other.example' },
    { origin: 'null' },
    { origin: 'http://127.0.0.1:1' },
    { host: 'other.example' },
    { host: '127.0.0.1.other.example' },
  ]) {
    for (const line of ['GET /collections', 'POST /collections/c/docs', 'OPTIONS /collections']) {
      const answer = await send(line, line.startsWith('POST') ? {} : undefined, headers)
      expect([answer.status, answer.headers['access-control-allow-origin']]).toEqual([403, undefined])
    }
  }
  expect(await db.collections()).toEqual([])
  for (const headers of [{ origin: url }, { host: 'db.example:80' }])
    expect((await send('GET /collections', undefined, headers)).status).toBe(200)
  for (const line of ['OPTIONS /collections', 'GET /collections', 'GET /nothing'])
    expect(
      (await send(line, undefined, { origin: 'https://app.example' })).headers['access-control-allow-origin'],
    ).toBe('https://app.example')
})

test('a token keeps to its tenant and its collections', async () => {
  vi.stubEnv('A', 'of-a').stubEnv('B', 'of-b')
  const tokens = [
    { env: 'A', tenant: 'a', permissions: { '*': 'all' } },
    { env: 'B', permissions: { '*': 'all', secret: ['admin'], hidden: [], listed: ['keys'] } },
  ]
  const { db, url, send } = await served({ tokens })
  const [a, b] = ['of-a', 'of-b'].map((token) => caller(url, { authorization: `Bearer ${token}`, host: 'any.example' }))
  for (const name of ['secret', 'hidden', 'listed']) await db.collection(name).insert({ name })
  await a('POST /collections/mine/docs', {})
  expect([(await a('GET /collections')).body, await db.tenants()]).toMatchObject([[{ name: 'mine' }], [{ name: 'a' }]])
  expect((await b('GET /collections')).body.map(({ name }) => name)).toEqual(['listed', 'secret'])
  expect((await b('GET /collections/listed/docs')).body).toEqual({ entries: [{ id: expect.any(String) }] })
  for (const refused of [
    a('POST /backup'),
    a('GET /stats'),
    a('GET /tenants'),
    b('POST /backup'),
    b('PATCH /collections/secret', { name: 'open' }),
  ])
    expect((await refused).status).toBe(403)
  expect(await send('GET /health', undefined, { authorization: 'Bearer of-c' })).toMatchObject({
    status: 401,
    headers: { 'www-authenticate': 'Bearer' },
  })
})

test('nothing is open by accident', async () => {
  const db = await openForTest('memory:')
  // A name that cannot resolve, so that nothing listens even if the guard fails.
  expect((await failure(serve(db, { host: 'not a host', port: 0 }))).message).toContain('give tokens')
  expect(await codeOf(() => createHandler(db, {}))).toBe('INVALID_ARGUMENT')
  const { send } = await served(await loadConfig(join(workspace({ 'empty.yaml': '' }).folder, 'empty.yaml')))
  expect((await send('GET /collections')).status).toBe(401)
})

test("the handler mounts in a user's own service", async () => {
  const handler = createHandler(await openForTest('memory:'), { prefix: '/db', permissions: { c: ['create'] } })
  const app = new Hono().mount('/db', (raw) => handler(raw))
  const response = await app.request('/db/v1/collections/c/docs', {
    method: 'POST',
    body: '{}',
    headers: { 'content-type': 'application/json' },
  })
  expect([response.status, response.headers.get('location')]).toEqual([201, expect.stringMatching(/^\/db\/v1\//)])
})

test.each([{}, { 'transfer-encoding': 'chunked' }])('bodies keep to their limits: %j', async (headers) => {
  const { db, send } = await served({ limits: { bodyBytes: 100, uploadBytes: 200 } })
  const id = await db.collection('c').insert({})
  const big = JSON.stringify({ text: 'x'.repeat(300) })
  for (const line of [
    'POST /collections/c/docs',
    'POST /collections/c/import',
    `PUT /collections/c/docs/${id}/attachments/f`,
  ])
    expect(await send(line, big, headers)).toMatchObject({ status: 413, body: { code: 'LIMIT_EXCEEDED' } })
  expect([await db.collection('c').count(), await db.collection('c').attachments.list(id)]).toEqual([1, []])
})

/** A database whose scans give one key at a time, slowly, and which counts its open snapshots. */
async function slowDatabase(scheme) {
  const [backend, state] = [new MemoryBackend(), { scans: 0, open: 0, slow: false, failAt: Infinity }]
  const take = backend.snapshot.bind(backend)
  Object.defineProperty(backend, 'exclusive', { value: false })
  backend.snapshot = () => {
    const snapshot = take()
    state.open++
    return {
      get: (...args) => snapshot.get(...args),
      buckets: () => snapshot.buckets(),
      release: () => void state.open--,
      async scan(bucket, options) {
        if (++state.scans > state.failAt) throw new Error('/secret/path failed')
        return state.slow
          ? setTimeout(10, snapshot.scan(bucket, { ...options, limit: 1 }))
          : snapshot.scan(bucket, options)
      },
    }
  }
  registerBackend(scheme, () => backend)
  const db = await openUnverified(`${scheme}:`)
  await db.collection('c').insertMany(times(1000, (n) => ({ n, text: 'x'.repeat(20_000) })))
  return { db, state: Object.assign(state, { slow: true, scans: 0, open: 0 }) }
}

test('a query ends when its time is up', async () => {
  const { send } = await served({ limits: { queryMs: 30 } }, (await slowDatabase('late')).db)
  expect(await send('POST /collections/c/count', { where: '(eq n -1)' })).toMatchObject({
    status: 503,
    body: { code: 'LIMIT_EXCEEDED' },
  })
})

test.each(['query', 'export'])('a client that leaves cancels its %s', async (verb) => {
  const { db, state } = await slowDatabase(verb)
  const { url } = await served({}, db)
  const sent = request(`${url}/v1/collections/c/${verb}`, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
  })
  sent.on('error', () => {}).end('{"limit": 1000}')
  await expect.poll(() => state.scans, { timeout: 30_000 }).toBeGreaterThan(10)
  sent.destroy()
  await expect.poll(() => state.open, { timeout: 30_000 }).toBe(0)
  expect(state.scans).toBeLessThan(500)
})

test("the server's own failure is logged and not told, and never looks like the end of an export", async () => {
  const [{ db, state }, logged] = [await slowDatabase('failing'), []]
  const { url, send } = await served({ logger: { warn: (text) => logged.push(text) } }, db)
  vi.spyOn(console, 'error').mockImplementation(() => {})
  state.failAt = 30
  const response = await fetch(`${url}/v1/collections/c/export`)
  expect(response.status).toBe(200)
  await expect(response.text()).rejects.toThrow()
  const { status, body } = await send('POST /collections/c/query')
  expect([status, body.detail.includes('secret'), logged.at(-1)]).toEqual([
    500,
    false,
    expect.stringContaining('secret'),
  ])
})

test('static files stay inside their folder', async () => {
  const { folder, write } = workspace({ secret: 'outside' })
  mkdirSync(join(folder, 'public'))
  for (const name of ['index.html', '.env', 'a b.css']) write(`public/${name}`, name)
  symlinkSync(join(folder, 'secret'), join(folder, 'public/link'))
  const { url } = await served({ static: join(folder, 'public') })
  const paths = [
    '/',
    '/a%20b.css',
    '/console',
    '/.env',
    '/link',
    '/..%2Fsecret',
    '/%00',
    '/%',
    '/console/..%2Fpackage.json',
  ]
  expect(await Promise.all(paths.map(async (path) => (await fetch(url + path)).status))).toEqual([
    200, 200, 200, 404, 404, 404, 404, 404, 404,
  ])
})

test.each([
  ['permissions:\n  a: [read]\n  b:\n    - read\n    - raed\n', 5, 'Did you mean "read"'],
  ['origins: []\npermisions: {}\n', 2, 'Did you mean "permissions"'],
  ['tokens:\n  - permissions: {}\n    env: NOT_SET_ANYWHERE\n', 3, 'NOT_SET_ANYWHERE'],
  ['tokens:\n\n  - permissions: {}\n', 3, 'needs env'],
  ['queries:\n  q:\n    collection: c\n    where: (eq a\n', 4, 'queries.q.where'],
  ['\norigins: [https://app.example/]\n', 2, 'a scheme and a host'],
  ['queries:\n  q: { collection: c, where: (eq n ?total) }\n', 2, 'taken by paging'],
  ['\nstatic: nowhere\n', 2, 'no folder'],
  ['limits:\n  pageSize: 0\n', 2, 'whole number'],
  ['permissions:\n  *: all\n', 2, 'in quotes'],
  ['static: a\nstatic: b\n', 2, 'unique'],
])('a mistake in %j is named with its line', async (yaml, line, words) => {
  const error = await failure(loadConfig(join(workspace({ 'sheaf.yaml': yaml }).folder, 'sheaf.yaml')))
  expect(error.message).toContain(`sheaf.yaml:${line}: `)
  expect(error.message).toContain(words)
})

test('a config is read in UTF-16, and refused in a code page', async () => {
  const yaml = 'permissions:\r\n  café: [read]\r\n'
  const { folder } = workspace({ wide: Buffer.from(`\ufeff${yaml}`, 'utf16le'), legacy: Buffer.from(yaml, 'latin1') })
  expect(await loadConfig(join(folder, 'wide'))).toEqual({ permissions: { café: ['read'] } })
  expect((await failure(loadConfig(join(folder, 'legacy')))).message).toContain('not UTF-8')
})

test('SIGTERM lets a write under way finish, ends the streams of changes, and closes the database', async () => {
  const { folder } = workspace()
  const { child, exited, url } = await servedByCommand(folder, 'db')
  await caller(url)('PUT /collections/c', { changes: true })
  const changes = await fetch(`${url}/v1/collections/c/changes`)
  const sent = request(`${url}/v1/collections/c/docs`, {
    method: 'POST',
    headers: { 'content-type': 'application/json', expect: '100-continue' },
  })
  await once(sent, 'continue')
  const silent = connect(Number(new URL(url).port), '127.0.0.1').on('error', () => {})
  await once(silent, 'connect')
  child.kill('SIGTERM')
  await new Promise((resolve) => silent.resume().once('close', resolve))
  await changes.text()
  const [response] = await once(sent.end('{"n":1}'), 'response')
  expect([response.resume().statusCode, await exited]).toEqual([201, [0, null]])
  await using db = await open(join(folder, 'db'))
  expect(await db.collection('c').count()).toBe(1)
})
