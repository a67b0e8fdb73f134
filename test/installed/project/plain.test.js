const { expect, test } = require('@jest/globals')

test('every feature works under Jest', async () => {
  expect(await require('./features.cjs')(require('./required.cjs'))).toBe('Every feature works.')
}, 120_000)

test('fake timers do not stop a transaction on a server', async () => {
  const db = await require('sheafdb').open(process.env.POSTGRES_URL)
  const c = await db.createCollection('c', { id: 'sequence' })
  await c.insert({ n: 1 })
  jest.useFakeTimers()
  await db.transaction((tx) => tx.collection('c').patch('1', { n: 2 }))
  expect(await c.get('1')).toEqual({ n: 2 })
  await db.close()
})
