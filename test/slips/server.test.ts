import { gzipSync } from 'node:zlib'
import { expect, test } from 'vitest'
import { newLocation, openForTest, times } from '../support/database.js'
import { served } from '../support/server.js'

const FILE = '/collections/c/docs/k/attachments/f'
const GZIP = { 'content-encoding': 'gzip' }

async function withFile(options = {}) {
  const { db, send } = await served(options)
  const c = await db.createCollection('c', { id: 'manual' })
  await c.put('k', { a: 1 })
  await c.attachments.put('k', 'f', 'the whole file')
  return { c, send }
}

test.each([
  [{ 'content-range': 'bytes 0-2/14' }, 'THE', 400],
  [{ 'content-encoding': 'br' }, 'x', 415],
  [{ 'transfer-encoding': 'gzip, chunked' }, gzipSync('x'), 400],
  [GZIP, gzipSync('cut short').subarray(0, -5), 400],
  [GZIP, gzipSync('x'.repeat(2000)), 413],
])('an upload with %o that cannot be taken whole changes nothing', async (headers, body, status) => {
  const { send } = await withFile({ limits: { uploadBytes: 1000 } })
  expect((await send(`PUT ${FILE}`, body, headers)).status).toBe(status)
  expect((await send(`GET ${FILE}`)).body).toBe('the whole file')
})

test('a gzipped body is stored as what it holds', async () => {
  const { c, send } = await withFile()
  await send(`PUT ${FILE}`, gzipSync('plain'), { ...GZIP, 'content-type': 'text/plain' })
  await send('PUT /collections/c/docs/k', gzipSync('{"a":2}'), GZIP)
  expect([(await send(`GET ${FILE}`)).body, await c.get('k')]).toEqual(['plain', { a: 2 }])
  expect((await send('PUT /collections/c/docs/k', {}, { 'content-range': 'bytes 0-1/9' })).status).toBe(400)
})

test('PATCH refuses update operators, and PUT stores any key', async () => {
  const { c, send } = await withFile()
  expect((await send('PATCH /collections/c/docs/k', { $inc: { a: 1 } })).status).toBe(400)
  expect((await send('PUT /collections/c/docs/k', { $set: 1 })).status).toBe(200)
  expect(await c.get('k')).toEqual({ $set: 1 })
  expect((await send('GET /collections/c/export?select=%25id')).body).toBe('{"%id":"k"}\n')
})

test('the nodes of a body and the entries of a batch have limits', async () => {
  const { c, send } = await withFile({ limits: { bodyNodes: 20, batchSize: 2 } })
  const batch = (count) =>
    send('POST /collections/c/batch', { entries: times(count, (n) => ({ id: `${n}`, doc: {} })) })
  expect((await send('PUT /collections/c/docs/k', { a: times(20, () => []) })).body.detail).toContain(
    'limits.bodyNodes (20)',
  )
  expect((await batch(3)).body.detail).toContain('limits.batchSize (2)')
  expect([(await batch(2)).status, await c.count()]).toEqual([200, 3])
})

test("a named query's cursor hides the sort values, works after a restart, and cannot lengthen the page", async () => {
  const queries = { top: { collection: 'c', sort: ['pin'], select: ['n'], limit: 2 } }
  const location = newLocation()
  const first = await served({ queries }, await openForTest(location))
  await first.db.collection('c').insertMany(times(5, (n) => ({ n, pin: `hidden${n}` })))
  const { body: page } = await first.send('GET /queries/top?limit=100')
  const { next: plain } = await first.db.collection('c').page(undefined, { sort: ['pin'], limit: 2 })
  const shows = (cursor) =>
    ['hidden', Buffer.from('hidden').toString('hex')].some((text) => Buffer.from(cursor, 'base64url').includes(text))
  expect([page.entries.length, shows(page.next), shows(plain)]).toEqual([2, false, true])
  await first.db.close()

  const { send } = await served({ queries }, await openForTest(location, { readOnly: true }))
  expect((await send('POST /queries/top', { after: page.next, limit: 1 })).body.entries.map(({ doc }) => doc)).toEqual([
    { n: 2 },
  ])
  expect((await send(`GET /queries/top?after=${plain}`)).status).toBe(400)
})
