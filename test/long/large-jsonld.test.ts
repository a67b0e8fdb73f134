import { expect, test } from 'vitest'
import { runCapped } from '../support/command.js'
import { failure, newLocation, openForTest, times } from '../support/database.js'

const SETUP = `
  const times = (count, make) => Array.from({ length: count }, (_, at) => make(at))
  const term = (n) => ({ ['t' + n]: 'urn:t:' + n })
  const db = await sheaf.open('memory:', { logger: { debug() {}, info() {}, warn() {}, error() {} } })
  const c = await db.createCollection('c', { type: 'jsonld' })
  const limitOf = async (doc) => (await outcome(() => c.insert(doc))).replace(/^LIMIT_EXCEEDED.*limits\\.(\\w+).*/, '$1')
`

test('a document that would take too much is refused by the limit that it passes, and nothing changes', async () => {
  const result = await runCapped(
    `${SETUP}
    const long = 'urn:' + 'x'.repeat(1 << 20) + '/'
    const keys = (count, make) => Object.fromEntries(times(count, make))
    print({
      list: await limitOf({ '@context': times(5000, term), t1: 1 }),
      scopedList: await limitOf({ '@context': { s: { '@id': 'urn:s', '@context': times(20000, term) } } }),
      afterLarge: await limitOf({ '@context': ['https://schema.org', ...times(3000, term)], t1: 1 }),
      repeatedLarge: await limitOf({ '@context': times(1000, () => 'https://schema.org') }),
      longTerms: await limitOf({ '@context': { p: long, ...keys(5000, (n) => ['t' + n, 'p:' + n]) } }),
      vocab: await limitOf({ '@context': { '@vocab': long }, ...keys(5000, (n) => ['k' + n, 1]) }),
      prefix: await limitOf({ '@context': { p: long }, '@type': times(5000, (n) => 'p:' + n) }),
      base: await limitOf({ '@context': { '@base': long }, 'urn:p': times(5000, (n) => ({ '@id': '/' + n })) }),
      datatype: await limitOf({ '@context': { p: { '@id': 'urn:p', '@type': long } }, p: times(5000, (n) => n) }),
      language: await limitOf({
        '@context': { p: { '@id': 'urn:p', '@container': '@language' } },
        p: { ['A'.repeat(1 << 20)]: times(5000, () => '') },
      }),
      nodes: await limitOf({ '@context': { '@vocab': 'urn:' }, '@graph': times(1e6, () => ({ a: 1 })) }),
      count: await c.count(),
    })`,
  )
  expect(result).toEqual({
    list: 'contextBytes',
    scopedList: 'contextBytes',
    afterLarge: 'contextBytes',
    repeatedLarge: 'contextBytes',
    longTerms: 'contextBytes',
    vocab: 'documentBytes',
    prefix: 'documentBytes',
    base: 'documentBytes',
    datatype: 'documentBytes',
    language: 'documentBytes',
    nodes: 'jsonldValues',
    count: 0,
  })
})

test('many contexts fit a small heap, and the cache does not keep them all', async () => {
  const result = await runCapped(
    `${SETUP}
    const after = (rest) => ({ '@context': 'https://schema.org', ...rest })
    let nested = { name: 'x' }
    for (let n = 0; n < 300; n++) nested = { '@context': term(n), ['t' + n]: nested }
    const scoped = Object.fromEntries(times(1000, (n) => ['s' + n, { '@id': 'urn:s:' + n, '@context': term(n) }]))
    const results = new Set([
      await limitOf({ '@context': ['https://schema.org', ...times(300, term)], t1: 1 }),
      await limitOf(after({ about: nested })),
      await limitOf(after({ '@graph': times(3000, (n) => ({ '@context': term(n), ['t' + n]: 1 })) })),
      await limitOf({ '@context': ['https://schema.org', scoped], ...Object.fromEntries(times(1000, (n) => ['s' + n, { name: n }])) }),
    ])
    for (let round = 0; round < 10; round++) results.add(await limitOf({ '@context': times(2000, (n) => term(n + round)), t20: 1 }))
    print([...results])`,
    { heap: 100 },
  )
  expect(result).toEqual(['ok'])
})

