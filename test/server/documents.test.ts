import { randomBytes } from 'node:crypto'
import { expect, test } from 'vitest'
import { reference } from '../../src/mod.js'
import { times } from '../support/database.js'
import { served } from '../support/server.js'

test('a document keeps its digits and its id, under a prefix', async () => {
  const { send, url } = await served({ prefix: '/a/db' })
  const ref = reference({ n: 2n ** 63n + 1n })
  const { status, body, headers } = await send('POST /collections/c/docs', '{"n":9223372036854775809}')
  expect([status, body, headers.location]).toEqual([201, { id: ref, ref }, `/a/db/v1/collections/c/docs/${ref}`])
  expect(await (await fetch(new URL(headers.location, url))).text()).toBe('{"n":9223372036854775809}')
  await send('PUT /collections/k', { id: 'manual' })
  for (const id of ['a/b', '%2F', 'é ?#', '100%']) {
    expect((await send(`PUT /collections/k/docs/${encodeURIComponent(id)}`, {})).body.id).toBe(id)
  }
})

test('preconditions: one of many writers with the same ETag wins', async () => {
  const { db, send } = await served()
  await db.createCollection('c', { id: 'manual' })
  const A = '/collections/c/docs/a'
  const statusOf = async (...args) => (await send(...args)).status
  expect(await statusOf(`PUT ${A}`, {}, { 'if-match': '*' })).toBe(412)
  const { etag } = (await send(`PUT ${A}`, { keep: 1, drop: 1 }, { 'if-none-match': '*' })).headers
  expect(await statusOf(`PUT ${A}`, {}, { 'if-none-match': '*' })).toBe(412)
  expect(await statusOf(`GET ${A}`, undefined, { 'if-none-match': etag })).toBe(304)
  const headers = { 'if-match': `"other", ${etag}`, 'content-type': 'application/merge-patch+json' }
  const statuses = await Promise.all(times(8, (n) => statusOf(`PATCH ${A}`, { n, drop: null }, headers)))
  expect(statuses.toSorted()).toEqual([200, ...Array(7).fill(412)])
  expect(await statusOf(`DELETE ${A}`, undefined, { 'if-match': etag })).toBe(412)
  expect((await send(`GET ${A}`)).body).toEqual({ keep: 1, n: statuses.indexOf(200) })
  expect((await Promise.all(times(4, (n) => statusOf('PUT /collections/c/docs/b', { n })))).sort()).toEqual([
    200, 200, 200, 201,
  ])
})

test('pages keep to the limit, and lead through every document', async () => {
  const { db, send } = await served({ limits: { pageSize: 4 } })
  await db.collection('c').insertMany(times(10, (n) => ({ n })))
  const pages = []
  for (let after; after !== null; after = pages.at(-1).next ?? null)
    pages.push((await send('POST /collections/c/query', { sort: ['-n'], limit: 99, total: true, after })).body)
  expect(pages.map(({ total, entries }) => [total, ...entries.map(({ doc }) => doc.n)])).toEqual([
    [10, 9, 8, 7, 6],
    [10, 5, 4, 3, 2],
    [10, 1, 0],
  ])
})

test('the parameters of a named query are values, of their declared type', async () => {
  const queries = {
    q: {
      collection: 'c',
      where: '(and (eq zip ?zip) (gte n ?n))',
      params: { zip: 'string', n: 'number' },
      select: ['n'],
    },
  }
  const { db, send } = await served({ queries })
  await db.collection('c').insertMany([
    { zip: '123', n: 1 },
    { zip: 123, n: 2 },
  ])
  expect((await send('GET /queries/q?zip=123&n=0')).body.entries.map(({ doc }) => doc)).toEqual([{ n: 1 }])
  expect((await send('GET /queries/q?zip=x)+(all&n=0')).body.entries).toEqual([])
  for (const [line, status] of [
    ['q?zip=1&n=x', 400],
    ['q?zip=1', 400],
    ['constructor', 404],
  ])
    expect((await send(`GET /queries/${line}`)).status).toBe(status)
  expect((await send('POST /queries/q', { where: '(all)' })).status).toBe(400)
})

