import { expect, test } from 'vitest'
import { workspace } from '../support/command.js'
import { openForTest } from '../support/database.js'
import { served } from '../support/server.js'

async function library() {
  const db = await openForTest('memory:')
  await (await db.createCollection('people', { id: 'sequence' })).insert({ name: 'Ada', secret: 1 })
  await (await db.createCollection('books', { id: 'sequence' })).insertMany([
    { title: 'A', by: 1, tags: ['x', 'y'] },
    { title: 'B', author: 'stale', tags: 'z' },
    { title: 'C', tags: [] },
  ])
  return db
}

const join = { author: { from: 'people', on: 'by' } }
const queries = {
  report: {
    collection: 'books',
    join,
    unwind: ['tags'],
    sort: ['title'],
    select: ['title', 'author=author.name', 'tag=tags', 'id=%id'],
  },
}
const ROWS = [
  { title: 'A', author: 'Ada', tag: 'x', id: '1' },
  { title: 'A', author: 'Ada', tag: 'y', id: '1' },
  { title: 'B', tag: 'z', id: '2' },
]

test('filters, joins and the new writes have routes', async () => {
  const { send } = await served({ queries }, await library())
  const { body } = await send('POST /collections/books/query', { filter: { title: { $in: ['A'] } }, join })
  expect(body.entries.map(({ joined }) => joined.author.name)).toEqual(['Ada'])
  expect(
    (await send(`GET /collections/books/docs?filter=${encodeURIComponent('{"tags":"z"}')}`)).body.entries,
  ).toHaveLength(1)
  expect((await send('GET /queries/report')).body.entries.map(({ doc }) => doc)).toEqual(ROWS)
  expect((await send('POST /collections/books/docs/1/modify', { $inc: { title: 1 } })).body).toMatchObject({
    status: 400,
    path: 'title',
  })
  expect((await send('POST /collections/books/docs/1/modify', { $inc: { n: 1 } }, { 'if-match': '"x"' })).status).toBe(
    412,
  )
  expect((await send('POST /collections/books/modify', { filter: {}, operators: { $inc: { n: 1 } } })).body).toEqual({
    count: 3,
  })
  for (const status of [201, 200])
    expect((await send('POST /collections/books/upsert', { filter: { title: 'D' }, doc: { title: 'D' } })).status).toBe(
      status,
    )
  for (const bad of [{ where: { title: 'A' } }, { where: '(all)', filter: {} }, { filter: null }, {}])
    expect((await send('POST /collections/books/delete', bad)).status).toBe(400)
})

test('a join needs the permission on each collection', async () => {
  const { send } = await served(
    { queries, permissions: { books: ['read', 'query', 'update'], people: ['keys'] } },
    await library(),
  )
  for (const verb of ['query', 'export', 'explain'])
    expect((await send(`POST /collections/books/${verb}`, { join })).status).toBe(401)
  expect((await send('GET /queries/report')).status).toBe(401)
  expect((await send('POST /collections/books/upsert', { where: '(all)', doc: {} })).status).toBe(401)
})

test('the command makes the same report, and takes filters and the new writes', async () => {
  const { url, db } = await served({}, await library())
  const { sheaf } = workspace()
  const run = async (verb, ...args) => (await sheaf(...verb.split(' '), url, 'books', ...args)).lines
  const flags = [
    '--join',
    'author=people:by',
    '--unwind',
    'tags',
    '--sort',
    'title',
    '--select',
    queries.report.select.join(),
  ]
  expect((await run('query', ...flags)).map((line) => JSON.parse(line))).toEqual(ROWS)
  expect(
    await run('query', '{"title": "A"}', '--join-many', 'same=books:title=title', '--select', 'n=same.by', '-f', 'csv'),
  ).toEqual(['n', '[1]'])
  expect(await run('query', '--select', 't=title', '--sort', '-t', '--limit', '1')).toEqual(['{"t":"C"}'])
  expect((await sheaf('query', url, 'books', '--join', 'author=people:by', '--sort', 'author.name')).stderr).toMatch(
    /sorted before/,
  )
  await run('modify', '--where', '{"by": null}', '{"$set": {"by": 2}}', '--yes')
  expect([
    await run('modify', '1', '{"$inc": {"by": 1}}'),
    await run('upsert', '{"title": "D"}', '{"title": "D"}'),
  ]).toEqual([['1'], ['4']])
  await run('index add', 'top', 'by', 'title', '--desc', 'by', '--where', '{"by": 2}')
  expect(await db.collection('books').explain('(eq by 2)', { sort: ['-by', 'title'] })).toMatchObject({
    indexes: ['top'],
    returned: 3,
  })
})
