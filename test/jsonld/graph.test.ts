import { join } from 'node:path'
import jsonld from 'jsonld'
import { Writer } from 'n3'
import { DataFactory } from 'rdf-data-factory'
import { describe, expect, test } from 'vitest'
import { ROOT, runProgram, workspace } from '../support/command.js'
import { BACKENDS, codeOf, collect, newLocation, openForTest, times } from '../support/database.js'

const nquadOf = (quad) => new Writer({ format: 'N-Quads' }).quadsToString([quad])
const rdf = new DataFactory()
const context = {
  '@vocab': 'urn:ex:',
  '@base': 'http://ex/',
  knows: { '@type': '@id' },
  list: { '@container': '@list' },
  json: { '@type': '@json' },
}
const doc = (id, rest) => ({ '@context': context, '@id': id, ...rest })
const canonical = (input, options) => jsonld.canonize(input, { format: 'application/n-quads', safe: false, ...options })

const RICH = doc('a', {
  '@type': ['T', '_:t'],
  name: [
    'plain',
    { '@value': 'Name\n"x"', '@language': 'de' },
    { '@value': '2024-01-01', '@type': 'http://www.w3.org/2001/XMLSchema#date' },
  ],
  n: [1, 1, 2.5, 1e21, true],
  list: [1, [2, { '@id': 'b' }], []],
  json: { b: [1], a: null },
  blank: { '@id': '_:t', name: 'blank' },
  '@reverse': { knows: 'c' },
  '@included': [{ '@id': 'd', name: 'included' }],
  said: { '@id': 'g', '@graph': [{ '@id': 'a', name: 'in g', list: ['x'] }] },
})

describe.each(BACKENDS)('%s', (backend) => {
  async function graphOf(...docs) {
    const c = await (await openForTest(newLocation(backend))).createCollection('c', {
      type: 'jsonld',
      graph: true,
      id: 'sequence',
      prefixes: { ex: 'urn:ex:', x: 'http://ex/' },
    })
    await c.insertMany(docs)
    return c
  }

  test('match gives the quads that the jsonld package does, for every pattern', async () => {
    const { graph } = await graphOf(RICH)
    const all = await collect(graph.match())
    expect(await canonical(all.map(nquadOf).join(''), { inputFormat: 'application/n-quads' })).toBe(
      await canonical(RICH),
    )
    for (const [at, quad] of all.entries()) {
      for (let mask = at % 4; mask < 16; mask += 4) {
        const pattern = ['subject', 'predicate', 'object', 'graph'].map((part, bit) =>
          mask & (1 << bit) ? quad[part] : bit % 2 ? null : rdf.variable('v'),
        )
        const expected = all.filter((other) =>
          ['subject', 'predicate', 'object', 'graph'].every(
            (part, bit) => !(mask & (1 << bit)) || other[part].equals(quad[part]),
          ),
        )
        expect((await collect(graph.match(...pattern))).map(nquadOf).sort()).toEqual(expected.map(nquadOf).sort())
        expect(await graph.countQuads(...pattern)).toBe(expected.length)
      }
    }
  })

  test('a quad said twice appears once and stays until both are gone, and blank nodes do not mix', async () => {
    const c = await graphOf(
      doc('a', { n: 1, blank: { '@id': '_:b' } }),
      doc('a', { n: [1, { '@value': 'x', '@language': 'en' }], blank: { '@id': '_:b' } }),
    )
    const blank = (id) => ({
      predicate: 'urn:ex:blank',
      value: expect.stringMatching(/^_:[a-z0-9]+$/),
      documents: [id],
    })
    expect(await c.graph.node('x:a')).toEqual({
      iri: 'http://ex/a',
      documents: expect.arrayContaining(['1', '2']),
      statements: expect.arrayContaining([
        blank('1'),
        blank('2'),
        {
          predicate: 'urn:ex:n',
          value: 1,
          datatype: 'http://www.w3.org/2001/XMLSchema#integer',
          documents: ['1', '2'],
        },
        { predicate: 'urn:ex:n', value: 'x', language: 'en', documents: ['2'] },
      ]),
    })
    expect(await c.graph.countQuads()).toBe(4)
    await c.update('2', doc('other', { n: 2 }))
    expect(await c.graph.follow('x:a', 'ex:n')).toEqual([1])
    await c.delete('1')
    expect(await c.graph.node('x:a')).toBeUndefined()
    await c.clear()
    expect(await collect(c.graph.match())).toEqual([])
  })

  test('follow goes forward, back and round cycles, through lists and both spellings of schema.org', async () => {
    const { graph } = await graphOf(
      RICH,
      doc('a', { knows: 'b' }),
      doc('b', { knows: ['c', 'e'], 'https://schema.org/name': 'B' }),
      doc('e', { 'http://schema.org/name': 'E' }),
    )
    const follow = async (...args) =>
      (await graph.follow(...args)).map((value) => value.replace?.('http://ex/', '') ?? value)
    expect(await follow('x:a', 'ex:knows+')).toEqual(['b', 'c', 'e', 'a'])
    expect(await follow('x:e', '^ex:knows*')).toEqual(['e', 'b', 'a', 'c'])
    expect(await follow('<http://ex/a>', 'ex:knows+/schema:name')).toEqual(['B', 'E'])
    expect(await follow('x:a', 'ex:knows+', { limit: 2 })).toEqual(['b', 'c'])
    expect([(await follow('x:a', 'ex:list')).sort(), await follow('x:b', '^ex:list')]).toEqual([
      [1, 2, 'b', 'x'],
      ['a'],
    ])
    expect([await follow('x:a', 'ex:name@de'), await follow('ex:T', '^@type/@id')]).toEqual([['Name\n"x"'], ['a']])
    expect(await follow((await follow('x:a', 'ex:blank'))[0], 'ex:name')).toEqual(['blank'])
  })
})

