import { chmodSync, statSync } from 'node:fs'
import { dirname, join } from 'node:path'
import Database from 'libsql'
import { expect, onTestFinished, test } from 'vitest'
import { hasCheckpointRace } from '../../src/backends/sqlite/checkpoints.js'
import { MAX_READERS } from '../../src/backends/sqlite/readers.js'
import { BUILT, runProgram } from '../support/command.js'
import { newLocation, openForTest, temporaryFolder, times } from '../support/database.js'

test('a thousand reads at once need few files, while another process writes', { tags: 'linux' }, async () => {
  const script = `import { open } from '${BUILT}'
    const [db, other] = [await open(process.argv[1]), await open(process.argv[1], { sync: false })]
    const c = await db.createCollection('c', { id: 'sequence' })
    await c.insert({})
    const reads = Array.from({ length: 1000 }, () => [c.get('1'), other.collection('c').insert({}).then((id) => c.get(id))])
    console.log((await Promise.all(reads.flat())).filter(Boolean).length)`
  const { stdout, stderr } = await runProgram('sh', [
    '-c',
    'ulimit -n 200; exec "$@"',
    'sh',
    process.execPath,
    '--input-type=module',
    '-e',
    script,
    newLocation('sqlite'),
  ])
  expect([stdout, stderr]).toEqual(['2000\n', ''])
})

test('snapshots keep their own states, and one too many waits for another to close', async () => {
  const location = newLocation('sqlite')
  const [db, other] = [await openForTest(location), await openForTest(location, { sync: false })]
  const snapshots = []
  for (let n = 0; n < MAX_READERS; n++) {
    await (n % 2 ? db : other).collection('c').insert({ n })
    snapshots.push(await db.snapshot(), await db.snapshot())
  }
  await other.collection('c').insert({})
  const waiting = db.collection('c').count()
  expect(await Promise.all(snapshots.map((each) => each.collection('c').count()))).toEqual(
    times(2 * MAX_READERS, (at) => 1 + (at >> 1)),
  )
  for (const snapshot of snapshots) await snapshot.close()
  expect(await waiting).toBe(MAX_READERS + 1)
})

test('a copy made by VACUUM INTO takes writes beside reads', async () => {
  const [location, copy] = [newLocation('sqlite'), join(temporaryFolder(), 'copy')]
  await (await openForTest(location)).collection('c').insert({ n: 1 })
  new Database(location.slice('sqlite:'.length)).exec(`VACUUM INTO '${copy}'`)
  const c = (await openForTest(`sqlite:${copy}`)).collection('c')
  for await (const { doc } of c.iterate()) await c.insert({ n: doc.n + 1 })
  expect(await c.count()).toBe(2)
})

test('readOnly reads a file in a folder that cannot be written', { tags: 'linux' }, async () => {
  const location = newLocation('sqlite')
  const file = location.slice('sqlite:'.length)
  const run = (script) =>
    runProgram(process.execPath, [
      '--input-type=module',
      '-e',
      `import { open } from '${BUILT}'\nconst [, location, copy] = process.argv\n${script}`,
      location,
      `${file}-copy`,
    ])
  await run(`const db = await open(location); await db.collection('c').insert({}); await db.close()
    ;(await import('node:fs')).copyFileSync(location.slice(7), copy)`)
  chmodSync(`${file}-copy`, 0o444)
  chmodSync(dirname(file), 0o555)
  onTestFinished(() => chmodSync(dirname(file), 0o700))
  // Root may write anywhere, so the script loads what it needs and then becomes another user.
  const { stdout, stderr } =
    await run(`const count = async (each) => (await open(each, { readOnly: true })).collection('c').count()
    await count(location)
    if (process.getuid() === 0) process.setuid(65534)
    console.log(await count('sqlite:' + copy))`)
  expect([stdout, stderr]).toEqual(['1\n', ''])
})

test('the log stays small where SQLite is not trusted with its own checkpoints', async () => {
  const versions = ['3.44.5', '3.44.6', '3.45.1', '3.50.7', '3.51.2', '3.51.3', '3.53.0']
  expect(versions.filter(hasCheckpointRace)).toEqual(['3.44.5', '3.45.1', '3.51.2'])
  const location = newLocation('sqlite')
  const db = await openForTest(location, { sync: false })
  for (let n = 0; n < 200; n++) await db.collection('c').insert({ n, text: 'x'.repeat(100_000) })
  const logSize = () => statSync(`${location.slice('sqlite:'.length)}-wal`).size
  expect(logSize()).toBeLessThan(9 << 20)
  await db.vacuum()
  expect(logSize()).toBeLessThan(10_000)
})
