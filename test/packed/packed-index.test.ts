// A packed bucket must read exactly as a sorted map does, whatever runs and tails hold its entries.

import { expect, test } from 'vitest'
import { scanBucket, toKey } from '../../src/backends/keys.js'
import { MemoryBackend } from '../../src/backends/memory.js'
import { Packer } from '../../src/store/engine/packer.js'
import { RunTasks } from '../../src/store/engine/run-tasks.js'
import { Storage } from '../../src/store/engine/storage.js'
import { Writer } from '../../src/store/engine/writer.js'
import { PACKED, PACKING_SIZES } from '../../src/store/packed/layout.js'
import { collect, times } from '../support/database.js'
import { TINY_BLOCKS } from '../support/packing.mjs'
import { randomFrom } from '../support/random.js'

const BUCKET = 7
const TINY = TINY_BLOCKS[Symbol.for('sheafdb.packing')]

async function entriesOf(view, bucket, options) {
  const batches = await collect(scanBucket(view, bucket, options))
  return batches.flatMap(({ keys, values }) => keys.map((key, at) => [key, toKey(values[at])]))
}

async function start(sizes, loose = new Map()) {
  const storage = new Storage(new MemoryBackend(), 100_000, sizes)
  await storage.commit(async (draft) =>
    loose.forEach((value, key) => void draft.set(BUCKET, key, Buffer.from(value, 'latin1'))),
  )
  await storage.usePackedIndexes()
  const writer = new Writer(storage, Infinity)
  const warnings = []
  const packer = new Packer(new RunTasks(storage, writer), { warn: (message) => warnings.push(message) })
  storage.indexListener = (...report) => packer.consider(...report)
  const manifest = loose.size > 0 ? { runs: [], loose: 'live' } : { runs: [] }
  await writer.submit(async ({ packing }) => packing.push({ kind: 'create', bucket: BUCKET, manifest }))
  const write = (writes) =>
    writer.submit(async (draft) => {
      for (const [key, value] of writes)
        draft.set(BUCKET, key, value === undefined ? undefined : Buffer.from(value, 'latin1'))
    })
  return { storage, packer, write, warnings }
}

test.each(times(8, (seed) => seed))('agrees with a sorted map: seed %i', async (seed) => {
  const { below, chance, pick, list } = randomFrom(seed)
  const newKey = () =>
    list(0, 4, () => pick(['\0', 'a', 'b', '\x80', '\xff'])).join('') +
    (chance(0.02) ? 'x'.repeat(pick([300, 70_000])) : '')
  const newValue = () => pick(['', '', 'v', '\0', 'w'.repeat(200)])
  const model = new Map(seed % 2 === 0 ? [] : times(300, () => [newKey(), newValue()]))
  const { storage, packer, write, warnings } = await start(seed < 6 ? TINY : PACKING_SIZES, model)
  const held = []

  async function check(view, expected) {
    const range = { gte: chance(0.7) ? newKey() : undefined, lt: chance(0.7) ? newKey() : undefined }
    const reverse = chance(0.5)
    const within = [...expected]
      .filter(([key]) => key >= (range.gte ?? '') && !(key >= range.lt))
      .sort(([a], [b]) => (a < b ? -1 : 1))
    expect(await entriesOf(view, BUCKET, { ...range, reverse, limit: 1 + below(60) })).toEqual(
      reverse ? within.reverse() : within,
    )
    const keys = times(10, newKey)
    expect((await view.get(BUCKET, keys)).map((value) => value && toKey(value))).toEqual(
      keys.map((key) => expected.get(key)),
    )
  }

  for (let step = 0; step < 130; step++) {
    const deleting = step % 100 > 70 ? 0.9 : 0.3
    const writes = times(pick([1, 1, 2, 5, 40, 600]), () => [newKey(), chance(deleting) ? undefined : newValue()])
    await write(writes)
    for (const [key, value] of writes) value === undefined ? model.delete(key) : model.set(key, value)
    held.push([await storage.acquire(), new Map(model)])
    await check(...held.at(-1))
    await check(...pick(held))
    if (held.length > 5) held.splice(below(held.length), 1)[0][0].release()
  }
  await packer.tidy(BUCKET, () => {})
  await packer.close()
  const view = await storage.acquireUncached()
  await check(view, model)
  const { runs, manifest } = await view.packed.indexOf(BUCKET)
  const blocks = runs.flatMap(({ run }) => run.blocks).reduce((sum, count) => sum + count, 0)
  expect({
    warnings,
    loose: [manifest.loose, await view.buckets()],
    deletions: runs.filter(({ run }) => run.deletions > 0),
    blocks: (await entriesOf(view, PACKED, { gte: 'r', lt: 's' })).length,
  }).toEqual({ warnings: [], loose: [undefined, [PACKED]], deletions: [], blocks })
})

test('a queue does not pile up deletions, and a long load leaves few runs', async () => {
  const { storage, packer, write } = await start(TINY)
  const keyOf = (n) => String(n).padStart(6, '0')
  const stored = async () => (await (await storage.acquire()).packed.indexOf(BUCKET)).manifest.runs
  for (let n = 0; n < 3000; n += 10) await write(times(10, (at) => [keyOf(n + at), '']))
  expect((await stored()).length).toBeLessThan(15)
  for (let n = 0; n < 6000; n += 10)
    await write(
      times(10, (at) => [
        [keyOf(n + at), undefined],
        [keyOf(3000 + n + at), ''],
      ]).flat(),
    )
  await packer.close()
  expect((await stored()).reduce((sum, { entries }) => sum + entries, 0)).toBeLessThan(2 * 3000)
})
