import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { parseJson } from '../../src/mod.js'
import { newLocation, openForTest } from '../support/database.js'

const cases = parseJson(readFileSync(new URL('../cases/queries.json', import.meta.url), 'utf8'))

test.each(cases)('$name', async ({ docs, indexes, queries }) => {
  const location = newLocation()
  let db = await openForTest(location)
  const labels = new Map()
  for (const index of indexes) await db.collection('before').addIndex(index)
  for (const [label, doc] of Object.entries(docs)) {
    await db.collection('before').insert(doc)
    labels.set(await db.collection('after').insert(doc), label)
  }
  for (const index of indexes) await db.collection('after').addIndex(index)
  for (const reopen of [false, true]) {
    if (reopen) db = await db.close().then(() => openForTest(location))
    for (const name of ['before', 'after']) {
      for (const index of [undefined, false, ...indexes.map((each) => each.name)]) {
        for (const { query, options, expect: expected } of queries) {
          const found = (await db.collection(name).find(query, { ...options, index })).map(({ id }) => labels.get(id))
          expect(options?.sort ? found : found.sort(), `${query} on ${name} with ${index}`).toEqual(expected)
        }
      }
    }
  }
})
