// Lookups of all the quads of a node in the schema.org vocabulary (CC BY-SA 3.0), against quadstore on LevelDB.

import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { ClassicLevel } from 'classic-level'
import jsonld from 'jsonld'
import { Quadstore } from 'quadstore'
import { DataFactory } from 'rdf-data-factory'
import { open } from '../dist/mod.js'
import { randomFrom } from './data.mjs'
import { alternate, median, newFolder, printTable, rate, ratioOf, round } from './measure.mjs'

export async function graph() {
  const text = readFileSync(createRequire(import.meta.url).resolve('@vocabulary/schema/schema.nq'), 'utf8')
  const [{ '@graph': nodes }] = await jsonld.fromRDF(text, { format: 'application/n-quads' })
  const db = await open(newFolder())
  const vocabulary = await db.createCollection('vocabulary', { type: 'jsonld', graph: true })
  await vocabulary.insertMany(nodes)
  const dataFactory = new DataFactory()
  const store = new Quadstore({ backend: new ClassicLevel(newFolder(), { cacheSize: 64 << 20 }), dataFactory })
  await store.open()
  await store.multiPut(await vocabulary.graph.match().toArray())

  const sides = {
    'Sheaf, node': async (iri) => (await vocabulary.graph.node(iri)).statements,
    'Sheaf, match': (iri) => vocabulary.graph.match(dataFactory.namedNode(iri)).toArray(),
    quadstore: async (iri) => (await store.get({ subject: dataFactory.namedNode(iri) })).items,
  }
  for (const { '@id': iri } of nodes) {
    const answers = await Promise.all(
      Object.values(sides).map(async (side) =>
        (await side(iri)).map(({ predicate }) => predicate.value ?? predicate).sort(),
      ),
    )
    for (const answer of answers) assert.deepEqual(answer, answers[0])
  }
  const rates = await alternate(Object.keys(sides), 7, (name, seed) => {
    const below = randomFrom(seed)
    return rate(
      sides[name],
      Array.from({ length: 5000 }, () => nodes[below(nodes.length)]['@id']),
    )
  })
  printTable(
    'The quads of a node',
    ['side', 'per second', '÷ quadstore'],
    Object.keys(sides).map((name) => [name, round(median(rates[name])), ratioOf(rates[name], rates.quadstore)]),
  )
  await Promise.all([db.close(), store.close()])
}
