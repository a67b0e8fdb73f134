// `where` and `modify` beside mingo, an independent implementation of MongoDB's language. The data leaves out the deliberate
// differences that the manual lists: arrays inside arrays, and operators that do not fit.

import { Query } from 'mingo'
import { update } from 'mingo/updater'
import { expect, test } from 'vitest'
import { param, parse, print, where } from '../../src/mod.js'
import { failure, openForTest, times } from '../support/database.js'
import { randomFrom } from '../support/random.js'

function generators(seed) {
  const { below, chance, pick, list } = randomFrom(seed)
  const scalar = () => pick([0, 1, 2, 2.5, 'a', 'ab', 'B', '', true, false, null])
  const bound = () => pick([0, 1, 2, 'a', 'ab'])
  const sparse = (members) => Object.fromEntries(Object.entries(members).filter(() => chance(0.75)))
  const pair = () => sparse({ k: scalar(), v: scalar() })
  const any = () => pick([scalar, scalar, scalar, () => list(0, 3, scalar), pair])()
  const document = () =>
    sparse({
      a: any(),
      b: any(),
      n: below(4),
      tags: list(0, 3, scalar),
      o: sparse({ x: any() }),
      r: list(0, 3, () => ({ k: scalar(), ...pair() })),
    })
  const pattern = () => pick([/^a/, /b$/i, /^$/])
  const simple = (value) =>
    pick([
      () => ({ [pick(['$eq', '$ne'])]: value() }),
      () => ({ [pick(['$gt', '$gte', '$lt', '$lte'])]: bound() }),
      () => ({ [pick(['$in', '$nin'])]: list(0, 3, scalar) }),
      () => ({ $regex: pick(['^a', 'b']), $options: pick(['', 'i']) }),
    ])()
  function operators(path) {
    const own = [
      () => simple(any),
      () => simple(any),
      () => ({ ...simple(scalar), ...simple(scalar) }),
      () => ({ $exists: chance(0.5) }),
    ]
    if (path === 'r.k') return simple(scalar)
    const onArrays = [
      () => ({ $size: below(3) }),
      () => ({ $not: pick([pattern, () => simple(scalar)])() }),
      () => ({
        $elemMatch:
          path === 'r'
            ? { k: chance(0.5) ? scalar() : simple(scalar), ...sparse({ v: scalar() }) }
            : { ...simple(scalar), ...simple(scalar) },
      }),
    ]
    return pick([...own, ...onArrays, ...(path === 'tags' ? [() => ({ $all: list(0, 2, scalar) })] : [])])()
  }
  function filter(depth = 0) {
    const member = () => {
      if (depth < 2 && chance(0.2)) return [pick(['$and', '$or', '$nor']), list(1, 2, () => filter(depth + 1))]
      const path = pick(['a', 'b', 'n', 'tags', 'tags.0', 'o', 'o.x', 'r', 'r.k', 'r.1.v'])
      return [path, pick([path === 'r.k' ? scalar : any, pattern, () => operators(path), () => operators(path)])()]
    }
    return Object.fromEntries(list(depth === 0 && chance(0.02) ? 0 : 1, 2, member))
  }
  const each = (value) => (chance(0.3) ? { $each: list(0, 3, value) } : value())
  const edits = [
    () => ['$set', pick(['a', 'o.y', 'new.deep']), any()],
    () => ['$unset', pick(['b', 'o.x', 'gone.too']), ''],
    () => [pick(['$inc', '$min', '$max']), pick(['n', 'count']), below(5) - 2],
    () => [pick(['$push', '$addToSet']), pick(['tags', 'more']), each(scalar)],
    () => ['$pull', 'tags', chance(0.5) ? scalar() : simple(scalar)],
    () =>
      pick([
        ['$pull', 'r', { k: chance(0.5) ? scalar() : simple(scalar) }],
        ['$push', 'r', each(pair)],
        ['$addToSet', 'r', pair()],
      ]),
  ]
  function modification() {
    const result = {}
    for (const [operator, path, operand] of new Map(
      list(1, 3, () => pick(edits)()).map((edit) => [edit[1], edit]),
    ).values())
      result[operator] = { ...result[operator], [path]: operand }
    return result
  }
  return { document, filter, modification }
}

const show = (value) => JSON.stringify(value, (_, part) => (part instanceof RegExp ? String(part) : part))

