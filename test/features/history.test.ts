import { text } from 'node:stream/consumers'
import { describe, expect, test } from 'vitest'
import { reference } from '../../src/mod.js'
import { BACKENDS, codeOf, newLocation, openForTest } from '../support/database.js'

const versionsOf = async (c, id) => (await c.history.list(id)).map(({ version, doc }) => [version, doc?.n])

async function notes(backend?) {
  const db = await openForTest(newLocation(backend))
  return { db, c: await db.createCollection('notes', { id: 'manual', history: true }) }
}

describe.each(BACKENDS)('on %s', (backend) => {
  test('every version is kept, deletions too, and any can come back', async () => {
    const { c } = await notes(backend)
    await c.put('a', { n: 1 })
    await c.patch('a', { n: 2 })
    await c.delete('a')
    const time = expect.stringMatching(/^\d{4}-.*Z$/)
    expect(await c.history.list('a')).toEqual([
      { version: 1, time, ref: reference({ n: 1 }), doc: { n: 1 }, deleted: false },
      { version: 2, time, ref: reference({ n: 2 }), doc: { n: 2 }, deleted: false },
      { version: 3, time, deleted: true },
    ])
    await c.history.revert('a', 1)
    expect([await c.get('a'), (await versionsOf(c, 'a')).at(-1)]).toEqual([{ n: 1 }, [4, 1]])
    await c.history.revert('a', 3)
    expect(await c.has('a')).toBe(false)
  })

  test('a transaction that is undone leaves no version', async () => {
    const { db, c } = await notes(backend)
    await c.put('a', { n: 1 })
    const undone = db.transaction(async (tx) => {
      await tx.collection('notes').put('a', { n: 2 })
      expect(await versionsOf(tx.collection('notes'), 'a')).toHaveLength(2)
      throw new Error('undo')
    })
    await expect(undone).rejects.toThrow('undo')
    expect(await versionsOf(c, 'a')).toEqual([[1, 1]])
  })
})

test('pruning goes by count or age, keeps the current version, and numbers are not used again', async () => {
  const { c } = await notes()
  for (const id of ['a', 'ab']) for (const n of [1, 2, 1, 3]) await c.put(id, { n })
  expect(await c.history.prune({ keep: 2, id: 'a' })).toBe(2)
  expect(await versionsOf(c, 'a')).toEqual([
    [3, 1],
    [4, 3],
  ])
  expect(await c.history.prune({ before: '2000-01-01' })).toBe(0)
  expect(await c.history.prune({ before: new Date(Date.now() + 1000) })).toBe(4)
  await c.put('ab', { n: 4 })
  expect(await versionsOf(c, 'ab')).toEqual([
    [4, 3],
    [5, 4],
  ])
  expect(await codeOf(c.history.revert('a', 1))).toBe('NOT_FOUND')
})

test('a document older than the history is its own first version, and turning history off discards it', async () => {
  const c = await (await openForTest()).createCollection('notes', { id: 'manual' })
  await c.put('a', { n: 1 })
  await c.configure({ history: true })
  expect(await versionsOf(c, 'a')).toEqual([[1, 1]])
  await c.put('a', { n: 2 })
  expect(await versionsOf(c, 'a')).toEqual([
    [1, 1],
    [2, 2],
  ])
  await c.configure({ history: false })
  await c.configure({ history: true })
  expect(await versionsOf(c, 'a')).toEqual([[1, 2]])
})

test('attachments are versioned with their document, and add no version', async () => {
  const { db, c } = await notes()
  await c.put('a', { n: 1 })
  await c.attachments.put('a', 'f', 'first')
  await c.put('a', { n: 2 })
  await c.attachments.put('a', 'f', 'second')
  await db.vacuum()
  expect(await c.history.list('a')).toHaveLength(2)
  expect(await text(c.attachments.read('a', 'f', { version: 1 }))).toBe('first')
  await c.history.revert('a', 1)
  expect(await text(c.attachments.read('a', 'f'))).toBe('first')
  await c.history.prune({ keep: 1 })
  expect((await db.vacuum()).keysRemoved).toBeGreaterThan(0)
  expect(await text(c.attachments.read('a', 'f'))).toBe('first')
})

test('a revert keeps to unique indexes and the schema', async () => {
  const { c } = await notes()
  await c.addIndex({ name: 'n', fields: ['n'], unique: true })
  for (const [id, n] of [
    ['a', 1],
    ['a', 'x'],
    ['a', 2],
    ['b', 1],
  ])
    await c.put(id, { n })
  await c.configure({ schema: { properties: { n: { type: 'number' } } } })
  expect([await codeOf(c.history.revert('a', 1)), await codeOf(c.history.revert('a', 2))]).toEqual([
    'UNIQUE_VIOLATION',
    'SCHEMA_VIOLATION',
  ])
})

test('what has no meaning is refused', async () => {
  const { db, c } = await notes()
  for (const call of [
    () => db.createCollection('hashes', { history: true }),
    () => db.collection('plain').history.list('a'),
    () => c.history.prune({}),
    () => c.history.prune({ keep: 0 }),
    () => c.history.prune({ before: 'last week' }),
    () => c.history.revert('a'),
  ])
    expect(await codeOf(call)).toBe('INVALID_ARGUMENT')
})

test('reverting to equal content makes a version, so the one before keeps its attachments', async () => {
  const { c } = await notes()
  for (const n of [1, 2, 1]) await c.put('a', { n })
  await c.attachments.put('a', 'scan', 'bytes')
  await c.history.revert('a', 1)
  expect((await versionsOf(c, 'a')).at(-1)).toEqual([4, 1])
  expect([await c.attachments.list('a'), await text(c.attachments.read('a', 'scan', { version: 3 }))]).toEqual([
    [],
    'bytes',
  ])
})
