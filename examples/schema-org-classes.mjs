// Loads the schema.org vocabulary (CC BY-SA 3.0, by way of @vocabulary/schema) and lists every subclass of CreativeWork.

import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import jsonld from 'jsonld'
import { open } from 'sheafdb'

const quads = readFileSync(createRequire(import.meta.url).resolve('@vocabulary/schema/schema.nq'), 'utf8')
const [{ '@graph': nodes }] = await jsonld.fromRDF(quads, { format: 'application/n-quads' })

const db = await open('memory:')
const vocabulary = await db.createCollection('vocabulary', { type: 'jsonld', graph: true })
await vocabulary.insertMany(nodes)

const names = await vocabulary.graph.follow('schema:CreativeWork', '^rdfs:subClassOf+/rdfs:label')
console.log(
  `${names.length} subclasses of CreativeWork, among ${await vocabulary.count('(eq @type rdfs:Class)')} classes:`,
)
console.log(names.sort().join('\n'))
await db.close()
