import { expect, test } from 'vitest'
import { completionsIn, typeErrors } from '../support/consumer.js'

const PRELUDE = `
import { all, and, byId, type Condition, eq, exists, gt, not, oneOf, open, or, param, parse, prefix, range, some, where, type Entry, type Page, type FindOptions, type IndexInfo, contains, size } from 'sheafdb'
interface Person {
  name: string; age: number; role: 'admin' | 'user'; born?: Date; nick: string | null; tags: string[]
  address?: { city: string; geo: { lat: number } }; pets: { kind: string; legs: number }[]
  extra: Record<string, number>; anything: unknown; parent?: Person
}
await using db = await open('memory:')
const people = db.collection<Person>('people')
`

test('right uses compile', async () => {
  const source = `${PRELUDE}
    const found = await people.find(and(eq('address.city', 'London'), or(range('age', 30, 40), not(exists('address.geo')))), { sort: ['-age', '%id'], select: ['name'] })
    const name: string | undefined = found[0]?.doc.name
    await people.find(and(eq('tags', 'a'), eq('tags.0', 'a'), eq('pets.kind', 'cat'), gt('pets.#.legs', 2n), eq('nick', null), gt('born', new Date())))
    await people.find(and(eq('extra.x', 1), eq('anything.deep.er', true), eq('parent.parent.parent.age', 1), eq('$..x', 1), prefix('%id', 'u'), gt('role', 'b')))
    await people.find(and(some('pets', and(eq('kind', 'cat'), gt('legs', param('n')))), oneOf('age', [1, 2]), oneOf('role', 'admin', 'user'), oneOf('age', param('list')), byId('a'), all()))
    declare const dynamic: string
    const built = and(eq('whatever', 1), eq(dynamic, 'x'))
    const typed: Condition<Person> = eq('age', 1)
    for (const query of [built, typed, parse('(all)'), '(eq any thing)']) await people.count(query)
    await people.find(eq(dynamic, 1))
    await db.collection<Person, 'word'>('people').find(and(eq('word', 'x'), eq('age', 1)))
    await people.update('id', (person) => void person.age++)
    await people.patch('id', { address: { city: 'Paris' }, nick: null })
    const [row] = await people.aggregate(undefined, { groupBy: 'role', avg: 'age', max: ['age', 'name'] })
    const average: number | null | undefined = row?.avg
    row?.max.name
    const untyped = db.collection('any')
    await untyped.insert(found[0]!.doc)
    await untyped.find(and(eq('a.b', 1), some('x', eq('y', 'z'))), { sort: ['-a'] })
    await untyped.find(typed)
    const other = db.collection<{ note?: string }>('other')
    // @ts-expect-error
    await other.find(eq('ntoe', 'x'))`
  expect(await typeErrors(source)).toBe('')
})

test('wrong uses get a readable error each', async () => {
  const mistakes = {
    "people.find(eq('address.ctiy', 'London'))": `Argument of type '"address.ctiy"' is not assignable to parameter of type`,
    "people.find(and(eq('name', 'a'), not(exists('nmae'))))": `Argument of type '"nmae"' is not assignable`,
    "people.find(eq('age', '36'))": `'string' is not assignable to parameter of type 'OperandAt<Person, "age">'`,
    "people.find(eq('role', 'boss'))": `Argument of type '"boss"' is not assignable`,
    "people.find(range('pets.legs', 1, 'z'))": `'string' is not assignable to parameter of type 'BoundAt<Person, "pets.legs">'`,
    "people.find(oneOf('tags', [1]))": 'is not assignable',
    "people.deleteWhere(some('pets', eq('knid', 'cat')))": `Argument of type '"knid"' is not assignable`,
    "people.insert({ name: 'only' })": 'is missing the following properties',
  }
  const errors = (await typeErrors(PRELUDE + Object.keys(mistakes).join('\n'))).split(/\n(?=module)/)
  expect(errors).toEqual(Object.values(mistakes).map((text) => expect.stringContaining(text)))
})