test.each([
  ['POST /collections/c/query', { where: '(eq n\n  )' }, {}, { status: 400, code: 'INVALID_QUERY', line: 2 }],
  ['POST /collections/c/query', { wher: '(all)' }, {}, { status: 400, detail: expect.stringContaining('"where"') }],
  ['POST /collections/c/export', { where: '(nope)' }, {}, { status: 400, code: 'INVALID_QUERY' }],
  ['POST /collections/c/delete', {}, {}, { status: 400 }],
  ['POST /collections/c/docs', '{"n":', {}, { status: 400 }],
  ['POST /collections/c/docs', Buffer.from('{"n":"\xff"}', 'latin1'), {}, { status: 400 }],
  ['POST /collections/c/docs', [], {}, { status: 400, code: 'INVALID_DOCUMENT' }],
  ['POST /collections/c/docs', {}, {}, { status: 422, code: 'SCHEMA_VIOLATION', path: 'n' }],
  ['POST /collections/c/docs', '{"n":1}', { 'content-type': 'text/plain' }, { status: 415 }],
  [
    'POST /collections/c/import',
    '{"n":1}\n{"n"\n',
    {},
    { status: 400, detail: expect.stringContaining('1 record is stored') },
  ],
  ['POST /collections/g/docs', { '@context': 'http://127.0.0.1:1/c' }, {}, { status: 422, code: 'UNKNOWN_CONTEXT' }],
  ['GET /collections/c/docs?limit=x', undefined, {}, { status: 400 }],
  ['GET /collections/c/docs/nobody', undefined, {}, { status: 404, code: 'NOT_FOUND' }],
  ['GET /collections/c/changes', undefined, {}, { status: 400 }],
  ['POST /backup?collection=nothing', undefined, {}, { status: 404 }],
  ['POST /backup?file=x', undefined, {}, { status: 400 }],
  ['POST /collections/c/clear', { where: '(eq n 1)' }, {}, { status: 400, detail: 'This route takes no body.' }],
  ['PATCH /collections/c', { name: 'd', schema: null }, {}, { status: 400 }],
  ['PUT /collections/c/docs/a/attachments/f', 'x', { 'if-none-match': '*' }, { status: 400 }],
  ['GET /vacuum', undefined, {}, { status: 405 }],
  ['GET /nothing', undefined, {}, { status: 404 }],
])('%s with %j is a problem', async (line, body, headers, expected) => {
  const { db, send } = await served()
  await db.createCollection('c', { schema: { required: ['n'] } })
  await db.createCollection('g', { type: 'jsonld' })
  expect(await send(line, body, headers)).toMatchObject({
    status: expected.status,
    body: expected,
    headers: { 'content-type': 'application/problem+json' },
  })
})

test('an attachment streams both ways, and cannot run as a page', async () => {
  const { db, send } = await served()
  const url = `/collections/c/docs/${await db.collection('c').insert({})}/attachments/${encodeURIComponent('a"\r\n.html')}`
  const bytes = randomBytes(3 << 20)
  expect(
    (await send(`PUT ${url}`, bytes, { 'content-type': 'text/html', 'transfer-encoding': 'chunked' })).status,
  ).toBe(201)
  const answer = await send(`GET ${url}`)
  expect(answer.bytes.equals(bytes)).toBe(true)
  expect(answer.headers).toMatchObject({
    'content-disposition': "attachment; filename*=UTF-8''a%22%0D%0A.html",
    'content-security-policy': expect.stringContaining('sandbox'),
    'x-content-type-options': 'nosniff',
  })
  expect((await send(`HEAD ${url}`)).headers['content-length']).toBe(String(bytes.length))
})

test('changes arrive as events, and a failure as an event named error', async () => {
  const { db, url } = await served()
  const c = await db.createCollection('c', { id: 'manual', changes: true })
  const { body } = await fetch(
    `${url}/v1/collections/c/changes?${new URLSearchParams({ where: '(gt n ?n)', params: '{"n":1}' })}`,
  )
  for (const n of [1, 2]) await c.put(`line\n${n}`, { n })
  let text = ''
  for await (const part of body.pipeThrough(new TextDecoderStream())) {
    text += part
    if (text.includes('insert')) await db.dropCollection('c')
  }
  expect(text).toMatch(
    /^: watching\nid: \S+\n\ndata: {"type":"insert","id":"line\\n2","after":{"n":2},"position":"(\S+)"}\nid: \1\n\nevent: error\ndata: .*NOT_FOUND.*\n\n$/,
  )
})

test('the list of documents takes a page number, or a number to skip', async () => {
  const { db, send } = await served({ limits: { pageSize: 4 } })
  await db.collection('c').insertMany(times(10, (n) => ({ n })))
  const listed = async (args) => {
    const { status, body } = await send(`GET /collections/c/docs?sort=n&${args}`)
    return body.entries?.map(({ doc }) => doc.n) ?? status
  }
  const asked = ['page=2&limit=3', 'page=3', 'page=9', 'skip=7', 'page=0', 'page=2&skip=1', 'skip=-1']
  expect(await Promise.all(asked.map(listed))).toEqual([[3, 4, 5], [8, 9], [], [7, 8, 9], 400, 400, 400])
})
