// Loads the countries of the world into a LevelDB in a temporary folder, indexes them, and runs a few queries.
// The data is the world-countries package by Mohammed Le Doze and contributors, under the ODbL.

import { mkdtemp, rm } from 'node:fs/promises'
import { createRequire } from 'node:module'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { and, eq, open, print, range } from 'sheafdb'

const folder = await mkdtemp(join(tmpdir(), 'sheaf-demo-'))
const db = await open(folder)
try {
  const countries = db.collection('countries')
  const ids = await countries.insertMany(createRequire(import.meta.url)('world-countries'))
  console.log(
    `Stored ${ids.length} countries in LevelDB, each under the hash of its content, such as ${ids[0].slice(0, 16)}…`,
  )

  await countries.addIndex({ name: 'region_area', fields: ['region', 'area'] })
  await countries.addIndex({ name: 'borders', fields: ['borders'] })
  await countries.addIndex({
    name: 'name_words',
    fields: [
      { path: ['name.common', 'name.official'], alias: 'word', tokenizer: 'words', transform: ['fold', 'lower'] },
    ],
  })
  console.log(`Built the indexes ${(await countries.indexes()).map((index) => index.name).join(', ')}.`)

  async function show(title, query, options = {}) {
    console.log(`\n${title}\n  ${typeof query === 'string' ? query : print(query)}\n`)
    console.log((await countries.explain(query, options)).text.replace(/^/gm, '  | '), '\n')
    for (const { doc } of await countries.find(query, options)) {
      console.log(
        `  ${doc.name.common.padEnd(26)}${doc.area.toLocaleString('en').padStart(10)} km²  ${doc.name.official}`,
      )
    }
  }

  await show(
    'The largest in Europe under 100,000 km², from a compound index',
    and(eq('region', 'Europe'), range('area', 0, 100_000)),
    { sort: ['-area'], limit: 5 },
  )
  await show('Words in a name, whatever their case and accents', '(eq word "SAO TOME")')
  await show(
    'Neighbours of both Germany and Italy, from an index on an array',
    '(and (eq borders ?a) (eq borders ?b))',
    { params: { a: 'DEU', b: 'ITA' }, sort: ['name.common'] },
  )
  await show('An "or" over two indexes', '(or (prefix word grand) (and (eq region Oceania) (gt area 400000)))', {
    sort: ['-area'],
  })

  const graph = await db.createCollection('graph', { type: 'jsonld', graph: true })
  const iri = (code) => `urn:iso:3166:${code}`
  await graph.insertMany(
    (await countries.find()).map(({ doc }) => ({
      '@context': 'https://schema.org',
      '@id': iri(doc.cca3),
      name: doc.name.common,
      geoTouches: doc.borders.map((code) => ({ '@id': iri(code) })),
    })),
  )
  const path = 'schema:geoTouches/schema:geoTouches/schema:name'
  console.log(
    `\nThe same countries as JSON-LD, and a graph lookup: two borders away from Portugal\n  follow ${iri('PRT')} ${path}\n`,
  )
  console.log(`  ${(await graph.graph.follow(iri('PRT'), path)).join(', ')}`)
} finally {
  await db.close()
  await rm(folder, { recursive: true })
}
