import { randomUUID } from 'node:crypto'

const OPEN = '(or (eq status requested) (and (eq status processing) (lt leaseEnds ?now)))'

export async function openQueue(db) {
  const requests = await db.createCollection('requests', { id: 'sequence' })
  await requests.addIndex({ name: 'status', fields: ['status'] })
  return requests
}

/** Takes the oldest request that nobody holds. The transaction sees to it that no two runners take the same. */
export function claim(db, leaseMs) {
  return db.transaction(async (tx) => {
    const requests = tx.collection('requests')
    const entry = await requests.findOne(OPEN, { params: { now: Date.now() }, sort: ['%id'] })
    if (!entry) return undefined
    const doc = {
      ...entry.doc,
      status: 'processing',
      lease: randomUUID(),
      leaseEnds: Date.now() + leaseMs,
      attempts: (entry.doc.attempts ?? 0) + 1,
    }
    await requests.put(entry.id, doc)
    return { ...entry, doc }
  })
}

/** Changes a request unless another runner has taken it over, and says whether it did. */
export async function amend(db, { id, doc: { lease } }, fields) {
  const options = { params: { id, lease } }
  return (
    (await db
      .collection('requests')
      .updateWhere('(and (id ?id) (eq lease ?lease))', (doc) => ({ ...doc, ...fields }), options)) === 1
  )
}
