import { createReadStream, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { open, restore } from '../../src/mod.js'
import { copyDatabase } from '../../src/transfer/mod.js'
import { codeOf, failure, newLocation, openForTest, temporaryFolder } from '../support/database.js'

async function logged(options = {}) {
  const warnings = []
  return {
    warnings,
    db: await openForTest('memory:', { logger: { warn: (message) => warnings.push(message) }, ...options }),
  }
}

test.each(['%created', '%updated', '%id'])('expires: %s is refused, and nothing expires', async (expires) => {
  const { db } = await logged()
  const c = await db.createCollection('c', { id: 'sequence' })
  await c.insert({ a: 1 })
  expect((await failure(c.configure({ expires }))).message).toContain('always in the past')
  expect(await codeOf(db.createCollection('d', { id: 'sequence', expires }))).toBe('INVALID_ARGUMENT')
  expect(await db.collections()).toEqual([{ name: 'c', type: 'json', id: 'sequence', count: 1 }])
})

test('a write of an expiry time in seconds gets one warning, and one in milliseconds none', async () => {
  const { db, warnings } = await logged()
  const c = await db.createCollection('c', { expires: 'until' })
  await c.insertMany([{ until: Date.now() - 1 }, { until: '1971-01-01' }, { until: 0 }, {}])
  expect(warnings).toEqual([])
  await c.insertMany([{ until: 4_000_000_000 }, { until: 3600 }])
  expect(warnings).toEqual([expect.stringContaining('has 4000000000 at until, which looks like seconds')])
})

test.each([{}, { encryptionKey: Buffer.alloc(32) }])(
  'stored times in seconds get a warning, and come back as it says',
  async (options) => {
    const { db, warnings } = await logged(options)
    const c = db.collection('c')
    await c.insertMany([{ until: 4_000_000_000 }, { until: '2001-01-01' }])
    await c.configure({ expires: 'until' })
    expect([warnings, await c.count()]).toEqual([[expect.stringContaining('configure { expires: null }')], 0])
    await c.configure({ expires: null })
    expect((await c.find()).map(({ doc }) => doc)).toEqual([{ until: 4_000_000_000 }])
  },
)

test('an index on "-age" is made, with a warning', async () => {
  const { db, warnings } = await logged()
  const c = db.collection('c')
  await c.addIndex({ name: 'a', fields: ['city', '-age'] })
  await c.addIndex({ name: 'b', fields: ['a-b'] })
  expect(warnings).toEqual([expect.stringMatching(/the field "-age".*index "age"/)])
  expect(await c.indexes()).toHaveLength(2)
})

test('a backup cannot be restored into memory, but a database in memory can be opened from one', async () => {
  const { db } = await logged()
  const file = join(temporaryFolder(), 'backup')
  await db.collection('c').addIndex({ name: 'a', fields: ['a'] })
  await db.collection('c').insert({ a: 1 })
  await db.backup(file)
  for (const call of [() => restore(file, 'memory:'), () => copyDatabase(db, 'MEMORY:')])
    expect(await failure(call)).toMatchObject({
      code: 'INVALID_ARGUMENT',
      message: expect.stringContaining('restoreFrom'),
    })
  for (const source of [() => file, () => readFileSync(file), () => createReadStream(file)]) {
    const c = (await openForTest('memory:', { restoreFrom: source() })).collection('c')
    await c.insert({ a: 1, b: 2 })
    expect(await c.count('(eq a 1)', { requireIndex: true })).toBe(2)
  }
  const readOnly = await openForTest('memory:', { restoreFrom: file, readOnly: true })
  expect([await readOnly.collection('c').count(), await codeOf(readOnly.collection('c').clear())]).toEqual([
    1,
    'READ_ONLY',
  ])
  expect(await codeOf(open('memory:', { restoreFrom: readFileSync(file).subarray(0, -1) }))).toBe('CORRUPT')
  expect(await codeOf(open(newLocation(), { restoreFrom: file }))).toBe('INVALID_ARGUMENT')
})
