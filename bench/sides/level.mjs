import { hash } from 'node:crypto'
import { ClassicLevel } from 'classic-level'
import { valueAt } from '../data.mjs'

/** The floor: JSON values and index keys in plain classic-level, with no validation, checksum, cache or check for duplicates. */
export async function level(folder, { compound, other, ranged, unindexed }, { cacheBytes = 64 << 20 } = {}) {
  const db = new ClassicLevel(folder, { cacheSize: cacheBytes, writeBufferSize: 16 << 20 })
  await db.open()
  const keyOf = (name, values) =>
    `${name}${values.map((value) => `${typeof value === 'number' ? String(value).padStart(10, '0') : value}\0`).join('')}`
  const get = (id) => JSON.parse(db.getSync(`d${id}`))
  const through = async (range) => (await db.keys(range).all()).map((key) => get(key.slice(-44)))
  async function load(docs) {
    const batch = db.batch()
    const ids = docs.map((doc) => {
      const json = JSON.stringify(doc)
      const id = hash('sha256', json, 'base64')
      batch.put(`d${id}`, json)
      for (const [name, paths] of [
        ['c', compound],
        ['o', [other]],
        ['r', [ranged]],
      ])
        batch.put(
          keyOf(
            name,
            paths.map((path) => valueAt(doc, path)),
          ) + id,
          '',
        )
      return id
    })
    await batch.write({ sync: true })
    return ids
  }
  return {
    load,
    insert: (doc) => load([doc]),
    get,
    lookup: (values) => through({ gte: keyOf('c', values), lt: `${keyOf('c', values)}~` }),
    range: (from) => through({ gte: keyOf('r', [from]), lt: 's', limit: 50 }),
    async scan(value) {
      const found = []
      const values = db.values({ gte: 'd', lt: 'e', highWaterMarkBytes: 1 << 20 })
      for (let some = await values.nextv(1000); some.length > 0; some = await values.nextv(1000)) {
        found.push(...some.map((json) => JSON.parse(json)).filter((doc) => valueAt(doc, unindexed) === value))
      }
      await values.close()
      return found
    },
    close: () => db.close(),
  }
}
