import { decode, encode } from '@msgpack/msgpack'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { decodeValue, encodeValue, shrinkValue } from '../../src/document/codec.js'
import { templateOf } from '../../src/document/template.js'
import { stringifyJson } from '../../src/mod.js'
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
  const template = templateOf(doc)
  for (const copy of [decodeValue(bytes), decodeValue(shrinkValue(bytes, 0)), template?.make(template.scalars) ?? doc])
    expect(stringifyJson(copy)).toBe(text)
}

test('the quick writer and reader agree with the library, at every edge of the format', () => {
  // Often enough for the shapes to be compiled.
  for (let round = 0; round < 40; round++)
    for (const doc of [{ EDGES }, ...SIZED.slice(0, round === 0 ? 8 : 5)]) check(doc)
  fc.assert(fc.property(document, check), { ...SEEDED, numRuns: 2000 })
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
