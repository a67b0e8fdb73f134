// Loading verifiable credentials, and following three steps through them, beside quadstore on LevelDB.

import assert from 'node:assert/strict'
import { createRequire } from 'node:module'
import { ClassicLevel } from 'classic-level'
import jsonld from 'jsonld'
import { Quadstore } from 'quadstore'
import { DataFactory } from 'rdf-data-factory'
import { open } from '../dist/mod.js'
import { load } from './compare.mjs'
import { randomFrom } from './data.mjs'
import { alternate, list, median, newFolder, printTable, rate, ratioOf, round } from './measure.mjs'

const COUNT = 10_000
const CONTEXT = 'https://www.w3.org/2018/credentials/v1'
const KNOWS = 'urn:example:knows'
const dataFactory = new DataFactory()
const person = (n) => `did:example:person${n}`

/** Each credential says that its subject knows two others. */
function credential(n) {
  const below = randomFrom(Math.imul(n + 1, 0x2545f491))
  return {
    '@context': [CONTEXT, { name: 'urn:example:name', knows: { '@id': KNOWS, '@type': '@id' } }],
    id: `urn:example:credential${n}`,
    type: ['VerifiableCredential'],
    issuer: `did:example:issuer${below(50)}`,
    issuanceDate: new Date(1.6e12 + below(1e8) * 1000).toISOString(),
    credentialSubject: { id: person(n), name: `Person ${n}`, knows: list(2, () => person(below(COUNT))) },
  }
}

async function sheafSide(graph) {
  const db = await open(newFolder())
  const docs = await db.createCollection('docs', { type: 'jsonld', graph })
  return {
    load: (batch) => docs.insertMany(batch),
    follow: (iri) => docs.graph.follow(iri, list(3, () => `<${KNOWS}>`).join('/')),
    close: () => db.close(),
  }
}

/** It turns the documents into quads with the jsonld package, and stores only those. It does not sync. */
async function quadstoreSide() {
  const { contexts } = createRequire(import.meta.url)('@digitalbazaar/credentials-context')
  const documentLoader = async (url) => ({ documentUrl: url, document: contexts.get(url), tag: 'static' })
  const store = new Quadstore({ backend: new ClassicLevel(newFolder(), { cacheSize: 64 << 20 }), dataFactory })
  await store.open()
  const predicate = dataFactory.namedNode(KNOWS)
  const step = async (iri) => (await store.get({ subject: dataFactory.namedNode(iri), predicate })).items
  return {
    async load(batch) {
      const quads = []
      for (const doc of batch) quads.push(...(await jsonld.toRDF(doc, { documentLoader })))
      await store.multiPut(quads)
      return []
    },
    async follow(iri) {
      let nodes = [iri]
      for (let steps = 0; steps < 3; steps++)
        nodes = [...new Set((await Promise.all(nodes.map(step))).flat().map(({ object }) => object.value))]
      return nodes
    },
    close: () => store.close(),
  }
}

export async function credentials() {
  const openers = { Sheaf: () => sheafSide(true), 'Sheaf, no graph': () => sheafSide(false), quadstore: quadstoreSide }
  const sides = {}
  const loads = await alternate(Object.keys(openers), 3, async (name) => {
    await sides[name]?.close()
    sides[name] = await openers[name]()
    return COUNT / (await load(sides[name], { count: COUNT, doc: credential })).took
  })
  const starts = (seed) => ((below) => list(1000, () => person(below(COUNT))))(randomFrom(seed))
  for (const iri of starts(-1))
    assert.deepEqual((await sides.Sheaf.follow(iri)).sort(), (await sides.quadstore.follow(iri)).sort())
  const follows = await alternate(['Sheaf', 'quadstore'], 7, (name, seed) => rate(sides[name].follow, starts(seed)))
  const row = (work, ours, theirs) => [work, ratioOf(ours, theirs), round(median(ours)), round(median(theirs))]
  printTable(
    `${COUNT.toLocaleString('en')} credentials`,
    ['per second', 'Sheaf ÷ quadstore', 'Sheaf', 'quadstore'],
    [
      row('load, with the graph', loads.Sheaf, loads.quadstore),
      row('load, without the graph', loads['Sheaf, no graph'], loads.quadstore),
      row('follow three steps', follows.Sheaf, follows.quadstore),
    ],
  )
  for (const side of Object.values(sides)) await side.close()
}
