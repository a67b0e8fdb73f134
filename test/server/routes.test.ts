// Every operation of the OpenAPI document: allowed with just the permissions that it names, and refused without any one.

import { expect, test, vi } from 'vitest'
import { openForTest } from '../support/database.js'
import { caller, operationsAt, served } from '../support/server.js'

const ALL = ['read', 'keys', 'create', 'update', 'delete', 'query', 'admin']
const C = '/collections/c'
const A = `${C}/docs/a`
const found = { entries: [{ id: 'a' }] }

/** The request, its body, what it needs, and what it gives. */
const CASES = [
  ['GET /health', undefined, [], { ok: true }],
  ['GET /openapi.json', undefined, [], { openapi: '3.1.0' }],
  ['GET /collections', undefined, 'any', [{ name: 'c', count: 1 }, { name: 'g' }]],
  [`GET ${C}`, undefined, 'any', { history: true }],
  ['PUT /collections/new', { id: 'ulid' }, ['admin'], { id: 'ulid' }],
  [`PATCH ${C}`, { name: 'd' }, ['admin'], { name: 'd' }],
  [`PATCH ${C}`, { metadata: { a: 1 } }, ['admin'], { metadata: { a: 1 } }],
  [`DELETE ${C}`, undefined, ['admin'], ''],
  [`POST ${C}/clear`, undefined, ['admin'], ''],
  [`GET ${C}/indexes`, undefined, 'query or admin', [{ name: 'text' }]],
  [`GET ${C}/indexes/text`, undefined, 'query or admin', { name: 'text' }],
  [`PUT ${C}/indexes/n`, { fields: ['n'] }, ['admin'], {}],
  [`DELETE ${C}/indexes/text?forget=true`, undefined, ['admin'], ''],
  [`GET ${C}/docs?total=true`, undefined, ['keys'], { ...found, total: 1 }],
  [`GET ${C}/docs?where=(eq+n+2)`, undefined, ['query'], found],
  ['POST /collections/new/docs', { n: 1 }, ['create'], { id: expect.any(String) }],
  [`GET ${A}`, undefined, ['read'], { n: 2 }],
  [`PUT ${A}`, { n: 3 }, ['update'], { id: 'a' }],
  [`PUT ${C}/docs/b`, { n: 3 }, ['create'], { id: 'b' }],
  [`PATCH ${A}`, { n: 3 }, ['update'], { id: 'a' }],
  [`DELETE ${A}`, undefined, ['delete'], ''],
  [`POST ${C}/query`, { where: '(eq n ?n)', params: { n: 2 } }, ['query'], found],
  [`POST ${C}/count`, { where: { kind: 'eq', path: 'n', value: 2 } }, ['query'], { count: 1 }],
  [`POST ${C}/explain`, { where: '(eq text fox)' }, ['query'], { indexes: ['text'] }],
  [`POST ${C}/search`, { field: 'text', text: 'fox hen' }, ['query'], found],
  [`POST ${C}/sample`, { size: 5 }, ['query'], found],
  ['GET /collections/g/graph/incoming?iri=urn:b', undefined, ['query'], [{ subject: 'urn:a', predicate: 'urn:p' }]],
  [`POST ${A}`, 'n=3', ['update'], ''],
  [`POST ${C}/aggregate`, { sum: 'n' }, ['query'], [{ sum: 2 }]],
  [`POST ${C}/distinct`, { path: 'n' }, ['query'], [2]],
  [
    'GET /collections/g/graph/node?iri=urn:a',
    undefined,
    ['query'],
    { statements: [{ value: 'A' }, { value: 'urn:b' }] },
  ],
  ['GET /collections/g/graph/follow?iri=urn:a&path=schema:name', undefined, ['query'], ['A']],
  ['GET /queries/by_n?n=2', undefined, ['read'], found],
  ['POST /queries/by_n', { params: { n: 2 } }, ['read'], found],
  [`GET ${C}/queries/by_n?n=2`, undefined, ['read'], found],
  [`POST ${C}/queries/by_n`, { params: { n: 2 } }, ['read'], found],
  ['POST /collections/new/import', '{"n":1}\n{"n":2}\n', ['create'], { added: 2 }],
  [`POST ${C}/import?entries&replace`, '{"id":"a","doc":{}}', ['create', 'update'], { replaced: 1 }],
  [`POST ${C}/batch`, { entries: [{ id: 'b', doc: {} }] }, ['create'], { added: 1 }],
  [`POST ${C}/batch`, { entries: [{ id: 'a', doc: {} }], replace: true }, ['create', 'update'], { replaced: 1 }],
  [`GET ${C}/export?select=n`, undefined, ['query'], '{"n":2}\n'],
  [`POST ${C}/export`, { select: ['n'] }, ['query'], '{"n":2}\n'],
  [`POST ${C}/delete`, { where: '(all)' }, ['delete', 'query'], { count: 1 }],
  [`POST ${A}/modify`, { $inc: { n: 1 } }, ['update'], { id: 'a' }],
  [`POST ${C}/modify`, { filter: { n: 2 }, operators: { $inc: { n: 1 } } }, ['update', 'query'], { count: 1 }],
  [`POST ${C}/upsert`, { where: '(eq n 2)', doc: {} }, ['create', 'update', 'query'], { id: 'a', created: false }],
  [`GET ${A}/history`, undefined, ['read'], [{ version: 1 }, { version: 2 }]],
  [`POST ${A}/revert`, { version: 1 }, ['update'], ''],
  [`POST ${C}/docs/gone/revert`, { version: 1 }, ['update', 'create'], ''],
  [`POST ${C}/prune`, { keep: 1, id: 'a' }, ['admin'], { count: 1 }],
  [`GET ${A}/attachments`, undefined, ['read'], [{ name: 'f' }]],
  [`GET ${A}/attachments/f`, undefined, ['read'], 'bytes'],
  [`PUT ${A}/attachments/g`, 'abc', ['update'], { size: 3 }],
  [`DELETE ${A}/attachments/f`, undefined, ['update'], ''],
  [`GET ${C}/frames`, undefined, ['read'], [{ name: 'f' }]],
  [`GET ${C}/frames/f?grid`, undefined, ['read'], [['n'], [2]]],
  [`PUT ${C}/frames/g`, { ids: ['a'] }, ['admin'], { count: 1 }],
  [`POST ${C}/frames/f/refresh`, undefined, ['admin'], { count: 1 }],
  [`DELETE ${C}/frames/f`, undefined, ['admin'], ''],
  [`GET ${C}/changes`, undefined, ['query'], expect.stringMatching(/^: watching\nid: \S+\n\n$/)],
  [`GET ${C}/position`, undefined, ['query'], { position: expect.any(String) }],
  [`GET ${A}/attachments/f/versions`, undefined, ['read'], [{ size: 5 }]],
  [`GET ${C}/fields`, undefined, 'query or admin', [{ name: 'old', indexes: [] }, { name: 'text' }]],
  [`DELETE ${C}/fields/old`, undefined, ['admin'], ''],
  [
    `POST ${C}/search`,
    { field: { text: 2 }, text: 'a fo', prefix: true, match: 'all', fuzzy: 1, skip: 0 },
    ['query'],
    found,
  ],
  ['POST /vacuum', undefined, ['admin'], { keysRemoved: expect.any(Number) }],
  [`POST ${C}/vacuum`, undefined, ['admin'], { keysRemoved: expect.any(Number) }],
  ['POST /reindex', undefined, ['admin'], {}],
  [`POST ${C}/reindex?index=text`, undefined, ['admin'], {}],
  ['POST /verify', undefined, ['admin'], { ok: true }],
  ['GET /stats', undefined, ['admin'], { documents: 3 }],
  ['POST /backup', undefined, ['admin', 'read'], expect.stringMatching(/^SHEAFBK/)],
  ['GET /tenants', undefined, ['admin'], [{ name: 't' }]],
  ['DELETE /tenants/t', undefined, ['admin'], ''],
]

