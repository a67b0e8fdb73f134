import { join } from 'node:path'
import { Readable } from 'node:stream'
import { expect, test } from 'vitest'
import { forCommand, forHttp, openOption, option } from '../../src/advice.js'
import { importDocuments } from '../../src/transfer/mod.js'
import { workspace } from '../support/command.js'
import { docsOf, failure, openForTest, times } from '../support/database.js'
import { served } from '../support/server.js'

async function read(name, content, options = {}) {
  const [db, notes, { folder }] = [await openForTest('memory:'), [], workspace({ [name]: content })]
  await importDocuments(db, 'c', join(folder, name), {
    create: { id: 'sequence' },
    ...options,
    onNotice: (note) => notes.push(note),
  })
  return [docsOf(await db.collection('c').find()), notes.join('\n')]
}

// biome-ignore format: a table
test.each([
  ['a.yaml', '%YAML 1.1\n---\n- { a: yes, no: 010, day: 2001-01-02, at: 2001-01-02 03:04:05 }\n- { a: off }', [{ a: true, no: 8, day: '2001-01-02', at: '2001-01-02T03:04:05.000Z' }, { a: false }]],
  ['a.yaml', '- { a: yes, b: 010 }', [{ a: 'yes', b: '010' }]],
  ['a.yaml', `- &base.v1 { a: &größe 1 }\n${'- { <<: *base.v1, b: *größe }\n'.repeat(150)}`, [{ a: 1 }, ...times(150, () => ({ a: 1, b: 1 }))]],
  ['a.yaml', '{ "a": 1, b: two }', [{ a: 1, b: 'two' }]],
  ['a.txt', '{ a: 1 }\n---\n{ a: 2 }\n', [{ a: 1 }, { a: 2 }]],
  ['a.txt', '# people\n[{ a: 1, b: 2 },\n { a: 2, b: 3 }]\n', [{ a: 1, b: 2 }, { a: 2, b: 3 }]],
  ['a.json', '/* a, b\n c, d */ [ // "x\n{ "a" /**/ : "// \\" /* " /***/ }]', [{ a: '// " /* ' }]],
  ['a.csv', 'id,address\n1,"1 High St\nLeeds, UK"\n', [{ id: 1, address: '1 High St\nLeeds, UK' }]],
  ['a.csv', 'id,path\n1,"C:\\dir\\"\n', [{ id: 1, path: 'C:\\dir\\' }]],
  ['a.csv', '"id" , "name" ,c\n1, "a, b"  ,x \n', [{ id: 1, name: 'a, b', c: 'x' }]],
  ['a.csv', 'id,x\n1,1e5\n2,2.5\n3,0.10000000000000001\n', [{ id: 1, x: 1e5 }, { id: 2, x: 2.5 }, { id: 3, x: 0.1 }]],
  ['a.csv', 'id,price\n1,1.50\n2,2.25\n', [{ id: 1, price: 1.5 }, { id: 2, price: 2.25 }]],
  ['a.csv', 'id, name, city\n1, "Reed, Tom", Leeds\n2, Ada, Oslo\n', [{ id: 1, name: 'Reed, Tom', city: 'Leeds' }, { id: 2, name: 'Ada', city: 'Oslo' }]],
  ['a.csv', '//cdn,n\n//a.js,1e6\n', [{ '//cdn': '//a.js', n: 1e6 }]],
  ['a.csv', 'id,j\n1,"{\n""a"":1,""b"":2}"\n', [{ id: 1, j: { a: 1, b: 2 } }]],
  ['a.csv', 'Base <m>,x\n1,2\n', [{ 'Base <m>': 1, x: 2 }]],
  ['a.csv', 'Name,City\nAda,Oslo\n', [{ Name: 'Ada', City: 'Oslo' }]],
])('%s is read rightly and without a note: %j', async (name, content, docs) => {
  expect(await read(name, content)).toEqual([docs, ''])
})

test.each(['Ada,Oslo\nTom,Leeds\n', 'Ada,36,2024-01-02\nTom,41,2023-02-03\n'])(
  'data is not taken for a header without a note: %j',
  async (content) => {
    expect((await read('a.csv', content))[1]).toMatch(/taken for the header/)
  },
)

// biome-ignore format: a table
test.each([
  ['a.txt', '-- dump, v1\nINSERT INTO t VALUES (1, 2);\nINSERT INTO t VALUES (3, 4);\n', /it is SQL/],
  ['a.toml', 'a = [1, 2]\nb = [3, 4]\n', /it is TOML/],
  ['a.txt', '| a | b |\n|---|---|\n| 1 | 2 |\n', /it is Markdown/],
  ['a.csv', 'SQLite format 3\0a,b\n1,2', /it is an SQLite database/],
  ['a.csv', 'PAR1\x15a,b\n1,2', /it is a Parquet file/],
  ['a.xml', '<?xml version="1.0"?>\n<rdf:RDF></rdf:RDF>', /it is RDF\/XML/],
  ['a.json', '{"a":1}\n/* {"a":2}', /never closed/],
  ['a.csv', `id,title,year\n${'1,a,2\n'.repeat(60_000)}2,"On,1978\n4,12",1980\n`, /:60002: .*quotes: "none"/],
])('%s stops with its cause: %#', async (name, content, message) => {
  expect((await failure(read(name, content))).message).toMatch(message)
})

