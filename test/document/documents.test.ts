import { createHash } from 'node:crypto'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { canonicalJson } from '../../src/document/canonical.js'
import { decodeValue, encodeValue } from '../../src/document/codec.js'
import { writeJson } from '../../src/document/json-writer.js'
import { writeNumber } from '../../src/document/number.js'
import { toDocument } from '../../src/document/validate.js'
import { parseJson, reference, stringifyJson } from '../../src/mod.js'
import { document, SEEDED } from '../support/arbitraries.js'
import { codeOf, failure } from '../support/database.js'

const nested = (depth) => (depth === 1 ? {} : { a: nested(depth - 1) })
/** Shows key order and the type of each number, which toEqual would pass over. */
const exactly = (value) => writeJson(value, (number) => `${typeof number} ${writeNumber(number)}`)

describe('validation', () => {
  const cycle = { list: [] }
  cycle.list.push({ back: cycle })

  test.each([
    [{ a: { b: Number.NaN } }, 'a.b', 'NaN'],
    [{ a: [1, -Infinity] }, 'a.1', '-Infinity'],
    [{ when: new Date('never') }, 'when', 'invalid Date'],
    [{ f() {} }, 'f', 'function'],
    [{ s: Symbol() }, 's', 'symbol'],
    [{ b: Buffer.from('x') }, 'b', 'Buffer'],
    [{ b: new Float32Array(1) }, 'b', 'Float32Array'],
    [{ b: new ArrayBuffer(1) }, 'b', 'ArrayBuffer'],
    [{ 'u.v': new Map() }, 'u\\.v', 'Map'],
    [{ a: new Set([1]) }, 'a', 'Set'],
    [{ a: Object.assign(new Error('x'), { code: 1 }) }, 'a', 'Error'],
    [{ a: /x/ }, 'a', 'RegExp'],
    [{ a: Promise.resolve() }, 'a', 'Promise'],
    [{ a: [1, undefined] }, 'a.1', 'undefined'],
    [{ a: new Array(2) }, 'a.0', 'undefined'],
    [{ n: 2n ** 64n }, 'n', '64 bits'],
    [cycle, 'list.0.back', 'cycle'],
  ])('refuses what would be lost: case %#', async (doc, path, cause) => {
    expect(await failure(() => toDocument(doc))).toMatchObject({
      code: 'INVALID_DOCUMENT',
      path,
      message: expect.stringContaining(cause),
    })
  })

  test.each([[null], [undefined], [[]], ['text'], [7], [new Date(0)]])('refuses %s as a document', async (value) => {
    expect(await codeOf(() => toDocument(value))).toBe('INVALID_DOCUMENT')
  })

  test('converts as JSON.stringify does', () => {
    class Point {
      x = 1
    }
    const shared = { s: 1 }
    const input = {
      gone: undefined,
      when: new Date(0),
      zero: -0,
      own: { toJSON: () => [1] },
      point: new Point(),
      small: 5n,
      twice: [shared, shared],
      boxed: Object('s'),
    }
    expect(toDocument(input)).toStrictEqual({
      when: '1970-01-01T00:00:00.000Z',
      zero: 0,
      own: [1],
      point: { x: 1 },
      small: 5,
      twice: [{ s: 1 }, { s: 1 }],
      boxed: 's',
    })
  })

  test('stops an input that multiplies when copied', async () => {
    let bomb = [1]
    for (let level = 0; level < 60; level++) bomb = [bomb, bomb]
    expect(await codeOf(() => toDocument({ bomb }, { documentBytes: 1e5, documentDepth: 100 }))).toBe('LIMIT_EXCEEDED')
  })
})

