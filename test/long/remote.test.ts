import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { COMMAND, workspace } from '../support/command.js'
import { openForTest } from '../support/database.js'
import { served, servedByCommand } from '../support/server.js'

const FILES = {
  'a.csv': 'id,n,text\na,1,red fox\nb,9007199254740993,hen\n',
  'bad.jsonl': '{"id":"c"}\n{"id":"a"}\n',
  'f.txt': 'é',
}
const STEPS = [
  ['import', 'c', 'a.csv', '--key', 'id'],
  ['import', 'c', 'bad.jsonl'],
  ['create', 'c', '--history'],
  ['index add', 'c', 'words', 'text', '--tokenizer', 'words'],
  ['query', 'c', '(gt n ?n)', '--param', 'n=9007199254740992'],
  ['query', 'c', '(eq txet x)', '--count'],
  ['query', 'c', '(eq text fox)', '--explain'],
  ['query', 'c', '(eq n'],
  ['search', 'c', 'text=2', 'rde fo', '--prefix', '--fuzzy', '1', '--match', 'all'],
  ['index fields', 'c'],
  ['aggregate', 'c', '--max', 'n'],
  ['patch', 'c', 'a', '{"n": 2}'],
  ['history revert', 'c', 'a', '1'],
  ['attachment put', 'c', 'a', 'f.txt'],
  ['attachment get', 'c', 'a', 'f.txt'],
  ['put', 'c', '{"id": "x/y"}'],
  ['get', 'c', 'a', 'x/y'],
  ['delete', 'c', '--where', '(exists n)', '--yes'],
  ['keys', 'c', '--sort', '%id'],
  ['reindex'],
  ['verify'],
]

test('a URL gives what a folder gives', async () => {
  const { sheaf } = workspace(FILES)
  const { url } = await served()
  for (const [verb, ...args] of STEPS) {
    const [local, remote] = await Promise.all(
      ['db', url].map((location) => sheaf(...verb.split(' '), location, ...args)),
    )
    expect(remote, `${verb} ${args}`).toEqual(local)
  }
})

test('an operator can vacuum, back up and copy a running service', async () => {
  vi.stubEnv('ADMIN', 'secret')
  const { sheaf, folder } = workspace({ 'sheaf.yaml': "tokens:\n  - env: ADMIN\n    permissions: { '*': all }\n" })
  const { url } = await servedByCommand(folder, 'db', '--config', 'sheaf.yaml')
  expect((await sheaf('vacuum', 'db')).stderr).toMatch(/LOCKED.*sheaf serve.*URL/)
  expect((await sheaf('backup', url, 'refused')).stderr).toMatch(/UNAUTHORIZED.*SHEAF_TOKEN/)
  vi.stubEnv('SHEAF_TOKEN', 'secret')
  onTestFinished(() => void vi.unstubAllEnvs())
  for (const args of [
    ['put', url, 'c', '{"n": 1}'],
    ['vacuum', url],
    ['backup', url, 'backup'],
    ['restore', 'restored', 'backup'],
    ['copy', url, 'copied'],
  ])
    expect(await sheaf(...args)).toMatchObject({ code: 0 })
  for (const name of ['restored', 'copied'])
    expect(await (await openForTest(join(folder, name))).collection('c').count()).toBe(1)
  expect((await sheaf('destroy', url, '--yes')).code).toBe(2)
  expect((await sheaf('delete', url, 'c', '..')).stderr).toContain('cannot be named in a URL')
  expect(readdirSync(folder).sort()).toEqual(['backup', 'copied', 'db', 'restored', 'sheaf.yaml'])
})

test('watch follows a server, and says when it closes', async () => {
  const { db, url, server } = await served()
  const c = await db.createCollection('c', { changes: true })
  const watcher = spawn(process.execPath, [COMMAND, 'watch', url, 'c'])
  let n = 0
  const writer = setInterval(() => c.insert({ n: n++ }), 50)
  onTestFinished(() => void watcher.kill('SIGKILL'))
  const [output] = await once(watcher.stdout, 'data').finally(() => clearInterval(writer))
  expect(JSON.parse(String(output).split('\n')[0])).toMatchObject({ type: 'insert' })
  expect((await Promise.all([once(watcher, 'close'), server.close()]))[0]).toEqual([1, null])
})

test('storing needs no admin, and a file that is missing is named', async () => {
  const { sheaf } = workspace(FILES)
  const { db, url } = await served({ permissions: { '*': ['create', 'update'] } })
  await sheaf('import', url, 'imported', 'a.csv')
  const [id] = (await sheaf('put', url, 'single', '{}')).lines
  expect(await db.collections()).toMatchObject([
    { id: 'hash', count: 2 },
    { id: 'hash', count: 1 },
  ])
  expect((await sheaf('attachment', 'put', url, 'single', id, 'missing')).stderr).toMatch(/^sheaf: IO: .*missing'\n$/)
})
