import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { PassThrough, Readable } from 'node:stream'
import { text as textOf } from 'node:stream/consumers'
import { Parser } from 'n3'
import { canonize } from 'rdf-canonize'
import { expect, test } from 'vitest'
import { exportGraph, importDocuments } from '../../src/transfer/mod.js'
import { workspace } from '../support/command.js'
import { docsOf, failure, openForTest, times } from '../support/database.js'
import { randomFrom } from '../support/random.js'
import { served } from '../support/server.js'

const PREFIXES = `@prefix ex: <http://example.org/> . @prefix geo: <http://geo.example/#> .
  @prefix rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> . @prefix xsd: <http://www.w3.org/2001/XMLSchema#> .\n`
const TRICKY = String.raw`${PREFIXES}
  ex:a ex:knows _:shared ; geo:at <geo:1,2> ; a ex:T, _:type, "literal" ; ex:list (1 (2 [ ex:p 3 ]) () ex:b) .
  ex:b ex:knows _:shared ; ex:n 1, 01, +1, -0, 1.0, 1e0, 123456789012345678901, "1"^^xsd:boolean, true, "{ \"a\":1.0}"^^rdf:JSON .
  _:shared ex:name "é\n\"\\", "x"@en-GB, "@id", "" . [] ex:p 1 . [] ex:p 1 . _:loop ex:p [ ex:p _:loop ] .
  ex:c ex:l _:cell . _:cell rdf:first 1 ; rdf:rest rdf:nil ; a rdf:List .
  ex:deep ex:p ${'[ ex:p '.repeat(300)} 1 ${']'.repeat(300)} ; ex:long (${times(2000, (n) => n).join(' ')}) .
  ex:g { ex:a ex:p _:shared . _:shared ex:q 1 } _:g { ex:a ex:p 2 } ex:a ex:in _:g .`

function canonical(text) {
  const quads = new Map(new Parser().parse(text).map((quad) => [JSON.stringify(quad), quad]))
  return canonize([...quads.values()], { algorithm: 'RDFC-1.0', maxWorkFactor: Infinity })
}

async function roundTrip(text, format) {
  const db = await openForTest('memory:')
  await importDocuments(db, 'c', Readable.from([text]))
  const out = new PassThrough()
  const [{ prefixes }] = await db.collections()
  return (await Promise.all([textOf(out), exportGraph(db.collection('c').graph.match(), out, { format, prefixes })]))[0]
}

test.each(['trig', 'nquads'])(
  'shared blank nodes, lists and lexical forms come out as %s as they went in',
  async (format) => {
    const simple = TRICKY.replace(/ex:deep.*/, '')
    expect(await canonical(await roundTrip(await roundTrip(simple, format), format))).toBe(await canonical(simple))
    // The canonical form of a long chain of like nodes takes too long to find.
    expect(new Parser().parse(await roundTrip(TRICKY, format))).toHaveLength(new Parser().parse(TRICKY).length)
  },
)

test('random graphs come out as they went in', async () => {
  const { pick, below } = randomFrom(1)
  const node = () => pick(['ex:a', 'ex:b', 'rdf:nil', '_:a', '_:b', '_:c', '_:d', '_:e'])
  const triple = () =>
    `${node()} ${pick(['ex:p', 'a', 'rdf:first', 'rdf:rest', 'rdf:rest'])} ${pick([node(), node(), 1, `(${node()})`, '[]'])} .`
  for (let round = 0; round < 150; round++) {
    const text =
      PREFIXES +
      times(1 + below(9), () => (below(4) ? triple() : `${pick(['ex:a', '_:a'])} { ${triple()} }`)).join('\n')
    expect(await canonical(await roundTrip(text, 'trig')), text).toBe(await canonical(text))
  }
})

test("schema.org's vocabulary comes out as it went in", async () => {
  const text = readFileSync(createRequire(import.meta.url).resolve('@vocabulary/schema/schema.nq'), 'utf8')
  expect(await canonical(await roundTrip(text, 'trig'))).toBe(await canonical(text))
})

test("files share their subjects but not their blank nodes, and the file's prefixes serve in queries", async () => {
  const db = await openForTest('memory:')
  const sources = () => [1, 2].map((n) => Readable.from([`${PREFIXES} ex:a ex:p _:x . _:x ex:n ${n} . [] ex:n 0 .`]))
  await importDocuments(db, 'c', sources())
  expect(await importDocuments(db, 'c', sources())).toMatchObject({ added: 0, present: 3 })
  expect(docsOf(await db.collection('c').find('(eq ex:p/ex:n 2)'))).toEqual([
    {
      '@context': { ex: 'http://example.org/' },
      '@id': 'http://example.org/a',
      'ex:p': [{ 'ex:n': 1 }, { 'ex:n': 2 }],
    },
  ])
})

test.each([
  ['\n<a> ex:p 1 .', /:4: the IRI "a" is relative.*base/],
  ['ex:a ex:p 1 .\nex:a ex:p', /:4: invalid RDF/],
  ['ex:a ex:p <<( ex:a ex:p 1 )>> .', /triple is used as a term/],
  ['ex:a ex:p "x"@ar--rtl .', /base direction/],
])('%j stops the import before anything is stored', async (text, message) => {
  const db = await openForTest('memory:')
  expect((await failure(importDocuments(db, 'c', Readable.from([PREFIXES + text])))).message).toMatch(message)
  expect(await db.collections()).toEqual([])
})

test('RDF goes in and out over HTTP, and Turtle refuses named graphs', async () => {
  const { url } = await served()
  const body = `${PREFIXES} ex:a ex:p (1.50 _:b), _:b .`
  const send = (name, text) =>
    fetch(`${url}/v1/collections/${name}/import`, {
      method: 'POST',
      body: text,
      headers: { 'content-type': 'application/trig' },
    })
  expect(await (await send('c', body)).json()).toMatchObject({ added: 1 })
  const response = await fetch(`${url}/v1/collections/c/export`, { headers: { accept: 'text/turtle' } })
  expect([response.headers.get('content-type'), await canonical(await response.text())]).toEqual([
    'text/turtle; charset=utf-8',
    await canonical(body),
  ])
  await send('c', `${PREFIXES} ex:g { ex:a ex:p 1 }`)
  expect((await (await fetch(`${url}/v1/collections/c/export?format=turtle`)).json()).detail).toMatch('`?format=trig`')
  const { sheaf } = workspace()
  expect((await sheaf('export', url, 'c', 'out.ttl')).stderr).toMatch(/Give --format trig\./)
  expect((await sheaf('export', url, 'c', '--format', 'nquads')).lines).toHaveLength(7)
})