test.each([1, 2, 3])('where agrees with mingo, with and without indexes: seed %i', async (seed) => {
  const make = generators(seed)
  const c = await (await openForTest('memory:')).createCollection('c', { id: 'sequence' })
  const docs = times(120, make.document)
  await c.insertMany(docs)
  for (const path of seed > 1 ? ['a', 'n', 'tags', 'o.x', 'r.k'] : []) await c.addIndex({ name: path, fields: [path] })
  for (const filter of times(800, () => make.filter())) {
    const query = new Query(filter)
    const found = await c.find(where(filter), { sort: ['%id'] })
    const ids = new Set(found.map(({ id }) => Number(id)))
    expect(show(docs.find((doc, at) => query.test(doc) !== ids.has(at + 1))), show(filter)).toBeUndefined()
    expect(parse(print(where(filter)))).toEqual(where(filter))
  }
})

test('modify agrees with mingo', async () => {
  const make = generators(4)
  const c = await (await openForTest('memory:')).createCollection('c', { id: 'sequence' })
  for (const [doc, operators] of times(2000, () => [make.document(), make.modification()])) {
    // Unlike MongoDB, mingo's $addToSet removes the repeats that an array has, and adds repeats to a missing one.
    for (const path of Object.keys(operators.$addToSet ?? {}))
      doc[path] = [...new Map((doc[path] ?? []).map((item) => [show(item), item])).values()]
    const id = await c.insert(doc)
    const what = `${show(operators)} on ${show(doc)}`
    await c.modify(id, operators)
    for (const [operator, paths] of Object.entries(operators)) update(doc, { [operator]: paths })
    expect(await c.get(id), what).toEqual(doc)
  }
})

test('where makes the trees that the builders make', () => {
  expect(print(where({}))).toBe('(all)')
  expect(print(where({ $or: [parse('(eq a 1)'), { kind: 'eq', path: 'a' }] }))).toBe(
    '(or (eq a 1) (and (eq kind eq) (eq path a)))',
  )
  expect(print(where({ a: 1, b: { $gt: 2, $ne: 5 }, c: { $in: [1, 'x'] }, d: /^a/i }))).toBe(
    '(and (eq a 1) (gt b 2) (ne b 5) (in c 1 x) (matches d ^a i))',
  )
  expect(print(where({ at: { $lt: new Date(0) }, n: param('n'), o: { toJSON: () => 'abc' } }))).toBe(
    '(and (lt at 1970-01-01T00:00:00.000Z) (eq n ?n) (eq o abc))',
  )
  expect(print(where({ a: { kind: 'param', name: 'x' } }))).toBe('(same a {"kind":"param","name":"x"})')
})

test('null matches an object of an array that lacks the key, as in MongoDB', async () => {
  const c = (await openForTest('memory:')).collection('c')
  await c.insertMany([{ r: [{ k: 1 }, {}] }, { r: [{ k: 1 }] }])
  expect((await c.find(where({ 'r.k': null }))).map(({ doc }) => doc)).toEqual([{ r: [{ k: 1 }, {}] }])
})

const cycle = { $or: [] }
cycle.$or.push(cycle)

test.each([
  [{ a: undefined }, /"a" is undefined/],
  [{ a: { $gt: undefined } }, /"a" is undefined/],
  [{ a: { $in: [undefined] } }, /"a" is undefined/],
  [{ $where: 'x' }, /"\$where"/],
  [{ a: { $gtee: 1 } }, /Did you mean "\$gte"/],
  [{ a: { $gt: 1, b: 2 } }, /mixes operators/],
  [{ a: { $in: 1 } }, /takes a list/],
  [{ a: { $options: 'i' } }, /needs \$regex/],
  [{ a: { $not: 1 } }, /\$not/],
  [{ a: { $exists: 'false' } }, /true or false/],
  [{ a: { $gt: [1] } }, /not an array/],
  [{ a: new Map() }, /not a Map/],
  [{ $or: [] }, /one or more/],
  [null, /not null/],
  [cycle, /nesting/],
])('a bad filter is refused: %o', async (filter, message) => {
  expect((await failure(() => where(filter))).message).toMatch(message)
})

test('a bare filter gets an error that names where', async () => {
  const c = (await openForTest('memory:')).collection('c')
  for (const filter of [{ a: 1 }, {}, { kind: 'bug' }, { kind: 'all', owner: 'x' }])
    expect((await failure(c.find(filter))).message).toMatch(/where\(\)/)
})
