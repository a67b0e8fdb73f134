import { createHash, randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { createReadStream } from 'node:fs'
import { buffer, text } from 'node:stream/consumers'
import { describe, expect, test } from 'vitest'
import { startScript } from '../support/command.js'
import { BACKENDS, codeOf, gate, newLocation, openForTest } from '../support/database.js'

const BIG = randomBytes(3 << 20)
const sha = (bytes) => createHash('sha256').update(bytes).digest('hex')

async function withDocument(location?) {
  const db = await openForTest(location)
  const c = db.collection('c')
  return { db, c, id: await c.insert({ n: 1 }) }
}

describe.each(BACKENDS)('on %s', (backend) => {
  test('a file comes back whole, follows its document, and is freed by vacuum', async () => {
    const { db, c, id } = await withDocument(newLocation(backend))
    const file = { name: '../é.png', type: 'image/png', size: BIG.length, hash: sha(BIG) }
    expect(await c.attachments.put(id, file.name, BIG, { type: file.type })).toEqual(file)
    const moved = await c.patch(id, { n: 2 })
    expect([await c.attachments.list(id), await c.attachments.list(moved)]).toEqual([[], [file]])
    expect((await db.vacuum()).keysRemoved).toBe(0)
    expect(sha(await buffer(c.attachments.read(moved, file.name)))).toBe(file.hash)
    await c.delete(moved)
    expect((await db.vacuum()).keysRemoved).toBeGreaterThan(0)
    expect(await c.attachments.list(await c.insert({ n: 2 }))).toEqual([])
  })

  test('in a transaction a file is stored with the rest, or not at all', async () => {
    const { db, c, id } = await withDocument(newLocation(backend))
    const attach = (name, undo) =>
      db.transaction(async (tx) => {
        await tx.collection('c').attachments.put(id, name, name)
        expect(await text(tx.collection('c').attachments.read(id, name))).toBe(name)
        if (undo) throw undo
      })
    await expect(attach('undone', new Error('undo'))).rejects.toThrow('undo')
    await attach('kept')
    expect((await c.attachments.list(id)).map(({ name }) => name)).toEqual(['kept'])
  })
})

test('equal content is stored once, and outlives one of its names', async () => {
  const { db, c, id } = await withDocument()
  for (const name of ['a', 'b', 'c']) await c.attachments.put(id, name, BIG)
  await c.attachments.put(id, 'empty', '')
  expect([await c.attachments.delete(id, 'a'), await c.attachments.delete(id, 'a')]).toEqual([true, false])
  await db.vacuum()
  expect((await db.stats()).bytes).toBeLessThan(1.5 * BIG.length)
  expect(sha(await buffer(c.attachments.read(id, 'c')))).toBe(sha(BIG))
  expect(await text(c.attachments.read(id, 'empty'))).toBe('')
})

test('an upload that fails or is aborted leaves the earlier file', async () => {
  const { db, c, id } = await withDocument()
  await c.attachments.put(id, 'f', 'earlier')
  const stop = new AbortController()
  async function* ending(end) {
    yield BIG
    await end()
  }
  expect(
    await codeOf(
      c.attachments.put(
        id,
        'f',
        ending(() => Promise.reject(new Error('cut'))),
      ),
    ),
  ).toBe('IO')
  const stalled = ending(() => new Promise(() => stop.abort(new Error('stop'))))
  await expect(c.attachments.put(id, 'f', stalled, { signal: stop.signal })).rejects.toThrow('stop')
  expect(await codeOf(c.attachments.put(id, 'f', createReadStream(newLocation())))).toBe('IO')
  expect((await db.vacuum()).keysRemoved).toBeGreaterThan(0)
  expect((await db.stats()).bytes).toBeLessThan(BIG.length / 4)
  expect(await text(c.attachments.read(id, 'f'))).toBe('earlier')
})

test('vacuum spares an upload under way, and a read outlasts a deletion', async () => {
  const { db, c, id } = await withDocument()
  const [half, rest] = [gate(), gate()]
  async function* slow() {
    yield BIG
    half.release()
    await rest.passed
  }
  const upload = c.attachments.put(id, 'f', slow())
  await half.passed
  await db.vacuum()
  expect(await c.attachments.list(id)).toEqual([])
  rest.release()
  await upload
  const reading = c.attachments.read(id, 'f')
  await once(reading, 'readable')
  await c.delete(id)
  await db.vacuum()
  expect(sha(await buffer(reading))).toBe(sha(BIG))
})

test('an upload whose process is killed shows nothing, and vacuum frees it', async () => {
  const location = newLocation()
  const script = startScript(
    `const c = (await sheaf.open(args[0])).collection('c')
     setInterval(() => {}, 1000)
     async function* stalls() { yield Buffer.alloc(5 << 20); console.log('half'); await new Promise(() => {}) }
     await c.attachments.put(await c.insert({ n: 1 }), 'f', stalls())`,
    location,
  )
  await once(script.child.stdout, 'data')
  await script.kill()
  const { db, c, id } = await withDocument(location)
  expect(await c.attachments.list(id)).toEqual([])
  expect((await db.vacuum()).keysRemoved).toBeGreaterThan(0)
})

test('bad input is named', async () => {
  const { c, id } = await withDocument()
  expect(await codeOf(c.attachments.put('nobody', 'f', 'x'))).toBe('NOT_FOUND')
  expect(await codeOf(buffer(c.attachments.read(id, 'f')))).toBe('NOT_FOUND')
  for (const args of [
    ['', 'x'],
    ['f', 5],
    ['f', 'x', { type: 'text/plain\r\nSet-Cookie: a' }],
  ])
    expect(await codeOf(c.attachments.put(id, ...args))).toBe('INVALID_ARGUMENT')
})
