// Writes until it is killed, beside index builds and vacuum, and says on stdout what has been acknowledged.

import { writeSync } from 'node:fs'
import { open, restore } from 'sheafdb'
import { TINY_BLOCKS } from '../support/packing.mjs'

const [location, backup] = process.argv.slice(2)
const say = (line) => writeSync(1, `${line}\n`)
const forever = async (step) => {
  for (;;) await step()
}
const batchOf = (lane, batch) =>
  Array.from({ length: 5 }, (_, part) => ({
    lane,
    batch,
    part,
    key: `${lane}/${batch}/${part}`,
    text: `lane${lane} ${'x'.repeat(200)}`,
  }))

say('started')
if (backup) {
  await restore(backup, location)
  say('restored')
  process.exit()
}

const { tinyBlocks, ...options } = JSON.parse(process.env.OPTIONS)
const db = await open(location, { ...options, ...(tinyBlocks && TINY_BLOCKS) })
const docs = db.collection('docs')
await db.createCollection('lanes', { id: 'manual' })
await docs.addIndex({ name: 'lane', fields: ['lane', 'batch'] })
await docs.addIndex({ name: 'key', fields: ['key'], unique: true })

async function plain(lane) {
  const batch = ((await docs.findOne(`(eq lane ${lane})`, { sort: ['-batch'] }))?.doc.batch ?? 0) + 1
  await docs.insertMany(batchOf(lane, batch))
  say(`${lane} ${batch}`)
}

/** Keeps the last ten batches, and their number in another collection. */
async function transactional(lane) {
  const batch = await db.transaction(async (tx) => {
    const next = ((await tx.collection('lanes').get(String(lane)))?.batch ?? 0) + 1
    await tx.collection('docs').insertMany(batchOf(lane, next))
    await tx.collection('docs').deleteWhere(`(and (eq lane ${lane}) (eq batch ${next - 10}))`)
    await tx.collection('lanes').put(String(lane), { batch: next })
    return next
  })
  say(`${lane} ${batch}`)
}

const CHORES = [
  () =>
    docs
      .addIndex({ name: 'text', fields: [{ path: 'text', tokenizer: 'whitespace' }] })
      .then(() => docs.dropIndex('text')),
  () => docs.reindex(),
  () => db.vacuum(),
]
let chore = Number(process.env.ROUND)
await Promise.all([
  ...[0, 1].map((lane) => forever(() => plain(lane))),
  ...[2, 3].map((lane) => forever(() => transactional(lane))),
  forever(() => {
    say(`chore ${++chore % CHORES.length}`)
    return CHORES[chore % CHORES.length]()
  }),
])
