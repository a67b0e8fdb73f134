import { once } from 'node:events'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { repair } from '../../src/mod.js'
import { startScript } from '../support/command.js'
import { codeOf, docsOf, newLocation, openForTest, SHARED, temporaryFolder, times } from '../support/database.js'

const logging = (step) => (db) => db.createCollection('log', { id: 'sequence' }).then((log) => log.insert({ step }))
const logOf = async (db) => docsOf(await db.collection('log').find()).map(({ step }) => step)

test('each step runs once, in order, and one that throws runs again', async () => {
  const db = await openForTest('memory:')
  const broken = new Error('broken')
  await expect(db.migrate([logging(1), () => Promise.reject(broken), logging(3)])).rejects.toBe(broken)
  const steps = times(3, (at) => logging(at + 1))
  const counts = await Promise.all(times(3, () => db.migrate(steps)))
  expect([counts.reduce((a, b) => a + b), await db.migrate(steps.slice(0, 1)), await logOf(db)]).toEqual([
    2,
    0,
    [1, 2, 3],
  ])
  expect(await codeOf(db.migrate([...steps, () => db.migrate([...steps, () => {}])]))).toBe('INVALID_ARGUMENT')
  expect(await codeOf(db.migrate([null]))).toBe('INVALID_ARGUMENT')
})

test('the count survives a backup and a repair, and a read-only database only checks it', async () => {
  const [location, file] = [newLocation(), join(temporaryFolder(), 'backup')]
  const db = await openForTest(location)
  await db.migrate([logging(1)])
  await db.backup(file)
  await db.close()
  await repair(location)
  for (const copy of [
    await openForTest('memory:', { restoreFrom: file, readOnly: true }),
    await openForTest(location, { readOnly: true }),
  ])
    expect([await copy.migrate([logging(1)]), await codeOf(copy.migrate([logging(1), logging(2)]))]).toEqual([
      0,
      'READ_ONLY',
    ])
})

test.each(['leveldb', ...SHARED])('a step whose process is killed runs again on %s', async (backend) => {
  const location = newLocation(backend)
  const { child, kill } = startScript(
    `const db = await sheaf.open(args[0])
    await db.migrate([() => {}, () => new Promise(() => console.log(setInterval(() => {}, 1000) && 'stuck'))])`,
    location,
  )
  await once(child.stdout, 'data')
  if (backend === 'leveldb') await kill()
  const db = await openForTest(location)
  const migrating = db.migrate([logging(1), logging(2)])
  if (backend !== 'leveldb') {
    // While the process lives, the other waits.
    await new Promise((resolve) => setTimeout(resolve, 400))
    expect(await logOf(db)).toEqual([])
    await kill()
  }
  expect([await migrating, await logOf(db)]).toEqual([1, [2]])
})

test('connections that race run each step once', { tags: 'linux' }, async () => {
  const location = newLocation('postgres')
  const dbs = [await openForTest(location), await openForTest(location), await openForTest(location)]
  await Promise.all(dbs.map((db) => db.migrate(times(5, logging))))
  expect(await logOf(dbs[0])).toEqual([0, 1, 2, 3, 4])
})
