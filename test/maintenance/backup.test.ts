import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { PassThrough, Writable } from 'node:stream'
import { expect, test } from 'vitest'
import { restore, verifyBackup } from '../../src/mod.js'
import { workspace } from '../support/command.js'
import { BACKENDS, codeOf, newLocation, openForTest, temporaryFolder, times } from '../support/database.js'

const tokenizers = { commas: (text) => text.split(',') }

async function source(backend, count = 3000) {
  const db = await openForTest(newLocation(backend), { tokenizers })
  const c = await db.createCollection('c', { id: 'sequence' })
  await c.addIndex({ name: 'tags', fields: [{ path: 'tags', tokenizer: 'commas' }] })
  await c.insertMany(times(count, (n) => ({ n, tags: `a,t${n % 5}`, text: 'the same words again '.repeat(5) })))
  await db.collection('dropped').insert({})
  await db.dropCollection('dropped')
  return { db, c }
}

test.each(BACKENDS)(
  'a backup of %s is one snapshot, compressed and private, and restores without its functions',
  { tags: 'linux' },
  async (backend) => {
    const { db, c } = await source(backend)
    const [before, { collections }] = [await c.find('(all)', { sort: ['%id'] }), await db.stats()]
    const file = join(temporaryFolder(), 'backup')
    const writes = []
    expect(
      await db.backup(file, { onProgress: () => writes.push(c.delete(String(3000 - writes.length))) }),
    ).toMatchObject({ collections: 1, documents: 3000 })
    await Promise.all(writes)
    expect([statSync(file).mode & 0o777, statSync(file).size < collections[0].bytes / 2]).toEqual([0o600, true])
    expect(await verifyBackup(file)).toMatchObject({ ok: true, problems: [], documents: 3000 })

    const location = newLocation()
    await restore(file, location)
    const restored = await openForTest(location, { tokenizers })
    expect(await restored.collection('c').find('(eq tags a)', { sort: ['%id'], requireIndex: true })).toEqual(before)
    expect([(await restored.vacuum()).keysRemoved, await restored.collection('c').insert({})]).toEqual([0, '3001'])
  },
)

test('a backup streams into a restore, which takes an empty database and refuses one with data', async () => {
  const { db } = await source('memory', 10)
  const location = newLocation()
  await (await openForTest(location)).close()
  const copy = async () => {
    const pipe = new PassThrough()
    return (await Promise.allSettled([restore(pipe, location), db.backup(pipe)]))[0]
  }
  expect([await copy(), await copy()]).toMatchObject([{ value: { documents: 10 } }, { reason: { code: 'CONFLICT' } }])
  expect(await (await openForTest(location, { tokenizers })).collection('c').count()).toBe(10)
})

test('every cut and every flipped bit is found, and a restore of one leaves nothing', async () => {
  const { db } = await source('memory', 3)
  const file = join(temporaryFolder(), 'backup')
  await db.backup(file)
  const whole = readFileSync(file)
  const location = newLocation()
  for (let at = 0; at < whole.length; at++) {
    const flipped = Buffer.from(whole)
    // The eighth byte is the version.
    flipped[at === 7 ? 0 : at] ^= 1 << (at % 8)
    for (const damaged of [flipped, whole.subarray(0, at), Buffer.concat([whole, whole.subarray(0, at + 1)])]) {
      expect((await verifyBackup(damaged)).ok, `byte ${at}`).toBe(false)
      if (at % 97 === 0)
        expect([await codeOf(restore(damaged, location)), existsSync(location)]).toEqual(['CORRUPT', false])
    }
  }
  expect([
    await codeOf(restore(whole.fill(2, 7, 8), location)),
    await codeOf(restore(`${file}-absent`, location)),
  ]).toEqual(['UNSUPPORTED_FORMAT', 'NOT_FOUND'])
})

test('a backup that is stopped or fails leaves the earlier file as it was', async () => {
  const { db } = await source('memory')
  const folder = temporaryFolder()
  writeFileSync(join(folder, 'backup'), 'earlier')
  const stop = new AbortController()
  await expect(
    db.backup(join(folder, 'backup'), {
      signal: stop.signal,
      onProgress: ({ done }) => done > 0 && stop.abort('stop'),
    }),
  ).rejects.toBe('stop')
  expect([readdirSync(folder), readFileSync(join(folder, 'backup'), 'utf8')]).toEqual([['backup'], 'earlier'])
  expect(await codeOf(db.backup(new Writable({ write: (_, __, done) => done(new Error('full')) })))).toBe('IO')
})

test('a stream that fails at once or stalls neither crashes nor hangs the job', async () => {
  const { db } = await source('memory')
  const [file, location] = [join(temporaryFolder(), 'backup'), newLocation()]
  expect(await codeOf(db.backup(new Writable({ construct: (done) => done(new Error('cannot open')) })))).toBe('IO')
  await db.backup(file)
  const stalled = new PassThrough()
  stalled.write(readFileSync(file).subarray(0, 200))
  await expect(restore(stalled, location, { signal: AbortSignal.timeout(50) })).rejects.toMatchObject({
    name: 'TimeoutError',
  })
  const stuck = codeOf(db.backup(new Writable({ write() {} })))
  await db.close()
  expect([existsSync(location), await stuck]).toEqual([false, 'CLOSED'])
})

test('the maintenance commands', async () => {
  const { sheaf, write } = workspace()
  await sheaf('put', 'db', 'c', '{"n":1}')
  await sheaf('index', 'add', 'db', 'c', 'n', 'n')
  const said = []
  for (const args of [
    'reindex db',
    'vacuum db c',
    'verify db',
    'backup db file',
    'verify --backup file',
    'restore copy file',
    'repair copy',
    'destroy db --yes',
  ]) {
    const { code, stderr } = await sheaf(...args.split(' '))
    said.push(`${code} ${stderr}`)
  }
  expect(said).toEqual(
    [
      'Reindexed',
      'Removed 1 dead key',
      'No problems',
      'Backed up 1',
      'No problems',
      'Restored 1',
      'Saved 1 document, and nothing was lost',
      'Destroyed',
    ].map((text) => expect.stringContaining(`0 ${text}`)),
  )
  expect(JSON.parse((await sheaf('stats', 'copy')).stdout)).toMatchObject({
    documents: 1,
    collections: [{ name: 'c', indexes: [{ name: 'n', entries: 1 }] }],
  })
  write('file', 'no backup at all')
  expect([(await sheaf('verify', '--backup', 'file')).code, (await sheaf('destroy', 'copy')).code]).toEqual([1, 2])
})

test('verifyBackup needs no key, but checks one that it is given', async () => {
  const [file, encryptionKey] = [join(temporaryFolder(), 'backup'), Buffer.alloc(32, 1)]
  await (await openForTest('memory:', { encryptionKey })).backup(file)
  for (const options of [{}, { encryptionKey }]) expect((await verifyBackup(file, options)).ok).toBe(true)
  expect(await codeOf(verifyBackup(file, { encryptionKey: Buffer.alloc(32, 2) }))).toBe('WRONG_KEY')
})
