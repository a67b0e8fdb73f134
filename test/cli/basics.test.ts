import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { reference } from '../../src/mod.js'
import { workspace } from '../support/command.js'

const PEOPLE = [
  '{"name":"Ada","age":36,"big":9007199254740993}',
  '{"name":"Bo\\u2028b","age":7}',
  '{"name":"Cy","age":51}',
]

test('import, index, query, get, put, delete and collections', async () => {
  const { sheaf, pipe } = workspace({ 'people.json': `[\n${PEOPLE.join(',\n')}\n]` })
  expect(await sheaf('import', 'db', 'people', 'people.json')).toMatchObject({
    code: 0,
    stdout: '',
    stderr: expect.stringContaining('3 new, 0 already present'),
  })
  expect((await pipe(PEOPLE.join('\n').replace('\\u2028', '\u2028'), 'import', 'db', 'people', '-')).stderr).toContain(
    '0 new, 3 already present',
  )
  await sheaf('index', 'add', 'db', 'people', 'age', 'age', '--unique')
  expect((await sheaf('index', 'list', 'db', 'people')).lines).toEqual([
    '{"name":"age","fields":["age"],"unique":true}',
  ])

  const query = ['query', 'db', 'people', '(gt age ?n)', '--param', 'n=10']
  expect((await sheaf(...query, '--sort', '-age')).lines).toEqual([PEOPLE[2], PEOPLE[0]])
  expect((await sheaf(...query, '--sort', 'age', '--limit', '1', '--select', 'name,age')).lines).toEqual([
    '{"name":"Ada","age":36}',
  ])
  expect((await sheaf(...query, '--count')).lines).toEqual(['2'])
  expect((await sheaf(...query, '--explain')).stdout).toContain('seek index age')
  expect((await sheaf('distinct', 'db', 'people', 'age', '--explain')).stdout).toContain('distinct age, from keys')
  expect((await sheaf('aggregate', 'db', 'people', '--max', 'age', '--explain')).stdout).toContain('from the ends')

  const id = reference({ name: 'Di' })
  expect((await sheaf('put', 'db', 'people', '{"name":"Di"}')).lines).toEqual([id])
  expect((await sheaf('get', 'db', 'people', id)).lines).toEqual(['{"name":"Di"}'])
  expect([(await sheaf('delete', 'db', 'people', id)).code, (await sheaf('get', 'db', 'people', id)).code]).toEqual([
    0, 1,
  ])
  expect((await sheaf('index', 'drop', 'db', 'people', 'age')).code).toBe(0)
  expect((await sheaf('collections', 'db')).lines.map((line) => JSON.parse(line))).toMatchObject([
    { name: 'people', count: 3 },
  ])
})

test('a mistake gets a message and its exit code, and a reading command creates nothing', async () => {
  const { sheaf, folder } = workspace()
  for (const args of [
    ['query', 'db', 'c'],
    ['collections', 'db'],
    ['get', 'db', 'c', 'x'],
    ['import', 'db', 'c', 'absent.json'],
  ]) {
    expect(await sheaf(...args)).toMatchObject({ code: 1, stdout: '' })
  }
  expect(existsSync(join(folder, 'db'))).toBe(false)
  await sheaf('put', 'db', 'people', '{}')
  expect(await sheaf('query', 'db', 'poeple')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('Did you mean "people"?'),
  })
  const { stderr } = await sheaf('query', 'db', 'people', '(eqq a 1)')
  expect(stderr).toBe(
    'sheaf: INVALID_QUERY: Invalid query at line 1, column 2: "eqq" is no operator. Did you mean "eq"?\n  (eqq a 1)\n   ^\n',
  )
  for (const args of [[], ['frobnicate'], ['query'], ['query', 'db', 'people', '--limit', 'x']])
    expect((await sheaf(...args)).code).toBe(2)
})
