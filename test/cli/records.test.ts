import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { expect, onTestFinished, test } from 'vitest'
import { COMMAND, workspace } from '../support/command.js'

const rows = ({ lines }) => lines.map((line) => JSON.parse(line))

test('history, attachments, a schema and frames', async () => {
  const { sheaf } = workspace({ 'a.txt': 'é\0', 'schema.json': '{"required": ["n"]}' })
  await sheaf('create', 'db', 'c', '--id', 'manual', '--history', '--schema', 'schema.json', '--expires', 'until')
  await sheaf('put', 'db', 'c', 'a', '{"n": 1}')
  expect(rows(await sheaf('attachment', 'put', 'db', 'c', 'a', 'a.txt'))).toMatchObject([
    { name: 'a.txt', size: 3, type: expect.stringMatching(/^text\/plain/) },
  ])
  expect(await sheaf('put', 'db', 'c', 'a', '{}')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('SCHEMA_VIOLATION'),
  })
  await sheaf('delete', 'db', 'c', 'a')
  await sheaf('history', 'revert', 'db', 'c', 'a', '1')
  expect((await sheaf('attachment', 'get', 'db', 'c', 'a', 'a.txt')).stdout).toBe('é\0')
  expect((await sheaf('history', 'prune', 'db', 'c', '--keep', '2')).stderr).toBe('Removed 1 version.\n')
  expect(rows(await sheaf('history', 'list', 'db', 'c', 'a'))).toMatchObject([
    { deleted: true },
    { version: 3, doc: { n: 1 } },
  ])
  await sheaf('frame', 'create', 'db', 'c', 'f', '(gt n 0)', '--select', 'n')
  expect(rows(await sheaf('frame', 'read', 'db', 'c', 'f'))).toEqual([{ n: 1 }])
  expect((await sheaf('create', 'db', 'c', '--no-history')).code).toBe(2)
  await sheaf('create', 'db', 'c', '--no-schema')
  expect(rows(await sheaf('collections', 'db'))).toEqual([
    { name: 'c', type: 'json', id: 'manual', count: 1, history: true, expires: 'until' },
  ])
})

test('tenants, in an encrypted database', async () => {
  const { sheaf } = workspace({ 'key.mjs': 'export default { encryptionKey: Buffer.alloc(32, 7) }' })
  const keyed = (...args) => sheaf(...args, '--options', 'key.mjs')
  await keyed('put', 'db', 'c', '{"n": 1}', '--tenant', 'acme')
  expect((await sheaf('tenant', 'list', 'db')).stderr).toContain('WRONG_KEY')
  expect((await keyed('query', 'db', 'c')).stderr).toContain('NOT_FOUND')
  expect((await keyed('destroy', 'db', '--tenant', 'acme', '--yes')).code).toBe(2)
  expect((await keyed('index', 'add', 'db', 'c', 'n', 'n', '--tenant', 'acme', '--plaintext-keys')).code).toBe(0)
  expect(rows(await keyed('tenant', 'list', 'db'))).toEqual([{ name: 'acme', collections: 1, count: 1 }])
  await keyed('tenant', 'drop', 'db', 'acme', '--yes')
  expect((await keyed('tenant', 'list', 'db')).stdout).toBe('')
})

test('watch prints what another process writes', async () => {
  const { sheaf, folder } = workspace()
  await sheaf('create', 'sqlite:db', 'c', '--changes')
  const watcher = spawn(process.execPath, [COMMAND, 'watch', 'sqlite:db', 'c'], { cwd: folder })
  onTestFinished(() => void watcher.kill('SIGKILL'))
  await once(watcher.stderr, 'data')
  await sheaf('put', 'sqlite:db', 'c', '{"n": 1}')
  expect(JSON.parse((await once(watcher.stdout, 'data'))[0])).toMatchObject({ type: 'insert', after: { n: 1 } })
  watcher.kill('SIGINT')
  expect(await once(watcher, 'close')).toEqual([130, null])
})
