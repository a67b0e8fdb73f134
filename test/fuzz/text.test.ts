import { expect, test, vi } from 'vitest'
import { compilePath } from '../../src/document/jsonpath.js'
import { exists, parse, parseJson, print, SheafError } from '../../src/mod.js'
import { openForTest } from '../support/database.js'
import { FUZZ_TIMEOUT, mutatedTexts, valueOrSheafError } from '../support/fuzz.js'

vi.setConfig({ testTimeout: FUZZ_TIMEOUT })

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
  for (const text of mutatedTexts(1, 5000, samples, MARKS)) {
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
  for (const text of mutatedTexts(2, 5000, samples, MARKS)) {
    const [ours, theirs] = [attempt(parseJson, text), attempt(JSON.parse, text)]
    if (ours.error) expect(ours.error, text).toBeInstanceOf(SheafError)
    if (ours.error && !theirs.error) expect(ours.error.message, text).toMatch(/cannot be kept exactly|documentDepth/)
    if (!ours.error) expect(rounded(ours.value), text).toBe(rounded(theirs.value))
  }
})

test('any text as a path gives values or a SheafError, and its one spelling gives the same values', async () => {
  const db = await openForTest('memory:')
  const [json, linked] = [db.collection('c'), await db.createCollection('l', { type: 'jsonld', graph: true })]
  const doc = { a: [1, { b: 'x', 0: [[2, 3], { a: { a: [] } }] }], 'u.v': null, '': { '*': 1 } }
  await json.insert(doc)
  await linked.insert({ '@id': 'urn:a', 'urn:p': { '@id': 'urn:a' } })
  const samples = [
    'a.#.b',
    'a.1.0.0',
    'u\\.v',
    "$..['a',0][1:2].*",
    '$.a[-1:0:-1]..*[*, *]',
    '%id',
    '<urn:p>/^schema:name+/@type',
  ]
  let answered = 0
  for (const path of mutatedTexts(3, 4000, samples, [...MARKS, '..*', '[*,*]', ',*', '.a', '/', '^', "'"])) {
    const { value } = await valueOrSheafError(() => json.valuesAt(doc, path), path)
    await valueOrSheafError(() => json.find(exists(path), { sort: [path], select: [path] }), path)
    await valueOrSheafError(
      () => linked.count(exists(path)).finally(() => linked.graph.follow('urn:a', path, { limit: 1 })),
      path,
    )
    if (!value || path.startsWith('%') || path.length > 1000) continue
    expect(await json.valuesAt(doc, compilePath(path).name), path).toEqual(value)
    answered += Math.sign(value.length)
  }
  expect(answered).toBeGreaterThan(50)
})
