// Comunica, a SPARQL engine that knows nothing of Sheaf, queries a collection's graph as an RDF/JS Source.
// In this folder, after building Sheaf: npm ci && npm start

import assert from 'node:assert/strict'
import { QueryEngine } from '@comunica/query-sparql-rdfjs'
import { open } from '../../dist/mod.js'

const db = await open('memory:')
const places = await db.createCollection('places', { type: 'jsonld', graph: true })
const place = (name, within) => ({
  '@context': 'https://schema.org',
  id: `urn:place:${name}`,
  name,
  containedInPlace: within && { id: `urn:place:${within}` },
})
await places.insertMany([
  place('Europe'),
  place('France', 'Europe'),
  place('Paris', 'France'),
  { '@context': 'https://schema.org', type: 'Museum', name: 'Louvre', containedInPlace: { id: 'urn:place:Paris' } },
])

async function select(where) {
  const stream = await new QueryEngine().queryBindings(`PREFIX s: <http://schema.org/> SELECT ?name { ${where} }`, {
    sources: [places.graph],
  })
  const names = (await stream.toArray()).map((row) => row.get('name').value).sort()
  console.log(`${where}\n  ${names.join(', ')}`)
  return names
}

assert.deepEqual(await select('?museum a s:Museum ; s:containedInPlace ?city . ?city s:name ?name'), ['Paris'])
assert.deepEqual(await select('?place s:containedInPlace+ <urn:place:Europe> ; s:name ?name'), [
  'France',
  'Louvre',
  'Paris',
])
await db.close()
