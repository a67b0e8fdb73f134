// The handler inside other people's servers, and under each version of HTTP.

import { once } from 'node:events'
import { createServer } from 'node:http'
import http2 from 'node:http2'
import { connect } from 'node:net'
import { text } from 'node:stream/consumers'
import express from 'express'
import Fastify from 'fastify'
import { expect, onTestFinished, test } from 'vitest'
import { createListener } from '../../src/server/mod.js'
import { openForTest, times } from '../support/database.js'
import { caller } from '../support/server.js'

const DOCS = times(3000, (n) => ({ n, text: 'x'.repeat(100) }))
const LINES = DOCS.map((doc) => `${JSON.stringify(doc)}\n`).join('')
const EXPORT = '/db/v1/collections/c/export?sort=n'

async function listener() {
  const db = await openForTest('memory:')
  await db.collection('c').insertMany(DOCS)
  return createListener(db, { prefix: '/db', permissions: { '*': 'all' } })
}

async function portOf(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void server.close().closeAllConnections?.())
  return server.address().port
}

test('HTTP/2 carries an export and a query', async () => {
  const session = http2.connect(`http://127.0.0.1:${await portOf(http2.createServer(await listener()))}`)
  onTestFinished(() => session.destroy())
  expect(await text(session.request({ ':path': EXPORT }))).toBe(LINES)
  const count = session.request({
    ':path': '/db/v1/collections/c/count',
    ':method': 'POST',
    'content-type': 'application/json',
  })
  expect(await text(count.end('{"where": "(lt n 5)"}'))).toBe('{"count":5}')
})

test('HTTP/1.0 gets an export with no chunk framing', async () => {
  const socket = connect(await portOf(createServer(await listener())), '127.0.0.1')
  socket.write(`GET ${EXPORT} HTTP/1.0\r\n\r\n`)
  const [head, body] = (await text(socket)).split('\r\n\r\n')
  expect([/transfer-encoding/i.test(head), body]).toEqual([false, LINES])
})

test.each(
  Object.entries({
    Express: async (sheaf) => createServer(express().use('/db', sheaf).use(express.json())),
    async Fastify(sheaf) {
      const app = Fastify()
      await app.register(async (scope) => {
        scope.removeAllContentTypeParsers()
        scope.addContentTypeParser('*', (_request, _body, done) => done(null))
        scope.all('/db/*', (request, reply) => sheaf(request.raw, reply.hijack().raw))
      })
      await app.ready()
      return app.server
    },
  }),
)('mounted in %s, it reads, writes, streams and serves the console', async (_, mount) => {
  const url = `http://127.0.0.1:${await portOf(await mount(await listener()))}/db`
  const send = caller(url)
  expect((await send('GET /collections/c/export?sort=n')).body).toBe(LINES)
  const { headers } = await send('POST /collections/d/docs', { a: 1 })
  expect(await (await fetch(new URL(headers.location, url))).json()).toEqual({ a: 1 })
  expect((await send('POST /collections/d/import', 'a\n2\n3\n', { 'content-type': 'text/csv' })).body.added).toBe(2)
  expect(await (await fetch(`${url}/`)).text()).toContain('<title>Sheaf</title>')
})

test('behind a body parser, a request is refused and not read as empty', async () => {
  const app = express()
    .use(express.json())
    .use('/db', await listener())
  const response = await fetch(`http://127.0.0.1:${await portOf(createServer(app))}/db/v1/collections/c/count`, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: '{"where": "(lt n 5)"}',
  })
  expect([response.status, (await response.json()).detail]).toEqual([501, expect.stringContaining('body parser')])
})
