import { createRequire } from 'node:module'
import { runInNewContext } from 'node:vm'
import { describe, expect, test } from 'vitest'
import { checkSchema, schemaOf } from '../../src/store/documents/schema.js'
import { linearFormats } from '../../src/store/documents/schema-formats.js'
import { runCapped } from '../support/command.js'
import { codeOf, failure, openForTest } from '../support/database.js'
import { randomFrom } from '../support/random.js'

/** Returns which of the values fit a schema when each is stored as the member `v`. */
async function fits(schema, values, root = {}) {
  const c = await (await openForTest('memory:')).createCollection('c', {
    schema: { ...root, properties: { v: schema } },
  })
  const verdict = (error) => error.code !== 'SCHEMA_VIOLATION' && error
  return Promise.all(values.map((v) => c.insert({ v }).then(() => true, verdict)))
}

describe('what is given as a schema', () => {
  const standard = { version: 1, vendor: 'example', validate: () => ({}) }
  class ZodLike {
    type = 'object'
    get '~standard'() {
      return standard
    }
  }
  class JoiLike {
    type = 'object'
    validate() {}
  }
  class Model {
    fields = { name: 'string' }
  }

  test.each([
    ['an instance with a Standard Schema', new ZodLike()],
    ['an instance that validates', new JoiLike()],
    ['a plain Standard Schema', { type: 'object', '~standard': standard }],
    ['a function', Object.assign(() => {}, { '~standard': standard })],
    ['an instance with no keyword', new Model()],
    ['an object of validators', { name: new ZodLike() }],
    ['a validator for one property', { properties: { name: new ZodLike() } }],
  ])('%s is refused with advice', async (_, schema) => {
    const db = await openForTest('memory:')
    expect(await failure(db.createCollection('c', { schema }))).toMatchObject({
      code: 'INVALID_ARGUMENT',
      message: expect.stringContaining('z.toJSONSchema'),
    })
    expect(await db.collections()).toEqual([])
  })

  test.each([
    ['with symbols, as TypeBox makes', { required: ['a'], [Symbol.for('TypeBox.Kind')]: 'Object' }],
    [
      'with a hidden Standard Schema, as zod writes',
      Object.defineProperty({ required: ['a'] }, '~standard', { value: standard }),
    ],
    ['from another realm', runInNewContext('({ required: ["a"] })')],
    ['in an instance', Object.assign(new Model(), { required: ['a'] })],
    ['from toJSON', { toJSON: () => ({ required: ['a'] }) }],
  ])('a JSON Schema %s is enforced', async (_, schema) => {
    const c = await (await openForTest('memory:')).createCollection('c', { schema })
    expect(await codeOf(c.insert({}))).toBe('SCHEMA_VIOLATION')
  })
})

test('multipleOf judges the decimal that a number prints as', async () => {
  expect(await fits({ multipleOf: 0.01 }, [19.99, -0.07, 0, 1e21, 19.991, 0.1 + 0.2, 1e-7])).toEqual([
    true,
    true,
    true,
    true,
    false,
    false,
    false,
  ])
  expect(await fits({ multipleOf: 1e-8 }, [3e-8, 1.5e-8, 1e308])).toEqual([true, false, true])
  expect(await fits({ multipleOf: 3 }, [9, 10, 1e20, 3e30])).toEqual([true, false, false, true])
  expect(await fits({ multipleOf: 1024 }, [2 ** 60])).toEqual([true])
})

test.each(['valueOf', 'toString', 'constructor', '__proto__'])('a key named %s is like any other', async (key) => {
  const [one, same, other] = [1, 1, 2].map((n) => ({ [key]: { n } }))
  expect(
    await fits({ uniqueItems: true }, [
      [one, other],
      [one, same],
    ]),
  ).toEqual([true, false])
  expect(
    await fits({ uniqueItems: true, items: { type: 'string' } }, [
      [key, 'a'],
      [key, key],
    ]),
  ).toEqual([true, false])
  expect(await fits({ const: one }, [same, other, {}])).toEqual([true, false, false])
  expect(await fits({ enum: [one, key] }, [same, key, other])).toEqual([true, true, false])
  expect(await fits({ properties: { [key]: { const: { n: 1 } } } }, [one, {}, other])).toEqual([true, true, false])
  expect(await fits({ format: key }, ['text'])).toEqual([true])
})

test('values are equal as JSON, and a repeat is named', async () => {
  const long = 'x'.repeat(300)
  const lists = [
    [1, '1', [1], '[1]', { 0: 1 }, null, [], {}],
    [
      { a: 1, b: long },
      { b: long, a: 1 },
    ],
    [
      [long, 1],
      [long, 2],
    ],
  ]
  expect(await fits({ uniqueItems: true }, lists)).toEqual([true, false, true])
  expect(await fits({ uniqueItems: false }, [[1, 1]])).toEqual([true])
  expect(() => checkSchema({ properties: { v: { uniqueItems: true } } }, { v: [1, 2, 1] })).toThrow('items ## 0 and 2')
  expect(await fits({ contains: { const: 1 }, maxContains: 1 }, [[0, 1], [0], [1, 0, 1]])).toEqual([true, false, false])
})