test('documents that are expanded at the same time do not add up their contexts', async () => {
  const result = await runCapped(
    `${SETUP}
    const docs = times(6, (first) => ({ '@context': times(5000, (n) => term(first + n)), t20: 1 }))
    const errors = await Promise.all(docs.map((doc) => c.insert(doc).catch((error) => error)))
    print(errors.map((error) => error.code))`,
    { heap: 150 },
  )
  expect(result).toEqual(times(6, () => 'LIMIT_EXCEEDED'))
})

test('nested arrays and long relative IRIs take linear time, and expansion lets timers run', async () => {
  const result = await runCapped(
    `${SETUP}
    await c.insert({ '@id': 'a/'.repeat(1e6) + '../b', 'urn:p': 1 })
    let ticks = 0
    const timer = setInterval(() => ticks++, 1)
    const values = await c.valuesAt({ 'urn:p': times(250000, (n) => [n]) }, '<urn:p>')
    clearInterval(timer)
    print([values.length, ticks > 3])`,
  )
  expect(result).toEqual([250_000, true])
})

test('large real documents are far within the limits', async () => {
  const db = await openForTest('memory:', { limits: { contextBytes: 4 << 20, jsonldValues: 50_000 } })
  const c = await db.createCollection('c', { type: 'jsonld' })
  const credential = (context, n) => ({
    '@context': [context, { name: 'https://schema.org/name', degree: 'urn:ex:degree' }].slice(
      0,
      context.endsWith('v1') ? 2 : 1,
    ),
    id: `urn:credential:${n}`,
    type: ['VerifiableCredential'],
    issuer: 'did:example:issuer',
    credentialSubject: { id: `did:example:${n}`, name: `Holder ${n}` },
  })
  await c.insertMany([
    {
      '@context': 'https://schema.org',
      '@graph': times(3000, (n) => ({
        '@context': 'https://schema.org',
        type: 'Book',
        author: { name: `Author ${n}` },
      })),
    },
    ...['https://www.w3.org/2018/credentials/v1', 'https://www.w3.org/ns/credentials/v2'].map((context) => ({
      '@context': [context],
      type: 'VerifiablePresentation',
      verifiableCredential: times(500, (n) => credential(context, n)),
    })),
    {
      '@context': 'https://www.w3.org/ns/activitystreams',
      type: 'OrderedCollection',
      orderedItems: times(2000, (n) => ({ type: 'Create', object: { type: 'Note', content: `Note ${n}` } })),
    },
  ])
  expect(await c.count('(eq schema:author/schema:name "Author 2999")')).toBe(1)
  expect(await c.count('(eq cred:verifiableCredential/cred:credentialSubject/schema:name "Holder 499")')).toBe(2)
  expect(await c.count('(eq @type "https://www.w3.org/ns/activitystreams#OrderedCollection")')).toBe(1)
})

test('the limits can be changed, and what is stored stays readable under lower ones', async () => {
  const location = newLocation()
  const doc = { '@context': 'https://schema.org', name: times(10, String) }
  const first = await openForTest(location)
  await (await first.createCollection('c', { type: 'jsonld' })).insert(doc)
  await first.close()
  for (const limit of ['contextBytes', 'jsonldValues']) {
    const db = await openForTest(location, { limits: { [limit]: 10 } })
    const error = await failure(db.collection('c').insert({ ...doc, name: times(11, String) }))
    expect([error.code, error.message]).toEqual(['LIMIT_EXCEEDED', expect.stringContaining(`limits.${limit} (10)`)])
    expect(await db.collection('c').count('(eq schema:name "9")')).toBe(1)
    await db.close()
  }
})
