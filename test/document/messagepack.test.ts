import { decode, encode } from '@msgpack/msgpack'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { canonicalJson } from '../../src/document/canonical.js'
import { decodeValue, encodeValue, shrinkValue } from '../../src/document/codec.js'
import { encodeQuickly } from '../../src/document/quick-encoder.js'
import { toDocument } from '../../src/document/validate.js'
import { reference, stringifyJson } from '../../src/mod.js'
import { prepare } from '../../src/store/documents/prepare.js'
import { document, SEEDED } from '../support/arbitraries.js'
import { BUILT, runProgram } from '../support/command.js'
import { times } from '../support/database.js'

const EDGES = [0, 5, 7, 8, 15, 16, 31, 32, 52].flatMap((bits) =>
  [-1, 0, 1].flatMap((step) => [2 ** bits + step, -(2 ** bits) + step]),
)
const SIZED = [0, 15, 16, 31, 32, 255, 256, 3000].map((size) => ({
  text: 'x'.repeat(size),
  wide: 'é'.repeat(size),
  list: times(size, () => ({})),
  map: Object.fromEntries(times(size, (at) => [`k${at}`, at])),
  ['k'.repeat(size)]: null,
}))

function check(doc) {
  const bytes = encodeValue(doc)
  const text = stringifyJson(doc)
  if (bytes[0] === 1) {
    expect(bytes.subarray(1).equals(encode(doc))).toBe(true)
    expect(stringifyJson(decode(bytes.subarray(1)))).toBe(text)
  }
  for (const copy of [decodeValue(bytes), decodeValue(shrinkValue(bytes, 0))]) expect(stringifyJson(copy)).toBe(text)
  const quick = encodeQuickly(doc)
  if (quick) expect([quick.canonical.toString(), stringifyJson(quick.copy)]).toEqual([canonicalJson(doc), text])
}

test('the quick writer and reader agree with the library, at every edge of the format', () => {
  // Often enough for the shapes to be compiled.
  for (let round = 0; round < 40; round++)
    for (const doc of [{ EDGES }, ...SIZED.slice(0, round === 0 ? 8 : 5)]) check(doc)
  fc.assert(fc.property(document, check), { ...SEEDED, numRuns: 2000 })
})

test('the quick encoder prints numbers as JavaScript does', () => {
  const decimal = fc
    .tuple(fc.integer({ min: -1e15, max: 1e15 }), fc.nat(15), fc.nat(9))
    .map(([digits, cut, places]) => Number(`${Math.trunc(digits / 10 ** cut)}e-${places}`))
  const printed = (value) => encodeQuickly(value).canonical.toString()
  for (const value of [
    0,
    -0,
    1e-6,
    1e-7,
    -1e-6,
    0.1 + 0.2,
    1e9,
    1e9 - 1,
    999999999.999999,
    999999999.9999999,
    10,
    100.01,
    1e21,
  ])
    expect(printed(value)).toBe(JSON.stringify(value))
  fc.assert(
    fc.property(
      fc.oneof(decimal, fc.double({ noNaN: true, noDefaultInfinity: true })),
      (value) => printed(value) === JSON.stringify(value),
    ),
    { ...SEEDED, numRuns: 50_000 },
  )
})

test('a document gets the same bytes whether or not the quick encoder has room for it', () => {
  const limits = { documentBytes: Infinity, documentDepth: 100 }
  const kinds = [
    (size) => ({ z: times(size / 4, (n) => n % 1000), a: 1 }),
    (size) => ({ z: times(size / 8, () => ({ b: 1, a: [] })), a: 1 }),
    (size) => ({ z: times(size / 4, () => 0.5), a: {} }),
    (size) => ({ z: '\n'.repeat(size / 4), y: '"'.repeat(size / 4), a: 'é' }),
    (size) => ({ z: '€'.repeat(size / 3), a: 'x' }),
  ]
  for (const make of kinds) {
    for (let size = 12_000; size < 36_000; size += size > 32_500 && size < 33_000 ? 24 : 1200) {
      const doc = make(size)
      const { ref, body } = prepare(doc, limits)
      expect([ref, body.subarray(1).equals(encode(doc))]).toEqual([reference(doc), true])
    }
  }
})

test('getters that change their mind or write documents themselves leave a document consistent', () => {
  const limits = { documentBytes: Infinity, documentDepth: 100 }
  let reads = 0
  const inner = []
  const fickle = (rest) => ({
    before: 'text',
    get n() {
      inner.push(prepare({ other: 'document' }, limits))
      return reads++
    },
    ...rest,
  })
  for (const input of [fickle(), fickle({ when: new Date(0) }), fickle({ big: 2n ** 60n })]) {
    for (const { doc, ref, body } of [prepare(input, limits), ...inner]) {
      expect(decodeValue(body)).toEqual(doc)
      expect(ref).toBe(reference(doc))
    }
  }
})

test('members that every object inherits are no part of a document', () => {
  const input = { own: 1 }
  Object.prototype.inherited = 2
  try {
    expect(Object.keys(prepare(input, { documentBytes: 100, documentDepth: 5 }).doc)).toEqual(
      Object.keys(toDocument(input)),
    )
  } finally {
    delete Object.prototype.inherited
  }
})

test('a key stays text in a compiled shape', () => {
  const doc = { '":(globalThis.escaped=1),"': 1, '\\': 2, '\u2028': 3, '\n}': 4 }
  for (let round = 0; round < 40; round++) check(doc)
  expect(globalThis.escaped).toBeUndefined()
})

test('documents are read where Node forbids generating code', async () => {
  const source = `
    const c = (await (await import(${JSON.stringify(BUILT)})).open('memory:')).collection('c')
    const id = await c.insert({ a: { b: [1] } })
    for (let round = 0; round < 100; round++) await c.get(id)
    console.log(JSON.stringify(await c.get(id)))`
  const { stdout } = await runProgram(process.execPath, [
    '--disallow-code-generation-from-strings',
    '--input-type=module',
    '-e',
    source,
  ])
  expect(stdout).toBe('{"a":{"b":[1]}}\n')
})

test('half a surrogate pair in a key is never taken for the replacement character', () => {
  for (const doc of [{ 'a\ufffd': 1 }, { 'a\ud83d': 2 }, { 'a\ufffd': 1 }]) check(doc)
})
