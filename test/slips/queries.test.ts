import { describe, expect, test, vi } from 'vitest'
import { eq, gt, gte, lt, lte, prefix, range } from '../../src/mod.js'
import { workspace } from '../support/command.js'
import { codeOf, failure, openForTest } from '../support/database.js'

const NOON = Date.parse('2030-06-01T12:00:00.000Z')

describe.each([false, true])("an entry's times compare as instants (indexed: %s)", (indexed) => {
  async function stamped() {
    const c = await (await openForTest('memory:')).createCollection('c', { id: 'manual' })
    if (indexed) await c.addIndex({ name: 'u', fields: ['%updated'] })
    const clock = vi.spyOn(Date, 'now')
    for (const [id, time] of Object.entries({ a: NOON - 1, b: NOON, c: NOON + 1 })) {
      clock.mockReturnValue(time)
      await c.put(id, {})
    }
    clock.mockRestore()
    return c
  }

  test.each([
    [gte('%updated', NOON), 'bc'],
    [gt('%created', NOON), 'c'],
    [eq('%updated', BigInt(NOON)), 'b'],
    [gte('%updated', NOON - 0.5), 'bc'],
    [lte('%updated', NOON + 0.5), 'ab'],
    [gte('%updated', '2030-06-01T21:00:00+09:00'), 'bc'],
    [eq('%updated', '2030-06-01T12:00Z'), 'b'],
    [gte('%updated', '2030-06-01T12:00:00.0001Z'), 'c'],
    [range('%updated', NOON, new Date(NOON + 5)), 'bc'],
    [lt('%updated', Number.MAX_SAFE_INTEGER), 'abc'],
    [lt('%updated', new Date(8.64e15)), 'abc'],
    [gt('%updated', -1e18), 'abc'],
    [range('%updated', '2030-06-01T12', '2030-06-31'), 'bc'],
    [prefix('%updated', '2030-06'), 'abc'],
  ])('%o finds %s', async (query, ids) => {
    const found = await (await stamped()).find(query, { sort: ['%id'] })
    expect(found.map(({ id }) => id).join('')).toBe(ids)
  })

  test.each(['yesterday', String(NOON), '2030-06-01T21:00:00 09:00'])('%s is no time, and is refused', async (text) => {
    expect((await failure((await stamped()).count(gte('%updated', text)))).message).toContain('is a time')
  })
})

test.each([
  ['date', ['2026-03-01', '2026-03-15T10:00Z', '2026-04-01', '2026-03-soon'], '2026-03', 3],
  ['number', ['12', '123', '12 b', '21', 125], '12', 3],
  [['trim', 'number'], [' 120', '13'], '12', 1],
  ['soundex', ['Robert', 'Rupert', 'Rob', 'Ryan'], 'Rob', 3],
])('prefix on a field with %s finds what starts so', async (transform, values, start, count) => {
  const c = (await openForTest('memory:')).collection('c')
  await c.addIndex({ name: 'v', fields: [{ path: 'v', transform }] })
  await c.insertMany(values.map((v) => ({ v })))
  expect([await c.count(prefix('v', start)), await c.count(prefix('v', start), { index: false })]).toEqual([
    count,
    count,
  ])
})

test('a misspelt reserved name in select is refused', async () => {
  const c = (await openForTest('memory:')).collection('c')
  expect(await codeOf(c.find('(all)', { select: ['%ids'] }))).toBe('INVALID_QUERY')
})

test('the command prints the reserved names that --select asks for', async () => {
  const { sheaf, pipe } = workspace()
  await pipe('{"name":"Ada","age":36}', 'import', 'db', 'c', '-', '--id', 'sequence')
  const select = ['--select', '%id,%created,name']
  const row = { '%id': '1', '%created': expect.stringMatching(/^\d{4}-.*Z$/), name: 'Ada' }
  for (const command of ['query', 'export'])
    expect(JSON.parse((await sheaf(command, 'db', 'c', ...select)).stdout)).toEqual(row)
  await sheaf('export', 'db', 'c', 'out.csv', '--select', '%id,name')
  expect((await sheaf('query', 'db', 'c', ...select, '--format', 'csv')).stdout).toMatch(
    /^%id,%created,name\n1,\d{4}-.*Z,Ada\n$/,
  )
  await sheaf('import', 'db', 'again', 'out.csv')
  expect(JSON.parse((await sheaf('get', 'db', 'again', '1')).stdout)).toEqual({ name: 'Ada' })
})

test('--version after the arguments of a command is a mistake, not a success', async () => {
  const { sheaf } = workspace()
  expect(await sheaf('attachment', 'get', 'db', 'c', '1', 'f', '--version', '2')).toMatchObject({
    code: 2,
    stdout: '',
    stderr: expect.stringContaining('--at-version'),
  })
  for (const args of [['--version'], ['attachment', 'get', '-V']])
    expect(await sheaf(...args)).toMatchObject({ code: 0, stdout: expect.stringMatching(/^\d+\.\d+\.\d+\n$/) })
})
