import { join } from 'node:path'
import find from 'pouchdb-find'
import PouchDB from 'pouchdb-node'

PouchDB.plugin(find)

/** It never syncs a write, and updates an index only when that is next used, which `catchUp` forces after a load. */
export async function pouchdb(folder, { compound, other, ranged, unindexed }) {
  const db = new PouchDB(join(folder, 'docs'))
  const indexes = [compound, [other], [ranged]]
  for (const fields of indexes) await db.createIndex({ index: { fields } })
  const ask = async (request) => (await db.find({ limit: 1e9, ...request })).docs
  return {
    load: async (batch) => (await db.bulkDocs(batch)).map(({ id }) => id),
    async catchUp() {
      for (const fields of indexes) await ask({ selector: Object.fromEntries(fields.map((field) => [field, 0])) })
    },
    insert: (doc) => db.post(doc),
    get: (id) => db.get(id),
    lookup: ([a, b]) => ask({ selector: { [compound[0]]: a, [compound[1]]: b } }),
    range: (from) => ask({ selector: { [ranged]: { $gte: from } }, sort: [ranged], limit: 50 }),
    scan: (value) => ask({ selector: { [unindexed]: value } }),
    docOf: ({ _id, _rev, ...doc }) => doc,
    close: () => db.close(),
  }
}
