import fc from 'fast-check'
import { expect, test } from 'vitest'
import {
  all,
  and,
  byId,
  eq,
  exists,
  gt,
  gte,
  lt,
  lte,
  ne,
  not,
  notNil,
  oneOf,
  or,
  param,
  parse,
  prefix,
  print,
  range,
  some,
} from '../../src/mod.js'
import { awkwardString, SEEDED, scalar } from '../support/arbitraries.js'
import { codeOf, failure } from '../support/database.js'

test.each([
  ['(eq login foobar)', eq('login', 'foobar')],
  ['(EQ zip 00501) ; a comment', eq('zip', '00501')],
  ['(in "a b" 1 -2.5e3 "1" true null ?x 1.)', oneOf('a b', 1, -2500, '1', true, null, param('x'), '1.')],
  ['(in t)', oneOf('t', [])],
  ['(eq n 9007199254740993)', eq('n', 9007199254740993n)],
  ['(range 0 a z)', range('0', 'a', 'z')],
  ['(id 1 1.0 1e999 "x y" ?ids)', byId('1', '1.0', '1e999', 'x y', param('ids'))],
  ['(some r(and(exists k)(not(notnil v))))', some('r', and(exists('k'), not(notNil('v'))))],
  ['(eq u\\.v\\ w x)', eq('u\\.v\\ w', 'x')],
  [`(eq $.a['b c)'][0, 1] x)`, eq("$.a['b c)'][0, 1]", 'x')],
  ['(eq <http://x/a(1);b>/@id <urn:x>)', eq('<http://x/a(1);b>/@id', 'urn:x')],
  ['(eq tag <b>)', eq('tag', '<b>')],
])('%s', (text, tree) => {
  expect(parse(text)).toEqual(tree)
})

test('parse(print(c)) is c', () => {
  const name = fc.oneof(awkwardString, fc.constantFrom('a.b', '$.a[', "$['x y']", '<a:b>', 'true', '1'))
  const parameter = fc.constantFrom(param('x'), param('é_1'))
  const value = fc.oneof(scalar, name, parameter)
  const { condition } = fc.letrec((tie) => ({
    condition: fc.oneof(
      { maxDepth: 4 },
      fc
        .tuple(fc.constantFrom(eq, ne, gt, gte, lt, lte, prefix, exists, notNil), name, value)
        .map(([build, ...args]) => build(...args)),
      fc.tuple(name, fc.array(value)).map((args) => oneOf(...args)),
      fc.tuple(name, value, value).map((args) => range(...args)),
      fc.array(fc.oneof(name, parameter)).map((ids) => byId(ids)),
      fc.constant(all()),
      tie('condition').map(not),
      fc.tuple(name, tie('condition')).map((args) => some(...args)),
      fc
        .tuple(fc.constantFrom(and, or), fc.array(tie('condition'), { minLength: 1, maxLength: 3 }))
        .map(([build, parts]) => build(...parts)),
    ),
  }))
  fc.assert(
    fc.property(condition, (tree) => void expect(parse(print(tree))).toStrictEqual(tree)),
    { ...SEEDED, numRuns: 2000 },
  )
})

test('trees are frozen, plain data', () => {
  for (const tree of [parse('(and (in a 1 ?b))'), and(oneOf('a', 1, param('b')))]) {
    expect([tree, tree.conditions, tree.conditions[0], tree.conditions[0].values].every(Object.isFrozen)).toBe(true)
    expect(print(JSON.parse(JSON.stringify(tree)))).toBe('(and (in a 1 ?b))')
  }
})

test('a typo shows its line, column, a caret and the nearest operator', async () => {
  const error = await failure(() => parse('(and\n  (rnage age 1 2))'))
  expect(error).toMatchObject({ code: 'INVALID_QUERY', line: 2, column: 4 })
  expect(error.message).toBe(
    'Invalid query at line 2, column 4: "rnage" is no operator. Did you mean "range"?\n    (rnage age 1 2))\n     ^',
  )
})

test.each([
  ['', 1, 'starts with "("'],
  ['eq a 1', 1, 'starts with "("'],
  ['(eq a 1', 1, 'never closed'],
  ['(eq a 1))', 9, 'closes nothing'],
  ['(eq a 1) (eq b 2)', 10, '(and …)'],
  ['()', 2, 'expected an operator'],
  ['(>= a 1)', 2, '"gte"'],
  ['(and)', 5, 'condition is missing'],
  ['(or)', 4, 'condition is missing'],
  ['(eq a)', 6, 'value is missing'],
  ['(eq city New York)', 14, 'double quotes'],
  ['(eq a "x)', 7, 'no closing quote'],
  ['(eq a "\\q")', 7, 'not valid JSON'],
  ['(eq a (1 2))', 7, 'expected a value'],
  ['(eq a [1,2])', 7, '(in …)'],
  ['(eq a {"b":1})', 7, 'object is no value'],
  ['(not a)', 6, 'expected a condition'],
  ['(eq ?p 1)', 5, 'cannot be a parameter'],
  ['(eq a 18446744073709551617)', 7, 'exactly'],
])('refuses %j at column %i', async (text, column, reason) => {
  expect(await failure(() => parse(text))).toMatchObject({
    code: 'INVALID_QUERY',
    line: 1,
    column,
    message: expect.stringContaining(reason),
  })
})

test('deep nesting is refused before it can overflow the stack', async () => {
  expect(await codeOf(() => parse(`${'(not '.repeat(5000)}(all)${')'.repeat(5000)}`))).toBe('LIMIT_EXCEEDED')
})

test.each([
  () => eq('a', undefined),
  () => eq('a', [1]),
  () => eq('a', {}),
  () => gt('a', Number.NaN),
  () => eq(1, 1),
  () => and(),
  () => or(),
  () => not('(all)'),
  () => print({ kind: 'in', path: 'a' }),
  () => param('?x'),
])('a builder refuses %s', async (call) => {
  expect(await codeOf(call)).toBe('INVALID_QUERY')
})
