import { createHash, randomBytes } from 'node:crypto'
import { readdirSync, readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import { expect, test } from 'vitest'
import { MemoryBackend } from '../../src/backends/memory.js'
import { open, registerBackend, restore, verifyBackup } from '../../src/mod.js'
import { checksumSeal } from '../../src/store/engine/seal.js'
import {
  codeOf,
  docsOf,
  failure,
  newLocation,
  openForTest,
  openUnverified,
  PERSISTENT,
  temporaryFolder,
} from '../support/database.js'

const encryptionKey = randomBytes(32)
const SECRET = 'zq-confidential-7731'

async function fill(db) {
  const options = {
    id: 'manual',
    history: true,
    changes: true,
    expires: 'until',
    metadata: { SECRET },
    schema: { title: SECRET },
  }
  const c = await db.createCollection('c', options)
  await c.put('a', { text: SECRET, n: 1 })
  await c.patch('a', { n: 2 })
  await c.put('expired', { until: 0 })
  await c.attachments.put('a', SECRET, SECRET)
  await c.frames.create('f', { where: `(eq text ${SECRET})` })
  await (await db.createCollection('linked', { type: 'jsonld' })).insert({
    '@context': 'https://schema.org',
    name: SECRET,
  })
}

async function check(db) {
  expect(docsOf(await db.collection('c').find())).toEqual([{ text: SECRET, n: 2 }])
  expect(await text(db.collection('c').attachments.read('a', SECRET))).toBe(SECRET)
  expect(await db.collection('linked').count(`(eq schema:name ${SECRET})`)).toBe(1)
}

/** A backend in memory that outlives `close`, whose entries a test can read and change. */
function exposed() {
  const [backend, scheme] = [new MemoryBackend(), `exposed${randomBytes(4).toString('hex')}`]
  backend.close = async () => {}
  registerBackend(scheme, () => backend)
  return { backend, location: `${scheme}:` }
}

async function entriesOf(backend) {
  const [snapshot, entries] = [await backend.snapshot(), []]
  for (let bucket = 0; bucket < 20; bucket++) {
    const { keys, values } = await snapshot.scan(bucket, { limit: 1000 })
    entries.push(...keys.map((key, at) => ({ bucket, key, value: Buffer.from(values[at]) })))
  }
  return entries
}

test.each(PERSISTENT)('on %s, only the right key opens it', async (backend) => {
  const location = newLocation(backend)
  const db = await openForTest(location, { encryptionKey })
  await fill(db)
  await db.close()
  for (const key of [undefined, randomBytes(32), 'a passphrase'])
    expect(await codeOf(open(location, { encryptionKey: key }))).toBe('WRONG_KEY')
  await check(await openForTest(location, { encryptionKey }))
})

test.each([
  [true, {}],
  [false, { encryptionKey }],
])('content is to be seen in storage: %s', async (seen, options) => {
  const { backend, location } = exposed()
  const folder = temporaryFolder()
  for (const each of [location, `files:${folder}`]) await fill(await openForTest(each, options))
  const stored = Buffer.concat(
    (await entriesOf(backend)).flatMap(({ key, value }) => [Buffer.from(key, 'latin1'), value]),
  )
  const files = readdirSync(folder, { recursive: true }).map((name) => join(folder, name))
  expect([
    stored.includes(SECRET),
    stored.includes(createHash('sha256').update(SECRET).digest()),
    files.some((file) => file.endsWith('.json') && statSync(file).isFile() && readFileSync(file).includes(SECRET)),
  ]).toEqual([seen, seen, seen])
})

test('a changed byte or a moved value is CORRUPT, even with its checksum mended', async () => {
  const { backend, location } = exposed()
  const first = await open(location, { encryptionKey })
  await first.createCollection('c', { id: { path: 'id' } })
  await first.collection('c').insertMany([{ id: 'a' }, { id: 'b' }])
  await first.close()
  const { bucket, value } = (await entriesOf(backend)).findLast(({ key }) => key === 'a')
  const payload = checksumSeal.open(bucket, 'a', value)
  const changed = Buffer.from(payload)
  changed[20] ^= 1
  const values = new Map([
    ['a', checksumSeal.close(bucket, 'a', changed)],
    ['b', checksumSeal.close(bucket, 'b', payload)],
  ])
  await backend.transact(async () => new Map([[bucket, values]]))
  const db = await openUnverified(location, { encryptionKey })
  const c = db.collection('c')
  expect([await codeOf(c.get('a')), await codeOf(c.get('b')), (await db.verify()).ok]).toEqual([
    'CORRUPT',
    'CORRUPT',
    false,
  ])
})

test('a backup stays encrypted, and is checked and restored without the key', async () => {
  const [file, restored, options] = [newLocation(), newLocation('sqlite'), { encryptionKey: 'correct horse' }]
  const db = await openForTest(undefined, options)
  await fill(db)
  await db.backup(file)
  expect((await verifyBackup(file)).ok).toBe(true)
  await restore(file, restored)
  expect(await codeOf(open(restored))).toBe('WRONG_KEY')
  await check(await openForTest(restored, options))
})

test('an index or a graph needs plaintextKeys', async () => {
  const db = await openForTest(undefined, { encryptionKey })
  const [index, graph] = [
    { name: 'n', fields: ['n'] },
    { type: 'jsonld', graph: true },
  ]
  for (const call of [() => db.collection('c').addIndex(index), () => db.createCollection('g', graph)])
    expect((await failure(call)).message).toContain('plaintextKeys: true')
  await db.collection('c').addIndex({ ...index, plaintextKeys: true })
  await db.createCollection('g', { ...graph, plaintextKeys: true })
  await db.collection('c').insert({ n: 1 })
  await db.reindex()
  expect(await db.collection('c').count('(eq n 1)', { requireIndex: true })).toBe(1)
})

test('a key of the wrong size, or for a plain database, is refused', async () => {
  const location = newLocation()
  for (const key of [randomBytes(16), ''])
    expect(await codeOf(open(location, { encryptionKey: key }))).toBe('INVALID_ARGUMENT')
  await (await open(location)).close()
  expect(await codeOf(open(location, { encryptionKey }))).toBe('WRONG_KEY')
})
