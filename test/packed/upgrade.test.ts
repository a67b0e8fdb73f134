import { cpSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { scanBucket } from '../../src/backends/keys.js'
import { MemoryBackend } from '../../src/backends/memory.js'
import { openBackend } from '../../src/backends/registry.js'
import { open, restore } from '../../src/mod.js'
import { readHeader } from '../../src/store/engine/header.js'
import { findGarbage } from '../../src/store/packed/garbage.js'
import { OPTIONS, readings } from '../fixtures/content.mjs'
import { ROOT } from '../support/command.js'
import { codeOf, collect, newLocation, openForTest, times } from '../support/database.js'
import { TINY_BLOCKS } from '../support/packing.mjs'
import { wrappedLocation } from '../support/wrapped-backend.js'

const FIXTURE = join(ROOT, 'test/fixtures/format-1')

function copyOf(name) {
  const copy = newLocation()
  cpSync(FIXTURE, copy, { recursive: true })
  return `${name === 'leveldb' ? '' : `${name}:`}${join(copy, name)}`
}

/** Returns the format and every stored key and value, by bucket. */
async function rawContent(location) {
  const backend = await openBackend(location, { create: false, readOnly: true, sync: true, logger: console })
  const snapshot = await backend.snapshot()
  const content = { format: (await readHeader(snapshot)).format }
  for (const bucket of await snapshot.buckets()) content[bucket] = await collect(scanBucket(snapshot, bucket))
  snapshot.release()
  await backend.close()
  return content
}

async function check(db) {
  for await (const [found, expected] of readings(db)) expect(found).toEqual(expected)
}

test.each([
  ['leveldb', { readOnly: true }],
  ['leveldb', { readOnly: true, upgrade: true }],
  ['leveldb', { upgrade: false }],
  ['sqlite', {}],
])('format 1 in %s is left as it is with %j', async (name, options) => {
  const location = copyOf(name)
  const before = await rawContent(location)
  const db = await openForTest(location, { ...OPTIONS, ...options })
  expect(await db.collection('manual').count('(eq tag all)', { requireIndex: true })).toBe(2)
  await db.close()
  expect(await rawContent(location)).toEqual(before)
})

test.each([
  ['leveldb', { upgrade: false }],
  ['sqlite', {}],
])('writes, builds and vacuum keep format 1 in %s with %j', async (name, options) => {
  const location = copyOf(name)
  const db = await openForTest(location, { ...OPTIONS, ...options })
  await db.reindex()
  await db.vacuum()
  await check(db)
  await db.close()
  const content = await rawContent(location)
  expect([content.format, content[2]]).toEqual([1, undefined])
})

test.each([
  ['leveldb', {}, true],
  ['sqlite', { upgrade: true }, false],
])('%s with %j becomes format 2', async (name, options, isPacked) => {
  const location = copyOf(name)
  const before = await rawContent(location)
  const db = await openForTest(location, { ...OPTIONS, ...options })
  await db.vacuum()
  await db.close()
  const after = await rawContent(location)
  // Bucket 4 is that of the first index.
  expect([after.format, 2 in after, 4 in before, 4 in after]).toEqual([2, isPacked, true, !isPacked])
  await check(await openForTest(location, OPTIONS))
})

test('a process that dies at any commit of an upgrade, or of the packing after it, loses nothing', async () => {
  for (let fatal = 0, reached = true; reached; fatal++) {
    const inner = new MemoryBackend()
    await restore(join(FIXTURE, 'backup'), wrappedLocation(undefined, { inner }))
    let commits = 0
    const dying = wrappedLocation(
      (name, proceed) => (name === 'commit' && commits++ >= fatal ? Promise.reject(new Error('dead')) : proceed()),
      { inner },
    )
    const db = await open(dying, { ...OPTIONS, ...TINY_BLOCKS }).catch(() => undefined)
    await db?.vacuum().catch(() => {})
    await db?.close()
    reached = commits > fatal
    const reopened = await openForTest(wrappedLocation(undefined, { inner }), OPTIONS)
    await check(reopened)
    await reopened.close()
    if (!reached) expect(fatal).toBeGreaterThan(20)
  }
})

test('packed indexes are refused by a backend that says it is shared', async () => {
  const inner = new MemoryBackend()
  await (await open(wrappedLocation(undefined, { inner }))).close()
  expect(await codeOf(open(wrappedLocation(undefined, { inner, exclusive: false })))).toBe('UNSUPPORTED_FORMAT')
})

test('processes that each run only briefly finish the packing between them, and leave no dead block', async () => {
  const [inner, backup] = [new MemoryBackend(), newLocation()]
  const source = await openForTest('memory:')
  await source.collection('c').addIndex({ name: 'n', fields: ['n'] })
  await source.collection('c').insertMany(times(600, (n) => ({ n })))
  await source.backup(backup)
  const location = wrappedLocation(undefined, { inner })
  await restore(backup, location)
  let opens = 0
  for (; inner.snapshot().buckets().includes(4) && opens < 50; opens++) {
    const db = await open(location, TINY_BLOCKS)
    expect(await db.collection('c').count('(gte n 0)')).toBe(600)
    await db.close()
  }
  const { indexes, ranges } = await findGarbage(
    inner.snapshot(),
    () => false,
    () => false,
  )
  expect([opens > 2 && opens < 50, indexes, ranges]).toEqual([true, [], []])
})
