// Each file in cases/files is one that an import has misread. The built command must read it rightly, or say why it cannot.

import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { Readable } from 'node:stream'
import { expect, test } from 'vitest'
import { open, stringifyJson } from '../../src/mod.js'
import { importDocuments } from '../../src/transfer/mod.js'
import { COMMAND, ROOT, runProgram, workspace } from '../support/command.js'
import { openForTest } from '../support/database.js'

const FOLDER = join(ROOT, 'test/cases/files')
const FILES = Object.fromEntries(readdirSync(FOLDER).map((name) => [name, readFileSync(join(FOLDER, name), 'utf8')]))
const column = (name, ...values) => values.map((value) => ({ [name]: value }))
const [ADA_AND_CY, LOKI_USERS] = [column('name', 'Ada', 'Cy'), { 1: { name: 'Ada' }, 2: { name: 'Cy' } }]
const FIREBASE_USERS = { '-Nq1aaa': { name: 'Ada', age: 36 }, '-Nq1bbb': { name: 'Cy' } }
const ONE = [{}]

// The arguments; what standard error must hold; and the documents, by id or sorted by their JSON. Without those, it must stop.
// biome-ignore format: a table
const CASES = [
  ['c nedb.db', /unique index "name"/, { a1Kq0ZtY7pLm3XcV: { plan: 'paid', at: '2023-11-14T22:13:20.000Z' }, c3Kq0ZtY7pLm3XcV: { name: 'Cy' } }],
  ['c nedb.db --from none', /^6 new/, Array(6).fill({})],
  ['c es-bulk.ndjson', /bulk file/, { 1: { name: 'Ada', plan: 'paid' } }],
  ['c pouch-dump.txt', /PouchDB dump/, { ada: { name: 'Ada' }, cy: { name: 'Cy' } }],
  ['c mongo-canonical.json', /--from mongodb/, [{ qty: { $numberInt: '5' } }, {}]],
  ['c mongo-canonical.json --from mongodb', /^2 new/, { '65f1a2b3c4d5e6f708192a01': { qty: 5, w: 1.5, at: '2024-03-05T10:00:00.000Z' }, '65f1a2b3c4d5e6f708192a02': { w: 20 } }],
  ['c dynamo.json', /--from dynamodb/, [{ Item: {} }, { Item: {} }]],
  ['c dynamo.json --from dynamodb', /"pk"/, { u1: { age: 36, tags: ['a'], ok: true }, u2: { addr: { city: 'Oslo' } } }],
  ['c elasticdump.json', /--from elasticsearch/, column('_id', '1', '2')],
  ['c elasticdump.json --from elasticsearch', /^2 new/, LOKI_USERS],
  ['c couch-all-docs.json', /--from couchdb/, ONE],
  ['c couch-all-docs.json --from couchdb', /"_design\/app" are left behind/, { ada: { name: 'Ada' }, cy: { name: 'Cy' } }],
  ['c firebase.json', /--at users.*--from firebase/, ONE],
  ['c firebase.json --at users', /^2 new/, FIREBASE_USERS],
  ['* firebase.json --from firebase', /"users"/, FIREBASE_USERS],
  ['c loki.db', /--from lokijs/, ONE],
  ['c loki.db --at collections.0.data', /^2 new/, ADA_AND_CY],
  ['c loki.db --from lokijs', /no collection "c".*--at users/],
  ['* loki.db', /"users", "notes"/, LOKI_USERS],
  ['c lowdb.json', /--at posts.*--from lowdb/, ONE],
  ['c lowdb.json --from lowdb --at posts', /also has "comments", "profile"/, { 1: { title: 'Hello' }, 2: { title: 'Again' } }],
  ['c tsv-stray-quotes.tsv', /:3: .*--quotes none/],
  ['c tsv-stray-quotes.tsv --quotes none', /^5 new/, column('title', 'Plain', '"Rolling on', 'Third', 'Remix 12"', 'Last')],
  ['c leading-quote.tsv', /read as text/, column('original', 'Plain', '"Rolling on', 'Third')],
  ['c pad.csv', /^2 new/, column('name', 'Reed, Tom', 'Ada')],
  ['c backslash.csv', /--quotes backslash/],
  ['c backslash.csv --quotes backslash', /^2 new/, column('text', 'say "hi" now', 'Reed, Tom')],
  ['c one-column.csv', /^sheaf.*--header-line 3 or --header-line 1/],
  ['c one-column.csv --header-line 1', /^3 new/, column('Full name', 'Ada Berg', 'Cole, Mia', 'Reed, Tom')],
  ['c pairs.json', /taken for the header.*--columns/, column('ada', 'mia', 'tom')],
  ['c pairs.json --columns name,city', /^3 new/, column('city', 'Oslo', 'Cork', 'Leeds')],
  ['c hexids.csv', /stays text/, column('commit', '482913e2', '55120034')],
  ['c longdec.csv', /stays text/, column('amt', '12345678901234567.89', '0.5')],
  ['c versions.csv', /--type version=text/, column('version', 1.1, 1.1, 2)],
  ['c zips-b.csv zips-a.csv', /stays text/, column('zip', '00501', '10001', '10001', '94105')],
  ['c plus-some.csv', /--type change=number/, column('change', '+1.5', '-0.25', '+2.5')],
  ['c na.csv', /--empty n\/a/, column('price', '4.5', 'n/a', '12')],
  ['c na.csv --empty n/a', /^3 new/, [{ price: 4.5 }, { id: 2 }, { price: 12 }]],
  ['c thousands.csv', /--type 'Total pop=text'/],
  ['c comment-first.json', /^3 new/, column('id', 1, 2, 3)],
  ['c comments.jsonc', /^2 new/, ADA_AND_CY],
  ['c commented-out.json', /^2 new/, ADA_AND_CY],
  ['c people.ttl', /^2 new/, column('schema:name', 'Ada', 'Cy')],
  ['c people.nq', /^1 new/, [{ '@id': 'https://example.org/g', '@graph': [{ 'https://schema.org/jobTitle': 'Cook' }] }]],
  ['c actor.json did.json --jsonld', /^2 new[^\n]*\n$/, column('id', 'https://social.example/users/ada', 'did:web:a.example')],
  ['c vc-ed.json --jsonld', /The context "[^"]*examples\/v1" is.* --context https:\S*=context1.json\n/],
  ['c outbox.json --jsonld --at orderedItems', /^2 new[^\n]*\n$/, column('@context', ...Array(2).fill(JSON.parse(FILES['outbox.json'])['@context']))],
  ['c iri-space.jsonld --jsonld --graph', /warning: .*loses statements.*my page/, ONE],
  ['c vocab-www.jsonld --jsonld --graph', /warning: .*misspells schema.org/, ONE],
]

