import { spawnSync } from 'node:child_process'
import { existsSync, readdirSync, rmSync } from 'node:fs'
import fs from 'node:fs/promises'
import { syncBuiltinESMExports } from 'node:module'
import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { Connection } from '../../src/backends/sqlite/connection.js'
import { destroy, open, repair, restore } from '../../src/mod.js'
import { BUILT, ROOT } from '../support/command.js'
import {
  codeOf,
  newLocation,
  openForTest,
  openUnverified,
  SHARED,
  temporaryFolder,
  times,
} from '../support/database.js'

/** Asks the system for the folder's lock from another process, which knows nothing of pids or of Sheaf's own files. */
function isLocked(folder) {
  const source = `new (require('classic-level').ClassicLevel)(process.argv[1], { createIfMissing: false, errorIfExists: true })
    .open().catch((error) => console.log(error.cause.code))`
  return (
    spawnSync(process.execPath, ['-e', source, folder], { cwd: ROOT, encoding: 'utf8' }).stdout === 'LEVEL_LOCKED\n'
  )
}

/** Returns a list that notes, before each call of these functions on a database's file, whether the folder was locked. */
function watchFiles(folder, ...calls) {
  const locked = []
  for (const call of calls) {
    const original = fs[call]
    vi.spyOn(fs, call).mockImplementation((path, ...rest) => {
      if (path.startsWith(folder) && /(?:CURRENT|SHEAF|MANIFEST-\d+|\.log)$/.test(path) && existsSync(path))
        locked.push(isLocked(folder))
      return original(path, ...rest)
    })
  }
  syncBuiltinESMExports()
  onTestFinished(() => {
    vi.restoreAllMocks()
    syncBuiltinESMExports()
  })
  return locked
}

async function filled(location = newLocation()) {
  const db = await open(location)
  await db.collection('c').insertMany(times(20, (n) => ({ n })))
  await db.close()
  return location
}

test.each([
  ['through the temporary folder', {}],
  ['where there is no temporary folder', { TMPDIR: '/nonexistent' }],
])("repair holds the system's lock from its first step to its last, %s", async (_, env) => {
  const folder = await filled()
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value)
  onTestFinished(() => vi.unstubAllEnvs())
  const locked = watchFiles(folder, 'rename')
  const onProgress = ({ phase, done }) => phase.startsWith('saving') && done === 0 && locked.push(isLocked(folder))
  expect(await repair(folder, { onProgress })).toMatchObject({ documents: 20, lost: [] })
  expect([locked.length > 4, locked.includes(false), isLocked(folder)]).toEqual([true, false, false])
  expect(readdirSync(folder).filter((name) => name.startsWith('.'))).toEqual([])
})

test('an opener that cannot see the pid of a repair is turned away', async () => {
  const folder = await filled()
  const outcomes = []
  const source = `import(${JSON.stringify(BUILT)}).then((sheaf) => sheaf.open(process.argv[1])).catch((error) => console.log(error.code))`
  await repair(folder, {
    onProgress({ phase, done }) {
      if (!phase.startsWith('saving') || done > 0) return
      rmSync(join(folder, 'OWNER'))
      outcomes.push(spawnSync(process.execPath, ['-e', source, folder], { encoding: 'utf8' }).stdout)
    },
  })
  expect(outcomes).toEqual(['LOCKED\n'])
})

test('while a repair moves its files, an opener is told that the folder is locked', async () => {
  const folder = await filled()
  const source = `import(${JSON.stringify(BUILT)}).then((sheaf) => sheaf.open(process.argv[1])).catch((error) => console.log(error.code))`
  const outcomes = []
  const { mkdir } = fs
  vi.spyOn(fs, 'mkdir').mockImplementation((path, ...rest) => {
    if (path.endsWith('originals'))
      outcomes.push(spawnSync(process.execPath, ['-e', source, folder], { encoding: 'utf8' }).stdout)
    return mkdir(path, ...rest)
  })
  watchFiles(folder)
  await repair(folder)
  expect(outcomes).toEqual(['LOCKED\n'])
})

test('a folder that holds only the files that a repair kept can take a new database', async () => {
  const folder = await filled()
  await repair(folder)
  await destroy(folder)
  expect(readdirSync(folder)).toEqual([expect.stringMatching(/^before-repair-/)])
  expect(await (await openForTest(folder)).collections()).toEqual([])
})

test.each(['sound', 'damaged'])('destroy holds the lock while it removes the files of a %s database', async (state) => {
  const folder = await filled()
  if (state === 'damaged') rmSync(join(folder, 'CURRENT'))
  const locked = watchFiles(folder, 'rm')
  await destroy(folder)
  expect([locked.length > 2, locked.includes(false), existsSync(folder)]).toEqual([true, false, false])
})

test('a restore holds the lock while it writes, and while it clears up after a failure', async () => {
  const [file, folder] = [join(temporaryFolder(), 'backup'), newLocation()]
  await (await openForTest(await filled())).backup(file)
  const locked = watchFiles(folder, 'rm')
  const cut = (await fs.readFile(file)).subarray(0, -1)
  expect(
    await codeOf(restore(cut, folder, { onProgress: ({ done }) => done === 0 && locked.push(isLocked(folder)) })),
  ).toBe('CORRUPT')
  expect([locked.length > 3, locked.includes(false), existsSync(folder)]).toEqual([true, false, false])
})

test.each(SHARED)(
  'once a %s database is destroyed, a handle that is still open acknowledges no write',
  async (backend) => {
    const location = await filled(newLocation(backend))
    const db = await openUnverified(location)
    await destroy(location)
    expect(await codeOf(db.collection('c').insert({ late: true }))).toBe('IO')
  },
)

test("on macOS, each synced commit to LevelDB ends with the call that flushes the drive's cache", async () => {
  const handle = await fs.open(join(ROOT, 'package.json'))
  const sync = vi.spyOn(Object.getPrototypeOf(handle), 'sync')
  await handle.close()
  const [synced, unsynced] = [await openForTest(), await openForTest(newLocation(), { sync: false })]
  const platform = vi.spyOn(process, 'platform', 'get').mockReturnValue('darwin')
  onTestFinished(() => vi.restoreAllMocks())
  sync.mockClear()
  for (const db of [synced, unsynced]) for (const n of [1, 2, 3]) await db.collection('c').insert({ n })
  platform.mockRestore()
  expect(sync).toHaveBeenCalledTimes(3)
})

test("SQLite is told to flush the drive's cache", async () => {
  const write = vi.spyOn(Connection.prototype, 'write')
  onTestFinished(() => vi.restoreAllMocks())
  await openForTest(newLocation('sqlite'))
  expect(['fullfsync', 'checkpoint_fullfsync'].map((name) => write.mock.contexts[0].all(`PRAGMA ${name}`))).toEqual([
    [[1]],
    [[1]],
  ])
})
