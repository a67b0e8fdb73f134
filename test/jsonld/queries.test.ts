import { readFileSync } from 'node:fs'
import { Socket } from 'node:net'
import { join } from 'node:path'
import { afterEach, beforeEach, expect, test, vi } from 'vitest'
import { restore } from '../../src/mod.js'
import { ROOT, runProgram } from '../support/command.js'
import { codeOf, failure, gate, newLocation, openForTest, temporaryFolder, times } from '../support/database.js'
import { wrappedLocation } from '../support/wrapped-backend.js'

const S = 'http://schema.org/'
const XSD = 'http://www.w3.org/2001/XMLSchema#'
const OWN = 'https://contexts.example/own'

let connect
beforeEach(() => {
  connect = vi
    .spyOn(Socket.prototype, 'connect')
    .mockImplementation(() => expect.unreachable('no context may be fetched'))
})
afterEach(() => {
  expect(connect).not.toHaveBeenCalled()
  connect.mockRestore()
})

async function things(options, location = 'memory:') {
  return (await openForTest(location, options)).createCollection('things', {
    type: 'jsonld',
    id: 'sequence',
    prefixes: { ex: 'urn:ex:' },
  })
}

const idsOf = async (c, query, sort = ['%id']) => (await c.find(query, { sort })).map(({ id }) => Number(id))

test('the same data is found by the same query however it is written, and comes back as given', async () => {
  const docs = [
    { '@context': 'https://schema.org/', type: 'Book', author: { name: 'Jane Austen' }, numberOfPages: 474 },
    {
      '@type': [`${S}Book`],
      [`${S}author`]: [{ [`${S}name`]: [{ '@value': 'Jane Austen' }] }],
      [`${S}numberOfPages`]: [{ '@value': '474', '@type': `${XSD}integer` }],
    },
    {
      '@context': { s: 'https://schema.org/', autor: { '@id': 's:author', '@container': '@list' } },
      '@type': 's:Book',
      autor: [{ 's:name': 'Jane Austen' }],
      's:numberOfPages': { '@set': [474] },
    },
    {
      '@context': { '@vocab': S },
      '@graph': [
        { '@id': '_:a', name: 'Jane Austen' },
        { '@type': 'Book', author: { '@id': '_:a' }, numberOfPages: 474 },
      ],
    },
    {
      '@context': 'http://schema.org',
      '@graph': [
        { id: 'urn:b', type: 'Book', numberOfPages: 474 },
        { name: 'Jane Austen', '@reverse': { author: { id: 'urn:b' } } },
      ],
    },
  ]
  const c = await things()
  await c.insertMany([
    ...docs,
    { '@context': { '@vocab': 'urn:other:' }, '@type': 'Book', author: { name: 'Jane Austen' } },
  ])
  const queries = [
    '(and (eq @type schema:Book) (gt schema:numberOfPages 400))',
    '(eq <https://schema.org/author>/schema:name "Jane Austen")',
    '(eq rdf:type <https://schema.org/Book>)',
    '(some schema:author (prefix schema:name Jane))',
  ]
  for (const query of queries) expect(await idsOf(c, query), query).toEqual([1, 2, 3, 4, 5])
  await c.addIndex({ name: 'type_pages', fields: ['@type', 'schema:numberOfPages'] })
  await c.addIndex({
    name: 'author',
    fields: [
      'schema:author/schema:name',
      { path: 'schema:author/schema:name', alias: 'word', tokenizer: 'words', transform: 'lower' },
    ],
  })
  for (const query of [...queries, '(eq word AUSTEN)'])
    expect(await c.explain(query, { requireIndex: true }), query).toMatchObject({ returned: 5 })
  expect(JSON.stringify(await c.getMany(['1', '2', '3', '4', '5']))).toBe(JSON.stringify(docs))
})

test('a language keeps its own values', async () => {
  const c = await things()
  await c.insertMany(
    [{ '@value': 'gift', '@language': 'en' }, { '@value': 'gift', '@language': 'DE' }, 'gift'].map((value) => ({
      'urn:ex:p': value,
    })),
  )
  expect([
    await idsOf(c, '(eq ex:p@de gift)'),
    await idsOf(c, '(eq ex:p gift)'),
    await idsOf(c, '(exists ex:p@en)'),
  ]).toEqual([[2], [1, 2, 3], [1]])
})

