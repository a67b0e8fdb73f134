import { expect, test } from 'vitest'
import { all, not, open, parse, parseJson, print, SheafError, stringifyJson } from '../../src/mod.js'
import { codeOf, failure, openForTest, times } from '../support/database.js'
import { randomFrom } from '../support/random.js'

const nested = (depth, wrap, core) => times(depth - 1, () => 0).reduce((inner) => wrap(inner), core)

test.each([
  ['documentBytes', 100, (c, n) => c.insert({ s: 'é'.repeat(n / 2 - 4) }), 100, 102],
  ['documentDepth', 5, (c, n) => c.insert(nested(n, (a) => ({ a }), {})), 5, 6],
  ['indexEntries', 12, (c, n) => c.insert({ x: times(n, String), y: [1, 2, 3] }), 4, 5],
  ['queryLength', 20, (c, n) => c.find('(all)'.padEnd(n)), 20, 21],
  ['queryDepth', 3, (c, n) => c.find(nested(n, not, all())), 3, 4],
  ['queryDepth', 3, (c, n) => c.find(print(nested(n, not, all()))), 3, 4],
  ['transactionBytes', 20_000, (c, n) => c.insertMany(times(n, (at) => ({ n, at }))), 10, 500],
])('%s is stated, adjustable and named', async (name, value, call, within, past) => {
  const c = (await openForTest('memory:', { limits: { [name]: value } })).collection('c')
  await c.addIndex({ name: 'xy', fields: ['x', 'y'] })
  await call(c, within)
  const count = await c.count()
  expect(await failure(call(c, past))).toMatchObject({
    code: 'LIMIT_EXCEEDED',
    message: expect.stringContaining(`limits.${name} (${value})`),
  })
  expect(await c.count()).toBe(count)
})

test('a transaction is stopped at the call that passes its limit', async () => {
  const db = await openForTest('memory:', { limits: { transactionBytes: 20_000 } })
  let calls = 0
  const endless = db.transaction(async (tx) => {
    for (;;) await tx.collection('c').insert({ n: calls++, text: 'x'.repeat(1000) })
  })
  expect([await codeOf(endless), calls < 25, await db.collections()]).toEqual(['LIMIT_EXCEEDED', true, []])
})

test('writing one document over and over does not add up', async () => {
  const db = await openForTest('memory:', { limits: { transactionBytes: 20_000 } })
  const c = await db.createCollection('c', { id: 'manual' })
  await db.transaction(async (tx) => {
    for (let n = 0; n < 100; n++) await tx.collection('c').put('k', { n, text: 'x'.repeat(1000) })
  })
  expect((await c.get('k')).n).toBe(99)
})

test('the defaults take a large document, and the ceilings fit the stack', async () => {
  const c = (await openForTest('memory:', { limits: { documentDepth: 1000, queryDepth: 400 } })).collection('c')
  await c.insert({ s: 'x'.repeat(16_000_000) })
  expect(await codeOf(c.insert({ s: 'x'.repeat(17_000_000) }))).toBe('LIMIT_EXCEEDED')
  const deep = nested(1000, (a) => ({ a }), { n: 2n ** 60n })
  expect(stringifyJson(await c.get(await c.insert(deep)))).toBe(stringifyJson(deep))
  expect(await c.count(print(nested(400, not, parse('(lt $..n 0)'))))).toBe(2)
  expect(await codeOf(open('memory:', { limits: { documentDepth: 1001 } }))).toBe('INVALID_ARGUMENT')
})

function* mutations(seed, samples, alphabet) {
  const { below, pick, list } = randomFrom(seed)
  for (let round = 0; round < 5000; round++) {
    yield list(1, 4, () => 0).reduce((text) => {
      const at = below(text.length + 1)
      return (
        text.slice(0, at) +
        pick(['', pick(alphabet), pick(samples).slice(below(20)), pick(alphabet).repeat(pick([2, 3000]))]) +
        text.slice(at + below(3))
      )
    }, pick(samples))
  }
}

const MARKS = [...'()[]{}"\\:,;?$.*<>%#@-+eE019 \n\0\ud800😀', 'null', '9007199254740993', '1e999']

test('any text as a query gives a result or a SheafError', async () => {
  const c = (await openForTest('memory:')).collection('c')
  await c.addIndex({ name: 'a', fields: ['a'] })
  await c.insert({ a: [1, { b: 'x' }] })
  const samples = [
    '(and (eq a.b "x\\n") (range a -1.5 2e3)) ; c',
    "(or (in $..['a',0][1:2].* ?p true) (not (some a (prefix b <u:v>))))",
    '(id 1 ?p)',
  ]
  let answered = 0
  for (const text of mutations(1, samples, MARKS)) {
    const outcome = await c.find(text, { params: { p: 1 } }).catch((error) => error)
    if (!Array.isArray(outcome)) expect(outcome, text).toBeInstanceOf(SheafError)
    else expect(parse(print(parse(text))), `${answered++}: ${text}`).toEqual(parse(text))
  }
  expect(answered).toBeGreaterThan(100)
})

test('any text as JSON gives what JSON.parse does, or a SheafError', () => {
  const samples = [
    '{"a": [1, -2.5e3, true, null], "__proto__": {"b\\u00e9\\n": "x"}, "n": 9007199254740993}',
    '[[], {}, -0, "1e999"]',
  ]
  const rounded = (value) => JSON.stringify(value, (_, part) => (typeof part === 'bigint' ? Number(part) : part))
  const attempt = (read, text) => {
    try {
      return { value: read(text) }
    } catch (error) {
      return { error }
    }
  }
  for (const text of mutations(2, samples, MARKS)) {
    const [ours, theirs] = [attempt(parseJson, text), attempt(JSON.parse, text)]
    if (ours.error) expect(ours.error, text).toBeInstanceOf(SheafError)
    if (ours.error && !theirs.error) expect(ours.error.message, text).toMatch(/cannot be kept exactly|documentDepth/)
    if (!ours.error) expect(rounded(ours.value), text).toBe(rounded(theirs.value))
  }
})