describe('references', () => {
  test('are the SHA-256 of the canonical form', () => {
    const canonical = '{"":null,"10":[1e+21,1e-7,0.000001,4.5],"2":"\\u000f\\n\\"/€","😀":true,"～":"\\ud800"}'
    const doc = { '～': '\ud800', '😀': true, 2: '\x0f\n"/€', 10: [1e21, 1e-7, 1e-6, 4.5], '': null }
    expect(canonicalJson(doc)).toBe(canonical)
    expect(reference(doc)).toBe(createHash('sha256').update(canonical).digest('hex'))
    expect(reference({})).toBe('44136fa355b3678a1146ad16f7e8649e94fb4fc21fe77e8310c060f61caaff8a')
  })

  test('survive export and import', () => {
    fc.assert(
      fc.property(document, (doc) => void expect(reference(parseJson(stringifyJson(doc)))).toBe(reference(doc))),
      SEEDED,
    )
  })
})

describe('JSON text', () => {
  test.each([
    ['9007199254740991', 9007199254740991],
    ['9007199254740992', 9007199254740992n],
    ['-9223372036854775808', -(2n ** 63n)],
    ['18446744073709551615', 2n ** 64n - 1n],
    ['100000000000000000000', 1e20],
    ['1000000000000000000000000', 1e24],
    ['9007199254740993.0', 9007199254740992],
    ['-0', 0],
    ['-0.0e1', 0],
    ['"9007199254740993"', '9007199254740993'],
  ])('reads %s', (text, value) => {
    expect(parseJson(text)).toBe(value)
    expect(parseJson(`{"a":[0,${text}]}`).a[1]).toBe(value)
  })

  test.each([
    '18446744073709551617',
    '-9223372036854775809',
    '1e400',
    '',
    '{"a":1,}',
    '[1 2]',
    '{a:1}',
    '"\n"',
    '"\\x"',
    '01',
    '{} x',
  ])('refuses %j', async (text) => {
    expect(await codeOf(() => parseJson(text))).toBe('INVALID_DOCUMENT')
  })

  test('says where the fault is', async () => {
    expect(await failure(() => parseJson('{\n  "a": tru\n}'))).toMatchObject({ line: 2, column: 8 })
  })

  test('writes a bigint digit for digit, and otherwise as JSON.stringify does', () => {
    const value = { a: [1, {}, [], { b: 'x' }], n: 1 }
    expect(stringifyJson({ ...value, n: 2n ** 63n + 1n }, 2)).toBe(
      JSON.stringify(value, null, 2).replace('"n": 1', '"n": 9223372036854775809'),
    )
    expect(stringifyJson({ n: -(2n ** 53n) - 1n })).toBe('{"n":-9007199254740993}')
  })
})

describe('the stored form', () => {
  const long = 'x'.repeat(300)

  test('gives any document back whole', () => {
    fc.assert(
      fc.property(document, (doc) => void expect(exactly(decodeValue(encodeValue(doc)))).toBe(exactly(doc))),
      SEEDED,
    )
  })

  test.each([
    ['an own __proto__', JSON.parse('{"__proto__":{"z":1}}')],
    ['half a surrogate pair in a long string', { s: `${long}\ud800` }],
    ['U+FEFF before a long string', { s: `\ufeff${long}` }],
    ['U+FEFF before a long key', { [`\ufeff${long}`]: 1 }],
    ['deep nesting', nested(150)],
    ['a bigint beside large numbers', { big: 2n ** 63n, plain: 2 ** 40, double: 2 ** 63 }],
  ])('takes the JSON codec for %s', (_, doc) => {
    const bytes = encodeValue(doc)
    expect(bytes[0]).toBe(2)
    expect(exactly(decodeValue(bytes))).toBe(exactly(doc))
  })

  test('is MessagePack otherwise', () => {
    expect(encodeValue({ a: 1 }).toString('hex')).toBe('0181a16101')
    for (const doc of [{ n: 2 ** 40, m: -(2 ** 53) + 1, d: 2 ** 63 }, nested(99), nested(100), nested(101)]) {
      expect(exactly(decodeValue(encodeValue(doc)))).toBe(exactly(doc))
    }
  })
})