async function filled() {
  const db = await openForTest('memory:')
  const c = await db.createCollection('c', { id: 'manual', history: true, changes: true })
  await c.addIndex({ name: 'text', fields: [{ path: 'text', tokenizer: 'words' }] })
  await c.addIndex({ name: 'old', fields: [{ path: 'old', transform: 'lower' }] })
  await c.dropIndex('old')
  for (const [id, n] of [
    ['a', 1],
    ['a', 2],
    ['gone', 1],
  ])
    await c.put(id, { n, text: 'a fox' })
  await c.delete('gone')
  await c.attachments.put('a', 'f', 'bytes')
  await c.frames.create('f', { select: ['n'] })
  await (await db.createCollection('g', { type: 'jsonld', graph: true })).insert({
    '@id': 'urn:a',
    'http://schema.org/name': 'A',
    'urn:p': { '@id': 'urn:b' },
  })
  await db.tenant('t').collection('c').insert({})
  return db
}

test.each(CASES)('%s', async (line, body, needs, gives) => {
  const without = (...some) => ALL.filter((each) => !some.includes(each))
  const [enough, lacking] = { any: [['keys'], [[]]], 'query or admin': [['query'], [without('query', 'admin')]] }[
    needs
  ] ?? [needs, needs.map((each) => without(each))]
  const tokens = [enough, ...lacking].map((granted, at) => {
    vi.stubEnv(`TOKEN_${at}`, `secret-${at}`)
    return { env: `TOKEN_${at}`, permissions: { '*': granted } }
  })
  const queries = { by_n: { collection: 'c', where: '(eq n ?n)' } }
  const { db, url, send, server } = await served(
    { tokens, queries, forms: { c: { success: '/yes', failure: '/no' } } },
    await filled(),
  )
  const type = line === `POST ${A}` ? { 'content-type': 'application/x-www-form-urlencoded' } : {}
  const as = (at) => caller(url, { authorization: `Bearer secret-${at}` })(line, body, type)
  const before = await db.stats()
  if (lacking.length > 0) expect(await send(line, body)).toMatchObject({ status: 401, body: { code: 'UNAUTHORIZED' } })
  for (const at of lacking.keys()) expect(await as(at + 1)).toMatchObject({ status: 403, body: { code: 'FORBIDDEN' } })
  expect(await db.stats()).toEqual(before)
  if (line.endsWith('/changes')) {
    const response = await fetch(`${url}/v1${C}/changes`, { headers: { authorization: 'Bearer secret-0' } })
    await server.close()
    return expect([response.headers.get('content-type'), await response.text()]).toEqual(['text/event-stream', gives])
  }
  const answer = await as(0)
  expect(answer).toMatchObject({ body: gives })
  expect(answer.status).toBeLessThan(400)
})

test('the cases cover every operation', async () => {
  const operations = await operationsAt((await served()).url)
  expect(
    operations.filter(({ pattern }) => !CASES.some(([line]) => pattern.test(line))).map(({ name }) => name),
  ).toEqual([])
})

test('lists in a URL take commas, an import resumes, and no argument is ignored', async () => {
  const { send } = await served({ queries: { some: { collection: 'c', where: '(in n ?n)' } } })
  await send(`POST ${C}/import?resumeAfter=1`, '{"n":0}\n{"n":1,"g":1,"x":1}\n{"n":2,"g":1}\n')
  const { body } = await send(`GET ${C}/docs?sort=g,-n&select=g,n`)
  expect(body.entries.map(({ doc }) => doc)).toEqual([
    { n: 2, g: 1 },
    { n: 1, g: 1 },
  ])
  for (const [status, ...request] of [
    [200, 'GET /queries/some?n=1&limit=1'],
    [400, 'GET /queries/some?n=1&limt=1'],
    [400, `POST ${C}/batch`, { entries: [{ doc: {}, idd: 'x' }] }],
    [400, `PUT ${C}/indexes/i`, { name: 'other', fields: ['n'] }],
  ])
    expect((await send(...request)).status, request[0]).toBe(status)
})
