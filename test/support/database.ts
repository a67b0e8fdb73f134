import { randomUUID } from 'node:crypto'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, inject, onTestFinished } from 'vitest'
import { open, SheafError } from '../../src/mod.js'

/** The URLs of the servers that this run has started, by name. */
export const SERVERS = inject('servers')
export const SHARED = ['sqlite', ...Object.keys(SERVERS)]
export const PERSISTENT = ['leveldb', 'files', ...SHARED]
export const BACKENDS = ['memory', ...PERSISTENT]

/** A folder that is removed when the test ends. */
export function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'sheaf-test-'))
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }))
  return folder
}

export function newLocation(backend = 'leveldb') {
  if (SERVERS[backend]) return `${SERVERS[backend]}?table=t${randomUUID().replaceAll('-', '')}`
  return backend === 'memory' ? 'memory:' : (backend === 'leveldb' ? '' : `${backend}:`) + join(temporaryFolder(), 'db')
}

/** Opens a database that is closed when the test ends. For a test that damages it, or looks at closing itself. */
export async function openUnverified(location = newLocation(), options = {}) {
  const db = await open(location, options)
  onTestFinished(() => db.close())
  return db
}

/** As above, and it must verify clean before it closes. */
export async function openForTest(location = newLocation(), options = {}) {
  const db = await openUnverified(location, options)
  const close = db.close.bind(db)
  let closed
  db.close = () => {
    closed ??= db
      .verify()
      .finally(close)
      .then((result) => expect(result).toEqual({ ok: true, problems: [] }))
    return closed
  }
  return db
}

/** The SheafError that a call fails with. */
export async function failure(call) {
  try {
    await (typeof call === 'function' ? call() : call)
  } catch (error) {
    expect(error).toBeInstanceOf(SheafError)
    return error
  }
  return expect.unreachable('the call should have failed')
}

export async function codeOf(call) {
  return (await failure(call)).code
}

export async function collect(iterable) {
  const items = []
  for await (const item of iterable) items.push(item)
  return items
}

export const docsOf = (entries) => entries.map((entry) => entry.doc)
export const times = (count, make) => Array.from({ length: count }, (_, at) => make(at))

/** A promise with its resolver, to hold a callback at a chosen point. */
export function gate() {
  let release = () => {}
  const passed = new Promise((resolve) => {
    release = resolve
  })
  return { passed, release }
}