test('filters, operators, joins and handles are typed', async () => {
  const source = `${PRELUDE}
    await people.find(where({ name: /a/, age: { $gt: 1, $in: [2] }, 'address.city': null, tags: ['a'], born: { $lt: new Date() }, $or: [{ role: 'admin' }, { tags: 'x' }] }))
    await people.find(and(contains('name', 'a'), size('tags', 1), where({ pets: { $elemMatch: { legs: { $gt: 2 } } }, tags: { $elemMatch: { $gt: 'a' } }, 'extra.x': 1, 'anything.at': { all: 1 } })))
    await people.find(where({ address: { city: 'x', geo: { lat: 1 } }, '%id': 'x', age: param('n') }))
    await people.find(where({ built: 'apart' }) && where(JSON.parse('{}')))
    await people.modify(1, { $set: { 'address.city': 'x', 'pets.0.legs': 3, born: new Date() }, $inc: { age: 1, 'extra.n': 1 }, $unset: { born: 1 } })
    await people.modifyWhere(where({}), { $push: { tags: { $each: ['a'] }, pets: { kind: 'cat', legs: 4 } }, $pull: { pets: { legs: { $lt: 2 } }, tags: 'a' } })
    await db.collection('any').modify('1', { $set: { any: 1 } })
    const [entry] = await people.find(undefined, { filter: (person) => person.age > 1, join: { one: { from: 'x', on: 'address.city' }, all: { from: 'x', on: '%id', to: 'y', many: true } } })
    entry!.joined.all.length + Number(entry!.joined.one?.anything)
    const { created }: { created: boolean } = await people.upsert(eq('name', 'a'), (person) => person ?? entry!.doc)
    declare const schema: import('@standard-schema/spec').StandardSchemaV1<{ due: Date; n: number }>
    const checked = db.collection('checked', { validate: schema, dates: ['due'] })
    const due: Date | undefined = (await checked.get(1))?.due
    const loose = db.collection('loose', { dates: ['due'] })
    ;(await loose.get(1))?.anything
    const plain: Condition<Person>[] = [eq('age', 1)]
    const aliased = db.collection<Person, 'word'>('people')
    await aliased.find(and(eq('word', 'x'), ...plain))
    await aliased.find(or(...plain, where({ word: 'x' }), not(and(plain[0]!, eq('word', 'y')))))
    // These compiled against the first release.
    const options: FindOptions<Person> = { sort: [String(1)] }
    const entries: Entry<Person>[] = await people.find(undefined, options)
    const page: Page<Person> = await people.page()
    const found: Awaited<ReturnType<typeof people.find>> = entries
    const info: IndexInfo = { name: 'n', fields: ['n'], unique: false }
    const handles = ['a'].map(db.collection, db)
    const fake: Pick<typeof people, 'find' | 'findOne'> = { find: async () => entries, findOne: async (query) => people.findOne(query) }
    const inferred = and(...plain)
    const stillTyped: Condition<Person> = inferred
    async function first<T extends object>(c: import('sheafdb').Collection<T>): Promise<Entry<T> | undefined> { return (await c.find())[0] ?? c.findOne() }`
  expect(await typeErrors(source)).toBe('')
  const mistakes = [
    "people.find(where({ 'address.ctiy': 'x' }))",
    "people.find(where({ $or: [{ nmae: 'x' }] }))",
    "people.find(and(eq('age', 1), where({ nmae: 'x', age: 1 })))",
    "people.find(where({ age: { $gt: 'x' } }))",
    "people.find(where({ pets: { $elemMatch: { knid: 'x' } } }))",
    "people.modify(1, { $set: { nmae: 'x' } })",
    'people.modify(1, { $inc: { name: 1 } })',
    'people.modify(1, { $push: { tags: 1 } })',
    "people.find(undefined, { join: { a: { from: 'x', on: 'nmae' } } })",
    'people.find().then(([entry]) => entry?.joined)',
    "people.find({ name: 'x' })",
  ]
  const errors = (await typeErrors(PRELUDE + mistakes.join('\n'))).split(/\n(?=module)/)
  const first = PRELUDE.split('\n').length
  expect(errors.map((error) => mistakes[Number(/\((\d+),/.exec(error)[1]) - first])).toEqual(mistakes)
})

test('an editor completes paths', async () => {
  const calls = ['{ sort: ["|"] }', '{ select: ["|"] }', '{ join: { a: { from: "x", on: "|" } } }']
  const offers = await completionsIn(PRELUDE + calls.map((options) => `people.find(undefined, ${options})`).join('\n'))
  expect(offers).toEqual(calls.map(() => expect.arrayContaining(['age', 'address.city', 'pets.kind', '%id'])))
  expect(offers[0]).toContain('-address.geo.lat')
})