async function storedIn(folder, name) {
  const db = await open(join(folder, 'db'), { readOnly: true })
  return db
    .collection(name)
    .find()
    .finally(() => db.close())
}

test.each(CASES)('import %s', async (line, said, expected) => {
  const { sheaf, folder } = workspace(FILES)
  const { code, stderr } = await sheaf('import', 'db', ...line.split(' '))
  expect([code, stderr]).toEqual([expected ? 0 : 1, expect.stringMatching(said)])
  const entries = await storedIn(folder, line.startsWith('*') ? 'users' : 'c')
  const texts = entries.map(({ doc }) => stringifyJson(doc)).sort()
  if (!expected || Array.isArray(expected)) expect(texts.map((text) => JSON.parse(text))).toMatchObject(expected ?? [])
  else expect(entries).toMatchObject(Object.entries(expected).map(([id, doc]) => ({ id, doc })))
})

test('every file has a case', () => {
  expect(Object.keys(FILES).filter((name) => !CASES.some(([line]) => line.split(' ').includes(name)))).toEqual([])
})

test.each(Object.keys(FILES))(
  '%s is read the same in other encodings, with other line ends, and a byte at a time',
  async (name) => {
    const { write, folder } = workspace()
    const from = /--from (?!none)(\w+)$/.exec(CASES.findLast(([line]) => line.includes(`${name} --from`))?.[0])?.[1]
    async function outcome(content, isStream) {
      write(name, content)
      const db = await openForTest('memory:')
      const source = isStream ? Readable.from(Array.from(content, (byte) => Buffer.of(byte))) : join(folder, name)
      const result = await importDocuments(db, 'users', source, { from }).catch((error) => error.code)
      return [result, (await db.collection('users').find()).map(({ id, doc }) => [id, doc])]
    }
    const text = FILES[name]
    const expected = await outcome(Buffer.from(text))
    for (const content of [
      Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`),
      Buffer.from(text.replaceAll('\n', '\r')),
      Buffer.from(`\ufeff${text}`, 'utf16le'),
      Buffer.from(text.replaceAll('\n', '\r\n'), 'utf16le').swap16(),
    ])
      expect(await outcome(content)).toEqual(expected)
    expect(await outcome(Buffer.from(text), true)).toEqual(expected)
  },
)

test('advice can be pasted into a shell as it stands', async () => {
  const { sheaf, folder } = workspace({ 'a.csv': 'town,"it\'s `$HOME` {a: 1}"\nA,"6,718"\n' })
  const [flag] = /--type .*(?= to settle)/.exec((await sheaf('import', 'db', 'c', 'a.csv')).stderr)
  await runProgram('sh', ['-c', `"$0" "$1" import db c a.csv ${flag}`, process.execPath, COMMAND], { cwd: folder })
  expect((await storedIn(folder, 'c'))[0].doc).toEqual({ town: 'A', "it's `$HOME` {a: 1}": '6,718' })
})

test('a file of all the collections goes in and out whole', async () => {
  const data = {
    alike: [{ a: 1 }, { a: 1 }],
    count: 3,
    none: [],
    posts: column('id', 2, 10),
    profile: { name: 'Ada' },
    tags: ['a', 1],
  }
  const { sheaf, folder } = workspace({ 'db.json': JSON.stringify(data) })
  await sheaf('import', 'db', '*', 'db.json', '--from', 'lowdb')
  expect(JSON.parse((await sheaf('export', 'db', '*')).stdout)).toEqual(data)
  await sheaf('export', 'db', '*', 'all.json.gz', '--entries')
  await sheaf('import', 'copy', '*', 'all.json.gz')
  expect((await sheaf('get', 'copy', 'alike', '2')).stdout).toBe('{"a":1}\n')
  expect((await sheaf('export', 'db', 'posts', 'posts.toml')).stderr).toMatch(/does not write \.toml.*--format jsonl/)
  expect(readdirSync(folder).sort()).toEqual(['all.json.gz', 'copy', 'db', 'db.json'])
})
