// LevelDB 1.20 can lose writes when a compaction runs under an old snapshot. See src/backends/level/snapshots.ts.

import { randomBytes } from 'node:crypto'
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { scanBucket } from '../../src/backends/keys.js'
import { blocksOf, versionsIn } from '../../src/backends/level/table-file.js'
import { openBackend } from '../../src/backends/registry.js'
import { codeOf, newLocation, openForTest, times } from '../support/database.js'
import { randomFrom } from '../support/random.js'

async function opened(location = newLocation()) {
  const backend = await openBackend(location, { create: true, sync: false, logger: console })
  onTestFinished(() => backend.close())
  return backend
}

const write = (backend, bucket, entries) => backend.transact(async () => new Map([[bucket, new Map(entries)]]))

test('under a snapshot that is held through many rewrites, a compaction keeps one version of each key', async () => {
  const location = newLocation()
  const backend = await opened(location)
  const outputs = () =>
    [...readFileSync(join(location, 'LOG'), 'utf8').matchAll(/Compacted .* => (\d+) bytes/g)].map(([, bytes]) =>
      Number(bytes),
    )
  const noise = randomBytes(20_000)
  const keys = times(200, (n) => `k${n}`)
  const rewrite = (version) =>
    write(
      backend,
      3,
      keys.map((key) => [key, Buffer.concat([Buffer.of(version), noise])]),
    )
  const versionsOf = async (snapshot) => [...new Set((await snapshot.get(3, keys)).map((value) => value[0]))]
  await rewrite(0)
  const first = backend.snapshot()
  let version = 0
  while (outputs().length < 3) await rewrite(++version)
  expect(Math.max(...outputs())).toBeLessThan(1.1 * keys.length * noise.length)
  expect([await versionsOf(first), await versionsOf(backend.snapshot())]).toEqual([[0], [version % 256]])
})

test('a compaction beside writes keeps one version of a key, whatever snapshots are open', async () => {
  const location = newLocation()
  const backend = await opened(location)
  const snapshots = []
  const rewrite = async () => {
    await write(backend, 3, [['k', Buffer.from(String(snapshots.length))]])
    snapshots.push(backend.snapshot())
  }
  for (let round = 0; round < 5; round++) {
    let compacting = true
    const compacted = backend.compact().finally(() => (compacting = false))
    while (compacting && snapshots.length < 100 * (round + 1)) await rewrite()
    await compacted
  }
  await backend.compact()
  for (const [at, snapshot] of snapshots.entries()) expect(String((await snapshot.get(3, ['k']))[0])).toBe(String(at))
  for (const snapshot of snapshots) snapshot.release()
  const live = [...backend.level.getProperty('leveldb.sstables').matchAll(/^ (\d+):/gm)].map(([, number]) =>
    Number(number),
  )
  const versions = readdirSync(location)
    .filter((name) => name.endsWith('.ldb') && live.includes(Number.parseInt(name, 10)))
    .map((name) => readFileSync(join(location, name)))
    .flatMap((table) => blocksOf(table).flatMap((block) => (block.isData ? [...versionsIn(table, block)] : [])))
  expect(versions.filter(({ key }) => key.toString() === '\x03k').length).toBe(1)
})

test('a snapshot gives the same answers before and after it is pinned', async () => {
  const backend = await opened()
  const { below, chance, pick } = randomFrom(1)
  const anyKey = () => String.fromCharCode(...times(below(4), () => pick([0, 1, 97, 98, 99, 254, 255])))
  const scramble = async () => {
    for (const bucket of [0, 3, 4, 300])
      await write(
        backend,
        bucket,
        times(200, () => [anyKey(), chance(0.2) ? undefined : randomBytes(pick([0, 5, 5, 40_000]))]),
      )
  }
  await scramble()
  const snapshot = backend.snapshot()
  const reads = times(300, () => {
    const bucket = pick([0, 2, 3, 4, 300, 301])
    const keys = times(3, anyKey)
    const bound = () => (chance(0.3) ? undefined : anyKey())
    const scan = { gte: bound(), lt: bound(), limit: pick([1, 7, 1000]), reverse: chance(0.5), keysOnly: chance(0.5) }
    return async () => {
      const found = []
      for await (const { keys, values } of scanBucket(snapshot, bucket, scan)) {
        expect(keys.length).toBeLessThanOrEqual(scan.limit)
        found.push(...keys.map((key, at) => [key, scan.keysOnly || values[at].toString('hex', 0, 5)]))
      }
      return [found, (await snapshot.get(bucket, keys)).map((value) => value?.toString('hex', 0, 5))]
    }
  })
  const answers = async () => [await snapshot.buckets(), await Promise.all(reads.map((read) => read()))]
  const before = await answers()
  await scramble()
  const [during] = await Promise.all([answers(), backend.compact()])
  expect(snapshot.get(3, [])).toBeInstanceOf(Promise)
  expect(during).toEqual(before)
  expect(await answers()).toEqual(before)
  snapshot.release()
  expect(await codeOf(snapshot.get(3, ['a']))).toBe('CLOSED')
})

test('an iterator that a vacuum overtakes gives its own documents, and ends with the database', async () => {
  const db = await openForTest(newLocation())
  const c = db.collection('c')
  await c.addIndex({ name: 'n', fields: ['n'] })
  await c.insertMany(times(3000, (n) => ({ n })))
  const [whole, left] = times(2, () => c.iterate('(gte n 0)', { sort: ['-n'] }))
  await Promise.all([whole.next(), left.next()])
  await c.deleteWhere('(lt n 2000)')
  await db.vacuum()
  const seen = []
  for await (const { doc } of whole) seen.push(doc.n)
  expect(seen).toEqual(times(2999, (at) => 2998 - at))
  await db.close()
  expect(await codeOf(left.next())).toBe('CLOSED')
})
