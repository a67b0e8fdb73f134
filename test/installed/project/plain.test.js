const { expect, test } = require('@jest/globals')

test('every feature works under Jest', async () => {
  expect(await require('./features.cjs')(require('./required.cjs'))).toBe('Every feature works.')
}, 120_000)