test('numbers keep every digit as quads', async () => {
  const c = await (await openForTest('memory:')).createCollection('c', { type: 'jsonld', graph: true })
  await c.insert(doc('a', { n: [1e-7, 0.1 + 0.2, 2n ** 63n + 1n] }))
  expect((await collect(c.graph.match())).map(({ object }) => object.value).sort()).toEqual([
    '1.0E-7',
    '3.0000000000000004E-1',
    '9223372036854775809',
  ])
})

test('a long walk stops for a signal, and a collection without the index says so', async () => {
  const db = await openForTest('memory:')
  const c = await db.createCollection('c', { type: 'jsonld', graph: true })
  await c.insert({ '@context': context, '@graph': times(12_000, (n) => ({ '@id': `n${n}`, knows: `n${n + 1}` })) })
  const stop = new AbortController()
  setImmediate(() => stop.abort('stop'))
  await expect(c.graph.follow('http://ex/n0', '<urn:ex:knows>*', { signal: stop.signal })).rejects.toBe('stop')
  expect(await c.graph.countQuads()).toBe(12_000)
  const plain = await db.createCollection('plain', { type: 'jsonld' })
  expect([await codeOf(plain.graph.node('urn:x')), await codeOf(c.dropIndex('%graph')), await c.indexes()]).toEqual([
    'NO_INDEX',
    'INVALID_ARGUMENT',
    [],
  ])
})

test('the command imports a graph node by node, looks things up, and exports N-Quads', async () => {
  const nodes = [{ '@id': 'urn:a', knows: 'urn:b', odd: 1 }, { '@id': 'urn:b', knows: 'urn:c' }, { nothing: 1 }]
  const { sheaf } = workspace({
    'graph.jsonld': JSON.stringify({ '@graph': nodes, '@context': 'https://contexts.example/c?v=1' }),
    'context.json': JSON.stringify({ '@context': { knows: { '@id': 'urn:ex:knows', '@type': '@id' } } }),
  })
  const args = ['import', 'db', 'c', 'graph.jsonld', '--jsonld', '--graph', '--split-graph', '--prefix', 'ex=urn:ex:']
  expect(await sheaf(...args)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('UNKNOWN_CONTEXT: graph.jsonld:1'),
  })
  const { stderr } = await sheaf(...args, '--context', 'https://contexts.example/c?v=1=context.json')
  expect(stderr).toMatch(/3 new.*1 document expanded to nothing.*1 document had terms.*"odd", "nothing"/s)
  expect((await sheaf('graph', 'follow', 'db', 'c', 'urn:a', 'ex:knows+')).lines).toEqual(['urn:b', 'urn:c'])
  expect(JSON.parse((await sheaf('graph', 'node', 'db', 'c', 'urn:b')).stdout)).toMatchObject({
    predicate: 'urn:ex:knows',
    value: 'urn:c',
  })
  expect((await sheaf('export', 'db', 'c', '--format', 'nquads')).stdout).toBe(
    '<urn:a> <urn:ex:knows> <urn:b> .\n<urn:b> <urn:ex:knows> <urn:c> .\n',
  )
})

test.each([
  ['schema-org-classes', /^1\d\d subclasses of CreativeWork.*\nBook\n.*\nNewsArticle\n/s],
  [
    'credentials',
    /uses issuer_type: Degree of did:example:1, Degree of did:example:2\n.*uses subject: Degree of did:example:1, Licence of did:example:1\n/,
  ],
  ['demo', /seek index region_area.*Hungary.*São Tomé.*Andorra/s],
])('the example %s runs', async (name, output) => {
  expect((await runProgram(process.execPath, [join(ROOT, `examples/${name}.mjs`)])).stdout).toMatch(output)
})