test('literals yield their values, and nodes their ids', async () => {
  const typed = (text, type) => ({ '@value': text, '@type': XSD + type })
  const doc = {
    '@id': 'urn:ex:self',
    'urn:ex:v': [
      typed('1', 'boolean'),
      typed('+01.50', 'decimal'),
      typed('x', 'int'),
      typed('2024', 'gYear'),
      9007199254740993n,
      1.5,
      { '@id': 'urn:ex:self' },
      { 'urn:ex:w': 1 },
    ],
    'urn:ex:none': [],
  }
  const c = await things()
  expect(await c.valuesAt(doc, 'ex:v')).toEqual([true, 1.5, 'x', '2024', 9007199254740993n, 1.5, 'urn:ex:self', {}])
  expect(await c.valuesAt(doc, 'ex:v/ex:v/ex:v/@id')).toEqual(['urn:ex:self'])
  await c.insertMany([doc, { 'urn:ex:v': -1 }])
  expect([
    await idsOf(c, '(and (eq @id ex:self) (exists ex:none) (not (notnil ex:none)))'),
    await idsOf(c, '(all)', ['-ex:v']),
  ]).toEqual([[1], [1, 2]])
})

test.each([
  ['name', 'bare term'],
  ['shema:name', 'Did you mean "schema"?'],
  ['http://schema.org/name', 'angle brackets'],
  ['@id/schema:name', 'last'],
  ['schema:name/', 'joined by'],
  ['^schema:name', 'graph.follow'],
])('the path %s is refused', async (path, reason) => {
  expect(await failure((await things()).find(`(exists ${path})`))).toMatchObject({
    code: 'INVALID_QUERY',
    message: expect.stringContaining(reason),
  })
})

test('an index keeps its meaning when a prefix changes', async () => {
  const c = await things()
  await c.addIndex({ name: 'p', fields: ['ex:p'] })
  await c.insert({ 'urn:ex:p': 1 })
  await c.configure({ prefixes: { ex: 'urn:other:', old: 'urn:ex:' } })
  expect([await c.explain('(eq ex:p 1)'), await c.explain('(eq old:p 1)')]).toMatchObject([
    { indexes: [], returned: 0 },
    { indexes: ['p'], returned: 1 },
  ])
})

test('the bundled contexts work with no loader, through an embedded credential too', async () => {
  const c = await things()
  const v1 = 'https://www.w3.org/2018/credentials/v1'
  await c.insertMany([
    {
      '@context': v1,
      type: 'VerifiablePresentation',
      verifiableCredential: { '@context': v1, type: 'VerifiableCredential', issuer: 'did:ex:1' },
    },
    { '@context': 'https://www.w3.org/ns/credentials/v2', type: 'VerifiableCredential', issuer: { id: 'did:ex:1' } },
    { '@context': 'https://www.w3.org/ns/did/v1', id: 'did:ex:1', controller: 'did:ex:2' },
    { '@context': 'https://www.w3.org/ns/activitystreams', type: 'Note', content: 'hi' },
    { '@context': 'https://schema.org/docs/jsonldcontext.jsonld', url: 'urn:ex:page' },
  ])
  const queries = [
    '(eq cred:verifiableCredential/cred:issuer did:ex:1)',
    '(eq cred:issuer/@id did:ex:1)',
    '(eq <https://w3id.org/security#controller> did:ex:2)',
    '(eq @type <https://www.w3.org/ns/activitystreams#Note>)',
    '(eq schema:url/@id ex:page)',
  ]
  expect(await Promise.all(queries.map((query) => idsOf(c, query)))).toEqual([[1], [2], [3], [4], [5]])
})

test('the schema.org terms are those of the vocabulary package', async () => {
  const { stdout } = await runProgram(process.execPath, [join(ROOT, 'scripts/schema-org-terms.mjs')])
  expect(stdout === readFileSync(join(ROOT, 'src/jsonld/schema-org-terms.json'), 'utf8')).toBe(true)
})