test("ajv's own keywords are ignored, but not as names or data", async () => {
  expect(await fits({ id: 'x', nullable: true, $async: true, minimum: 1 }, [1, 0], { id: 'root' })).toEqual([
    true,
    false,
  ])
  expect(await fits({ type: ['string', 'null'], nullable: false }, [null, 1])).toEqual([true, false])
  expect(await fits({ type: 'string', nullable: { any: 'thing' } }, ['', null])).toEqual([true, false])
  expect(await fits({ format: 'date', formatMinimum: '2020-01-01', discriminator: {} }, ['2001-01-01'])).toEqual([true])
  const names = { properties: { id: false, nullable: false, const: { nullable: true } } }
  expect(await fits(names, [{ const: 1 }, { id: 1 }, { nullable: 1 }])).toEqual([true, false, false])
  const data = { id: 1, nullable: false }
  expect(await fits({ const: data, enum: [data] }, [data, {}])).toEqual([true, false])
  const components = { nullable: { nullable: true, minimum: 1 } }
  expect(await fits({ $ref: '#/components/nullable' }, [1, 0], { components })).toEqual([true, false])
})

test('nullable: true beside a type is ignored too, with a warning', async () => {
  expect(await fits({ type: 'string', nullable: true }, [null, '', 1])).toEqual([false, true, false])
  const warnings = []
  const db = await openForTest('memory:', { logger: { warn: (message) => warnings.push(message) } })
  await db.createCollection('c', { schema: { properties: { a: { type: 'string', nullable: true } } } })
  expect(warnings).toEqual([expect.stringContaining('"nullable"')])
})

test('a $ref that never ends is a SheafError, and one that moves into the document works', async () => {
  const db = await openForTest('memory:')
  for (const schema of [
    { $ref: '#' },
    { allOf: [{ $ref: '#' }] },
    { $ref: '#/$defs/a', $defs: { a: { $ref: '#/$defs/a' } } },
  ])
    expect(await codeOf(db.createCollection('c', { schema }))).toBe('INVALID_ARGUMENT')
  const c = await db.createCollection('c', { schema: { dependentSchemas: { loop: { $ref: '#' } } } })
  expect((await failure(c.insert({ loop: 1 }))).message).toContain('could not be checked')
  expect(await fits({ $ref: '#' }, [{ v: {} }, { v: 1 }], { type: 'object' })).toEqual([true, false])
})

test('the linear formats agree with those of ajv-formats', () => {
  const { get } = createRequire(import.meta.url)('ajv-formats')
  const { list, pick, chance } = randomFrom(1)
  const pieces = [
    ...'aaZ01/:@.-_~?#%{},*+="[]|\\ \né😀',
    ...['//', '%2f', '~0', '[::1]', '[v1.a]', ':80', 'a.com', '8.8.8.8', '10.0.0.1', '{a}', '{+a,b:3}', 'AAAA', '=='],
  ]
  const starts = ['', 'http://', 'http://a.com', 'a:', 'a://[::1]', 'a@b', 'a@b.c', '/', '#/', '1', '{a']
  for (const [name, linear] of Object.entries(linearFormats({ uri: get('uri'), url: get('url') }))) {
    const original = get(name)
    const verdicts = new Set()
    for (let n = 0; n < 20_000; n++) {
      const text = pick(starts) + list(0, chance(0.5) ? 3 : 7, () => pick(pieces)).join('')
      const expected = original instanceof RegExp ? original.test(text) : original(text)
      if (linear(text) !== expected) expect.unreachable(`${name} should give ${expected} for ${JSON.stringify(text)}`)
      verdicts.add(expected)
    }
    expect(verdicts.size).toBe(2)
  }
})

test('long values and long arrays get the right verdict in linear time', async () => {
  const result = await runCapped(`
    const db = await sheaf.open('memory:')
    let count = 0
    // A document that fits is still refused, for its member "z", so that no time goes on storing it.
    const fits = async (schema, v) => {
      const c = await db.createCollection('c' + count++, { schema: { properties: { v: schema, z: false } } })
      const error = await c.insert({ v, z: 1 }).catch((error) => error)
      return error.path === 'z' || (error.path !== 'v' && error.message)
    }
    const long = (piece, size = 1e7) => piece.repeat(size / piece.length)
    const results = []
    for (const [format, good, bad] of [
      ['uri', 'data:image/png;base64,' + long('iVB/'), 'a://' + long(':', 1e6) + ' '],
      ['uri-reference', long('a/'), long('a', 1e6) + ' '],
      ['uri-template', long('{a,b}/'), '{' + long('a,', 1e6)],
      ['url', 'https://a.com/' + long('a/'), 'http://' + long('a:@', 1e6)],
      ['email', long('a.') + 'a@b.c', 'a@' + long('a-', 1e6)],
      ['json-pointer', long('/~0'), long('/', 1e6) + '~'],
      ['byte', long('AAAA'), long('AAAA', 1e6) + '!'],
    ])
      results.push([format, await fits({ format }, good), await fits({ format }, bad)])
    const objects = Array.from({ length: 200000 }, (_, n) => ({ n }))
    results.push(['uniqueItems', await fits({ uniqueItems: true }, objects), await fits({ uniqueItems: true }, [{ n: 0 }, ...objects])])
    const zeros = new Array(4e6).fill(0)
    results.push(['contains', await fits({ contains: { const: 1 } }, [...zeros, 1]), await fits({ contains: { const: 1 } }, [0])])
    print(results)`)
  expect(result).toEqual(result.map(([name]) => [name, true, false]))
  expect(result).toHaveLength(9)
})

test('nullable: true still admits null in a schema that version 0.1 stored', () => {
  const schema = { properties: { a: { type: 'string', nullable: true }, b: { type: 'string' } } }
  checkSchema(schemaOf({ schema }), { a: null })
  expect(() => checkSchema(schemaOf({ schema }), { b: null })).toThrow('b must be string')
  expect(() => checkSchema(schemaOf({ schema, ignoresNullable: true }), { a: null })).toThrow('a must be string')
})
