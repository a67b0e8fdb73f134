import { join } from 'node:path'
import Datastore from '@seald-io/nedb'

/** It holds everything in memory, and never syncs a write. */
export async function nedb(folder, { compound, other, ranged, unindexed }) {
  const db = new Datastore({ filename: join(folder, 'docs.db') })
  await db.loadDatabaseAsync()
  for (const fieldName of [compound, other, ranged]) await db.ensureIndexAsync({ fieldName })
  return {
    load: async (batch) => (await db.insertAsync(batch)).map((doc) => doc._id),
    insert: (doc) => db.insertAsync(doc),
    get: (_id) => db.findOneAsync({ _id }).execAsync(),
    lookup: ([a, b]) => db.findAsync({ [compound[0]]: a, [compound[1]]: b }).execAsync(),
    range: (from) =>
      db
        .findAsync({ [ranged]: { $gte: from } })
        .sort({ [ranged]: 1 })
        .limit(50)
        .execAsync(),
    scan: (value) => db.findAsync({ [unindexed]: value }).execAsync(),
    docOf: ({ _id, ...doc }) => doc,
    close() {},
  }
}
