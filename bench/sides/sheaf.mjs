import { open } from '../../dist/mod.js'

/** Default options, the public API, and text queries with parameters. */
export async function sheaf(location, { compound, other, ranged, unindexed }, options) {
  const db = await open(location, options)
  const docs = db.collection('docs')
  for (const fields of [compound, [other], [ranged]]) await docs.addIndex({ name: fields.join('_'), fields })
  const [lookup, range, scan] = [
    `(and (eq ${compound[0]} ?a) (eq ${compound[1]} ?b))`,
    `(gte ${ranged} ?from)`,
    `(eq ${unindexed} ?value)`,
  ]
  return {
    db,
    load: (batch) => docs.insertMany(batch),
    insert: (doc) => docs.insert(doc),
    get: (id) => docs.get(id),
    lookup: ([a, b]) => docs.find(lookup, { params: { a, b } }),
    range: (from) => docs.find(range, { params: { from }, sort: [ranged], limit: 50 }),
    scan: (value) => docs.find(scan, { params: { value } }),
    docOf: (entry) => entry.doc,
    close: () => db.close(),
  }
}
