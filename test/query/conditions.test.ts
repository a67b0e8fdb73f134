import { expect, test } from 'vitest'
import {
  and,
  contains,
  gt,
  hasType,
  lt,
  matches,
  param,
  parse,
  print,
  same,
  size,
  some,
  suffix,
} from '../../src/mod.js'
import { Pattern } from '../../src/query/pattern.js'
import { QuerySize } from '../../src/query/query-size.js'
import { codeOf, failure, openForTest, times } from '../support/database.js'
import { randomFrom } from '../support/random.js'

async function holding(docs, options = {}) {
  const c = await (await openForTest('memory:')).createCollection('c', { id: 'sequence', ...options })
  await c.insertMany(docs)
  return Object.assign(c, {
    ids: async (query, params?) => (await c.find(query, { params, sort: ['%id'] })).map(({ id }) => Number(id)),
  })
}

test('each condition has a text that parses back to it', () => {
  const texts = {
    '(contains a 501)': contains('a', '501'),
    '(suffix a ?end)': suffix('a', param('end')),
    '(matches a "(x y)\\\\d" i)': matches('a', /(x y)\d/i),
    '(size a 1 3)': size('a', 1, 3),
    '(type a null)': hasType('a', 'null'),
    '(same a {"x":") ;","y":[1,{}]})': same('a', { y: [1, {}], x: ') ;' }),
  }
  for (const [text, condition] of Object.entries(texts))
    expect([print(condition), parse(text)]).toEqual([text, condition])
  expect(parse('(SAME a [ 1,\n 2 ])')).toEqual(same('a', [1, 2]))
  expect(parse('(eq [a b)')).toEqual({ kind: 'eq', path: '[a', value: 'b' })
})

test('size, type and same see arrays whole', async () => {
  const c = await holding([
    { a: [1, 2] },
    { a: 'x' },
    { a: { p: 1, q: 2n ** 60n } },
    { a: [{ q: 2n ** 60n, p: 1 }] },
    { a: null },
    {},
  ])
  expect(await c.ids('(size a 2)')).toEqual([1])
  expect(await c.ids(size('a', 1, Infinity))).toEqual([1, 4])
  expect(await c.ids('(type a number)')).toEqual([])
  expect(await c.ids('(or (type a object) (type a null))')).toEqual([3, 5])
  expect(await c.ids('(same a ?v)', { v: { q: 2n ** 60n, p: 1 } })).toEqual([3, 4])
  expect(await c.ids('(same a [2, 1])')).toEqual([])
  for (const query of [
    '(size a -1)',
    '(size a x)',
    '(type a text)',
    '(same a 1)',
    '(same a [1)',
    '(eq %value 1)',
    '(some a (and (eq %value 1) (eq p 1)))',
  ])
    expect(await codeOf(c.find(query)), query).toBe('INVALID_QUERY')
})

test('%value tests one value at a time', async () => {
  const c = await holding([{ a: [1, 9] }, { a: [4, null] }])
  await c.addIndex({ name: 'a', fields: ['a'] })
  const query = some('a', and(gt('%value', 2), lt('%value', 5)))
  expect([await c.ids(query), (await c.explain(query)).indexes]).toEqual([[2], ['a']])
  expect(await c.ids('(some a (eq %value null))')).toEqual([2])
})

test('text is tested on keys, after analysis, and an anchored pattern seeks', async () => {
  const c = await holding(times(200, (n) => ({ name: `Item ${n}`, text: n === 7 ? 'The Quick fox' : 'slow' })))
  await c.addIndex({ name: 'name', fields: ['name'] })
  await c.addIndex({ name: 'word', fields: [{ path: 'text', alias: 'word', tokenizer: 'words', transform: 'lower' }] })
  expect(await c.explain('(suffix name " 42")')).toMatchObject({ returned: 1, docsRead: 1 })
  expect(await c.explain('(contains word UIC)')).toMatchObject({ returned: 1, docsRead: 1 })
  expect(await c.count('(contains word "quick fox")')).toBe(0)
  expect(await c.explain(matches('name', /^Item 19\d/))).toMatchObject({ returned: 10, keysRead: 11 })
  expect(await c.ids('(matches text ?p)', { p: /quick/i })).toEqual([8])
})

test('half of a character is not a part of it', async () => {
  const c = await holding([{ s: '😀' }])
  expect(await c.count(`(or (contains s "\\ude00") (suffix s "\\ude00") (contains s "\\ud83d"))`)).toBe(0)
})