test("one database's contexts never reach another's", async () => {
  const [a, b, none] = await Promise.all([
    things({ contexts: { [OWN]: { '@context': { p: 'urn:ex:a' } } } }),
    things({ documentLoader: () => ({ document: { '@context': { p: 'urn:ex:b' } } }) }),
    things(),
  ])
  const scoped = { '@context': { q: { '@id': 'urn:ex:q', '@context': OWN } }, q: { p: 1 } }
  for (const c of [a, b]) await c.insertMany([{ '@context': OWN, p: 1 }, scoped])
  expect([
    await idsOf(a, '(or (eq ex:a 1) (eq ex:q/ex:a 1))'),
    await idsOf(b, '(or (eq ex:b 1) (eq ex:q/ex:b 1))'),
  ]).toEqual([
    [1, 2],
    [1, 2],
  ])
  for (const doc of [{ '@context': OWN, p: 1 }, scoped]) {
    expect(await failure(none.insert(doc))).toMatchObject({
      code: 'UNKNOWN_CONTEXT',
      message: expect.stringMatching(/contexts\.example\/own.*contexts: /),
    })
  }
})

test('what no query will find is stored whole and reported, and what is invalid is refused', async () => {
  const warnings = []
  const c = await things({ logger: { warn: (line) => warnings.push(line) } })
  await c.insertMany([
    { '@type': 'Odd', 'urn:ex:p': 1, colour: 'red' },
    { plain: 1 },
    { '@context': 'https://www.w3.org/ns/activitystreams', type: 'Note', mood: 1 },
  ])
  expect(warnings).toEqual(
    [/"colour", "Odd"$/, /expands to nothing.*"plain"/, /"mood"$/].map((pattern) => expect.stringMatching(pattern)),
  )
  expect(await c.get('2')).toEqual({ plain: 1 })
  expect(await failure(c.insertMany([{ 'urn:ex:p': 1 }, { '@id': 5 }]))).toMatchObject({
    code: 'INVALID_DOCUMENT',
    cause: { name: 'jsonld.SyntaxError' },
  })
  expect(await c.count()).toBe(3)
})

test('a slow context holds up only its own collection, whose writes keep their order', async () => {
  const [held, asked] = [gate(), []]
  const db = await openForTest('memory:', {
    documentLoader: (url) => asked.push(url) && held.passed.then(() => ({ '@context': { '@vocab': 'urn:ex:' } })),
  })
  const c = await db.createCollection('things', { type: 'jsonld', id: 'manual' })
  let calls = 0
  const writes = [
    c.put('a', { '@context': OWN, n: 1 }),
    c.update('a', (doc) => ({ ...doc, n: doc.n + 1, call: calls++ })),
    c.put('b', { '@context': OWN, n: 0 }),
    c.delete('b'),
  ]
  await db.collection('other').insert({})
  held.release()
  await Promise.all(writes)
  await db.transaction((tx) => tx.collection('things').updateWhere('(eq <urn:ex:n> 2)', (doc) => ({ ...doc, n: 3 })))
  expect([await c.distinct('<urn:ex:n>'), asked, calls]).toEqual([[3], [OWN], 1])
})

test('concurrent writes share their commits', async () => {
  let commits = 0
  const c = await things(
    {},
    wrappedLocation((name, proceed) => {
      if (name === 'commit') commits++
      return proceed()
    }),
  )
  await Promise.all(times(100, (n) => c.insert({ 'urn:ex:n': n })))
  expect(commits).toBeLessThan(20)
})

test('reindex, backup and restore need no loader', async () => {
  const [location, copy, file] = [newLocation(), newLocation(), join(temporaryFolder(), 'backup')]
  const first = await openForTest(location, { contexts: new Map([[OWN, { '@vocab': 'urn:ex:' }]]) })
  await (await first.createCollection('c', { type: 'jsonld', graph: true })).insert({
    '@context': OWN,
    '@id': 'urn:ex:s',
    p: 1,
  })
  await first.close()
  await (await openForTest(location)).backup(file)
  await restore(file, copy)
  const db = await openForTest(copy)
  await db.collection('c').addIndex({ name: 'p', fields: ['<urn:ex:p>'] })
  await db.reindex()
  expect([
    await db.collection('c').count('(eq <urn:ex:p> 1)'),
    await db.collection('c').graph.follow('urn:ex:s', '<urn:ex:p>'),
  ]).toEqual([1, [1]])
  expect(
    await Promise.all([{ type: 'json' }, { graph: false }].map((options) => codeOf(db.createCollection('c', options)))),
  ).toEqual(['CONFLICT', 'CONFLICT'])
})