test('a folder keeps its file names as ids, and its subfolders as collections', async () => {
  const { folder, write } = workspace({
    'data/users/ada.v1.json': '{}',
    'data/users/old/cy.json': '{}',
    'data/posts/1.json': '{"n":1}',
  })
  const db = await openForTest('memory:')
  const ids = async (name) => (await db.collection(name).find()).map(({ id }) => id)
  for (const name of ['*', 'all']) await importDocuments(db, name, join(folder, 'data'), { fileIds: true })
  expect([await ids('users'), await ids('posts'), await ids('all')]).toEqual([
    ['ada.v1', 'old/cy'],
    ['1'],
    ['posts/1', 'users/ada.v1', 'users/old/cy'],
  ])
  write('data/posts/2.json', '[{},{}]')
  expect((await failure(importDocuments(db, '*', join(folder, 'data'), { fileIds: true }))).message).toMatch(
    /holds several/,
  )
})

test('every unknown context is named at once, and a loader comes before the contexts of signatures', async () => {
  const doc = {
    '@context': ['https://a.example/1', { t: { '@id': 'urn:t', '@context': 'https://a.example/2' } }],
    t: { '@context': 'https://a.example/3' },
  }
  const error = await failure(
    importDocuments(await openForTest('memory:'), 'c', Readable.from([JSON.stringify(doc)]), {
      create: { type: 'jsonld' },
    }),
  )
  expect(forCommand(error.message).match(/--context \S+/g)).toEqual(
    [1, 2, 3].map((n) => `--context https://a.example/${n}=context${n}.json`),
  )
  const documentLoader = (url) =>
    url.endsWith('security/v1') ? { '@context': { own: 'urn:own' } } : Promise.reject(new Error('offline'))
  const c = await (await openForTest('memory:', { documentLoader })).createCollection('c', { type: 'jsonld' })
  const suites = [
    'v2',
    'data-integrity/v2',
    'multikey/v1',
    'suites/ed25519-2018/v1',
    'suites/ed25519-2020/v1',
    'suites/x25519-2020/v1',
    'suites/jws-2020/v1',
  ]
  const urls = [
    ...suites.map((path) => `https://w3id.org/security/${path}`),
    'https://w3id.org/vc/status-list/2021/v1',
    'https://www.w3.org/ns/credentials/status/v1',
  ]
  await c.insertMany([
    { '@context': 'https://w3id.org/security/v1', own: 1 },
    ...urls.map((url) => ({ '@context': url, 'urn:own': 1 })),
  ])
  expect(await c.count('(eq <urn:own> 1)')).toBe(10)
})

test('advice fits where it is shown, and quoted text stays as it is', () => {
  const advice = `${JSON.stringify(option({ flat: true }))} ${option({ types: { 'a b': 'text' } })} ${option({ entries: false })} ${openOption({ limits: { n: 2 } })}`
  expect([advice, forCommand(advice), forHttp(advice, ['types'])]).toEqual([
    '"`{ flat: true }`" `{ types: { "a b": "text" } }` `{ entries: false }` `open(location, { limits: { n: 2 } })`',
    '"`{ flat: true }`" --type \'a b=text\' --no-entries `export default { limits: { n: 2 } }` in a module that --options names',
    '"`{ flat: true }`" `?types=a+b%3Dtext` `{ "entries": false }` limits in the options that the server opens its database with',
  ])
})

test('an import over HTTP takes any format, and a file gets no more than its caller may do', async () => {
  const { url, db } = await served({ permissions: { '*': ['create', 'read', 'query'], secret: [] } })
  const send = async (path, body) => (await fetch(`${url}/v1/collections/${path}`, { method: 'POST', body })).json()
  const table = 'id,a b\n1,"6,718"\n'
  const [, advice] = /`\?(types[^`]*)`/.exec((await send('c/import?format=auto', table)).detail)
  expect(await send(`c/import?format=auto&${advice}`, table)).toMatchObject({ added: 1 })
  const { notes } = await send('n/import', '{"_id":"a"}\n{"$$indexCreated":{"fieldName":"x"}}\n')
  expect([notes[1], await db.collection('n').indexes()]).toEqual([expect.stringMatching(/left behind/), []])
  expect(await send('*/import?format=json', '{"secret":[{}]}')).toMatchObject({ code: 'UNAUTHORIZED' })
  expect(await (await fetch(`${url}/v1/collections/c/export?format=csv`)).text()).toBe('id,a b:text\n1,"6,718"\n')
})

test.each([
  'id,title,year\n1,"Hello, world,1977\n2,Plain,1978\n3,12 inch",1979\n',
  'id\ttitle\tnote\n1\t"Hello\tx\n2\tPlain\n3\t12 inch"\ty\n',
  'id,address\n1,"1 Main St\nLeeds,UK"\n',
])('a quoted cell that may have swallowed rows gets a note: %j', async (content) => {
  expect((await read('a.csv', content))[1]).toMatch(/look like a row/)
})
