import { text } from 'node:stream/consumers'
import { expect, test } from 'vitest'
import { codeOf, openForTest } from '../support/database.js'

async function contentsOf(c, id, name) {
  const versions = await c.attachments.versions(id, name)
  return Promise.all(versions.map(({ hash }) => text(c.attachments.read(id, name, { hash }))))
}

test.each([{}, { encryptionKey: Buffer.alloc(32) }])(
  'each content of a name is kept until it is pruned',
  async (options) => {
    const db = await openForTest('memory:', options)
    const c = await db.createCollection('c', { id: 'manual' })
    await c.putMany([
      ['a', {}],
      ['b', {}],
    ])
    await c.attachments.put('a', 'f', 'older than the history')
    const { hash } = await c.attachments.put('b', 'f', 'of another')
    await c.configure({ history: true })
    expect(await contentsOf(c, 'b', 'f')).toEqual(['of another'])
    for (const content of ['two', 'two', 'three', 'two']) await c.attachments.put('a', 'f', content)
    await c.attachments.put('a', 'g', 'removed')
    await c.attachments.delete('a', 'g')
    await c.delete('b')
    await db.vacuum()
    expect([await contentsOf(c, 'a', 'f'), await contentsOf(c, 'a', 'g'), await contentsOf(c, 'b', 'f')]).toEqual([
      ['older than the history', 'two', 'three', 'two'],
      ['removed'],
      ['of another'],
    ])
    expect([await codeOf(text(c.attachments.read('a', 'f', { hash }))), await db.verify()]).toEqual([
      'NOT_FOUND',
      { ok: true, problems: [] },
    ])
    await c.history.prune({ keep: 2 })
    expect([await contentsOf(c, 'a', 'f'), await contentsOf(c, 'a', 'g')]).toEqual([['three', 'two'], ['removed']])
    await c.history.prune({ before: new Date(Date.now() + 1000) })
    expect([await contentsOf(c, 'a', 'f'), await contentsOf(c, 'a', 'g'), await contentsOf(c, 'b', 'f')]).toEqual([
      ['two'],
      [],
      [],
    ])
    expect((await db.vacuum()).keysRemoved).toBe(4)
  },
)

test('revert adds a version, and turning history off frees them all', async () => {
  const db = await openForTest('memory:')
  const c = await db.createCollection('c', { id: 'manual', history: true })
  for (const n of ['1', '2']) {
    await c.put('a', { n })
    await c.attachments.put('a', 'f', n)
  }
  await c.history.revert('a', 1)
  expect(await contentsOf(c, 'a', 'f')).toEqual(['1', '2', '1'])
  await c.configure({ history: false })
  expect([await text(c.attachments.read('a', 'f')), await codeOf(c.attachments.versions('a', 'f'))]).toEqual([
    '1',
    'INVALID_ARGUMENT',
  ])
})
