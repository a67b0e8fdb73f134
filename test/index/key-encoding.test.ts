import { readFileSync } from 'node:fs'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { compareValues, hasPrefix } from '../../src/document/order.js'
import { decodeKey, encodeKey, encodePrefix, splitKey } from '../../src/index/key-encoding.js'
import { parseJson } from '../../src/mod.js'
import { compare } from '../model/naive.js'
import { awkwardString, number, SEEDED, scalar } from '../support/arbitraries.js'

const sign = (a, b) => (a < b ? -1 : a > b ? 1 : 0)
const MANY = { ...SEEDED, numRuns: 3000 }

test('gives the byte vectors of the format page', () => {
  const page = readFileSync(new URL('../../docs/format.md', import.meta.url), 'utf8')
  const vectors = [...page.matchAll(/^\| `(.+)` \| `([0-9a-f ]+)` \|$/gm)]
  expect(vectors.length).toBeGreaterThan(10)
  for (const [, value, bytes] of vectors) {
    const key = encodeKey(value === 'missing' ? undefined : parseJson(value))
    expect(Buffer.from(key, 'latin1').toString('hex'), value).toBe(bytes.replaceAll(' ', ''))
  }
})

test.each([
  ['any', scalar],
  ['number', number],
  ['string', awkwardString],
])('orders %s values as the model does', (_, value) => {
  fc.assert(
    fc.property(value, value, (a, b) => {
      expect(sign(encodeKey(a), encodeKey(b))).toBe(compare(a, b))
      expect(Math.sign(compareValues(a, b)) + 0).toBe(compare(a, b))
    }),
    MANY,
  )
})

test('a number past the safe range equals the integer that it prints', () => {
  expect(encodeKey(2 ** 63)).toBe(encodeKey(9223372036854776000n))
  expect(compareValues(2 ** 63, 2n ** 63n)).toBeGreaterThan(0)
})

test('a tuple splits and decodes, whatever follows it', () => {
  fc.assert(
    fc.property(fc.array(scalar), fc.uint8Array(), (values, tail) => {
      const key = values.map(encodeKey).join('') + Buffer.from(tail).toString('latin1')
      expect(splitKey(key, values.length).map((part, at) => compare(decodeKey(part), values[at]))).toEqual(
        values.map(() => 0),
      )
    }),
    MANY,
  )
})

test('a prefix of a string is a prefix of its key, and nothing else is', () => {
  fc.assert(
    fc.property(awkwardString, awkwardString, fc.boolean(), (start, rest, joined) => {
      const text = joined ? start + rest : rest
      const expected = [...start].every((point, at) => [...text][at] === point)
      expect([encodeKey(text).startsWith(encodePrefix(start)), hasPrefix(text, start)]).toEqual([expected, expected])
    }),
    MANY,
  )
})
