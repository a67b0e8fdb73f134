import { expect, test } from 'vitest'
import { compilePath } from '../../src/document/jsonpath.js'
import { flatten } from '../../src/document/path.js'
import { selectPaths } from '../../src/document/select.js'
import { failure } from '../support/database.js'

const doc = {
  a: [{ b: [1, [2]] }, [{ b: 3 }], { c: 4 }],
  'u.v': 5,
  n: { 0: 'member', '#': 6, '*': 7 },
  '': 8,
  '@type': 'T',
  list: [0, 1, 2, 3, 4],
  s: 'text',
}
const valuesAt = (path) => flatten(compilePath(path).reach(doc))

test.each([
  ['a.b', [1, 2, 3]],
  ['a.#.b', [1, 2, 3]],
  ['a.0.b', [1, 2]],
  ['a.b.0', [1]],
  ['a.9', []],
  ['n.0', ['member']],
  ['n.\\#', [6]],
  ['u\\.v', [5]],
  ['u.v', []],
  ['constructor', []],
  ['list.length', []],
  ['s.0', []],
  ['$.a.b', [1, 2, 3]],
  ["$['']", [8]],
  ["$['@type']", ['T']],
  ["$.n['*']", [7]],
  ['$.n.*', ['member', 6, 7]],
  ['$.a[*].b', [1, 2]],
  ['$..b', [1, 2, 3]],
  ['$.list[-1]', [4]],
  ['$.list[0:0]', []],
  ['$.list[1:4:2]', [1, 3]],
  ['$.list[::-2]', [4, 2, 0]],
  ['$.list[3:0:-1]', [3, 2, 1]],
  ['$.list[::0]', []],
  ['$.list[4, 0, -9, 1:2]', [4, 0, 1]],
  ['$.s[0]', []],
  ['$.s[*]', []],
])('%s yields %j', (path, values) => {
  expect(valuesAt(path)).toEqual(values)
  expect(valuesAt(compilePath(path).name)).toEqual(values)
})

test('every spelling of a path has one name', () => {
  expect(new Set(['a.b', 'a.#.b', '\\a.b', '$.a.b', '$[\'a\']["b"]'].map((path) => compilePath(path).name))).toEqual(
    new Set(['a.b']),
  )
})

test.each([
  ['', 'empty step'],
  ['a..b', 'empty step'],
  ['a\\', 'backslash'],
  [' $.a', 'white space'],
  ['$.a[', 'expected a quoted name'],
  ['$.a[?(@.b > 1)]', '(some path condition)'],
  ['$.a[(@.length-1)]', 'script expression'],
  ['$.@type', "['@id']"],
  ['$.a[01]', 'after a selector'],
])('refuses %j', async (path, reason) => {
  expect(await failure(() => compilePath(path))).toMatchObject({
    code: 'INVALID_QUERY',
    message: expect.stringContaining(reason),
  })
})

test('select keeps the paths nested and ordered as they were', () => {
  const select = (...paths) => JSON.stringify(selectPaths(doc, paths.map(compilePath)))
  expect(select('s', 'a.b', 'absent.x')).toBe('{"a":[{"b":[1,[2]]},[{"b":3}]],"s":"text"}')
  expect(select('$.list[-1,0]')).toBe('{"list":[0,4]}')
  expect(select('n.0', 'n')).toBe(select('n', 'n.0'))
  expect(select()).toBe('{}')
})
