import { expect, test } from 'vitest'
import { typeErrors } from '../support/consumer.js'

const PRELUDE = `
import { all, and, byId, type Condition, eq, exists, gt, not, oneOf, open, or, param, parse, prefix, range, some } from 'sheafdb'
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