test('JSON-LD has the conditions that keep their meaning there', async () => {
  const context = { '@context': { '@vocab': 'http://schema.org/' } }
  const c = await holding(
    [
      { ...context, name: ['Ada', 'Lovelace'] },
      { ...context, name: 'Bob' },
    ],
    { type: 'jsonld' },
  )
  expect(await c.ids('(and (contains schema:name ove) (size schema:name 2) (type schema:name string))')).toEqual([1])
  expect(await c.ids('(some schema:name (matches %value ^B))')).toEqual([2])
  expect(await codeOf(c.find('(same schema:name ["Bob"])'))).toBe('INVALID_QUERY')
})

test.each([
  ['(a)\\1', '', 'a backreference'],
  ['(?<n>a)\\k<n>', '', 'a backreference'],
  ['a(?=b)', '', 'a lookahead'],
  ['(?<!a)b', '', 'a lookbehind'],
  ['\\Aa', '', 'the unknown escape \\A'],
  ['a{1001}', '', 'more than 1000'],
  ['a', 'x', 'the flag "x"'],
  ['a(', '', 'not valid'],
])('the pattern %s with the flags "%s" is refused by name', async (pattern, flags, reason) => {
  const c = await holding([])
  expect(await failure(c.find(matches('s', pattern, flags)))).toMatchObject({
    code: 'INVALID_QUERY',
    message: expect.stringContaining(reason),
  })
})

test('a pattern that would backtrack for years ends, and one that is too large is refused', async () => {
  const c = await holding([{ s: `${'a'.repeat(50_000)}!` }])
  expect(await c.count(matches('s', /^(a+)+$/))).toBe(0)
  expect(await codeOf(c.count(matches('s', '.{1000}'.repeat(30))))).toBe('LIMIT_EXCEEDED')
  expect(await codeOf(c.count(matches('s', '.{1000}'.repeat(10))))).toBe('LIMIT_EXCEEDED')
})

test('patterns mean what they mean in JavaScript', () => {
  const { pick, list, chance } = randomFrom(1)
  const ATOMS =
    String.raw`a b É 😀 . \s \S \w \W \d \. \n \u00e9 \u{1F600} \x61 \p{L} \P{Lu} [ab] [^a] [a-c\s] [^\S] [\]-] [[:] [] [^] \/`.split(
      ' ',
    )
  const repeat = () => (chance(0.3) ? pick(['*', '+', '?', '{2}', '{0,2}', '+?', '{01,}']) : '')
  const item = (depth) =>
    chance(0.1)
      ? pick(['^', '$', '|'])
      : (depth < 2 && chance(0.15) ? `(${pick(['', '?:'])}${sequence(depth + 1)})` : pick(ATOMS)) + repeat()
  const sequence = (depth) => list(1, 4, () => item(depth)).join('')
  const limits = { queryLength: Infinity, queryConditions: Infinity }
  for (const [source, flags] of times(3000, () => [
    (chance(0.3) ? '^' : '') + sequence(0),
    pick(['', '', 'i', 'm', 's']),
  ])) {
    if (flags === 'i' && source.includes('\\P')) continue
    const [pattern, native] = [Pattern.compile(source, flags, new QuerySize(limits)), new RegExp(source, `${flags}u`)]
    const characters = [
      'a',
      'a',
      'b',
      'A',
      'é',
      'É',
      '😀',
      ' ',
      '\u00a0',
      '\n',
      '.',
      '1',
      ']',
      ':',
      ...(flags === 'm' ? [] : ['\r']),
    ]
    for (const text of times(12, () => list(0, 4, () => pick(characters)).join(''))) {
      if (pattern.test(text) !== native.test(text)) expect.unreachable(`${native} on ${JSON.stringify(text)}`)
      if (native.test(text)) expect(text.startsWith(pattern.prefix), `the prefix of ${native}`).toBe(true)
    }
  }
})

test('sets of characters count towards the size of a pattern', async () => {
  const c = await holding([{ s: 'x' }])
  for (const source of [`[${'\\S'.repeat(100)}]`, '\\p{L}'.repeat(300), '[!-\\uffff]'.repeat(100)])
    expect(await codeOf(c.count(matches('s', source, 'i')))).toBe('LIMIT_EXCEEDED')
  const paths = Object.fromEntries(times(30, (n) => [`a${n}`, { $regex: `${n}a{1000}` }]))
  expect(await codeOf(c.modify(1, { $pull: paths }))).toBe('LIMIT_EXCEEDED')
})
