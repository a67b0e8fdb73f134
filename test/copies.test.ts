// Two copies of the package in one process: the ES modules and the CommonJS ones.

import { writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { MemoryBackend } from '../src/backends/memory.js'
import { runProgram } from './support/command.js'
import { consumerProject, TSC } from './support/consumer.js'
import { failure, temporaryFolder } from './support/database.js'

const require = createRequire(import.meta.url)
const copyAt = (folder) =>
  Object.assign({}, ...['', 'transfer/', 'server/'].map((part) => require(`${folder}/${part}mod.js`)))
const [one, other] = [copyAt('../dist'), copyAt('../dist/cjs')]

test("each copy knows the other's open folders and errors", async () => {
  expect(one.SheafError).not.toBe(other.SheafError)
  const folder = temporaryFolder()
  const db = await one.open(folder)
  const locked = await failure(other.open(folder))
  expect([locked.code, locked instanceof one.SheafError, locked instanceof one.ImportError]).toEqual([
    'LOCKED',
    true,
    false,
  ])
  const bad = await failure(other.importDocuments(db, 'c', ReadableStream.from([Buffer.from('{"a":1}\n{"a":}\n')])))
  expect([bad instanceof one.ImportError, new Error() instanceof one.SheafError]).toEqual([true, false])
  await db.close()
  await (await other.open(folder)).close()
})

test('conditions, backends and handles of one copy work in the other', async () => {
  one.registerBackend('shared', () => new MemoryBackend())
  const db = await other.open('shared:')
  await db.collection('c').insertMany([{ a: 1 }, { a: 2 }])
  expect(await db.collection('c').count(other.where({ a: one.param('a') }), { params: { a: 2 } })).toBe(1)
  expect(await db.collection('c').count(one.and(one.gt('a', 0), other.lt('a', 2)))).toBe(1)
  const handler = one.createHandler(db, { permissions: { '*': 'all' } })
  expect((await handler(new Request('http://localhost/v1/collections/c/docs?where=(nope)'))).status).toBe(400)
  await db.close()
})

test('a handle from CommonJS has the type that the ES modules take', async () => {
  const folder = consumerProject()
  writeFileSync(join(folder, 'db.cts'), "import sheaf = require('sheafdb')\nexport const db = sheaf.open('memory:')")
  const user = "import type { Database } from 'sheafdb'\nimport { db } from './db.cjs'\nconst same: Database = await db"
  writeFileSync(join(folder, 'user.mts'), user)
  expect(await runProgram(process.execPath, [TSC], { cwd: folder })).toMatchObject({ stdout: '', code: 0 })
})
