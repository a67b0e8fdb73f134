import { join } from 'node:path'
import { expect, test } from 'vitest'
import { reference } from '../../src/mod.js'
import { alternativesOf, schemasBelow } from '../../src/server/form-types.js'
import { createHandler } from '../../src/server/mod.js'
import { workspace } from '../support/command.js'
import { openForTest } from '../support/database.js'
import { MARKUP, served } from '../support/server.js'

const FORM = { 'content-type': 'application/x-www-form-urlencoded' }
const forms = { c: { success: '/yes?id={id}', failure: '/no?code={code}&path={path}' } }
const schema = {
  $defs: { age: { type: ['integer', 'null'] } },
  properties: {
    zip: { type: 'string' },
    age: { $ref: '#/$defs/age' },
    ok: { type: 'boolean' },
    sizes: { type: 'array', items: { type: 'number' } },
    pick: { enum: [1, 'other'] },
    rows: { type: 'array', items: { properties: { n: { type: 'integer' } } } },
    at: { properties: { floor: { enum: [1, 2] } } },
  },
}

async function withForm(options = {}) {
  const { db, send, url } = await served({ forms, ...options })
  const c = await db.createCollection('c', { id: 'sequence', schema })
  const post = async (path, fields) => (await send(`POST /collections/c/${path}`, fields, FORM)).headers.location
  return { c, post, send, url }
}

test.each([
  ['zip=007&age=007&other=7', { zip: '007', age: 7, other: '7' }],
  ['age=9007199254740993&ok=false&ok=on', { age: 9007199254740993n, ok: true }],
  ['sizes=.5&sizes=2%0D%0A-3&at.floor=2&age=', { sizes: [0.5, 2, -3], at: { floor: 2 } }],
  ['tags[]=a&more=b&more=c&note=a%0D%0Ab', { tags: ['a'], more: ['b', 'c'], note: 'a\nb' }],
  ['pick=1&rows.0.n=2&rows.1.n=3&rows.2.n=&sign=%EF%BF%BD', { pick: 1, rows: [{ n: 2 }, { n: 3 }], sign: '\ufffd' }],
  ['success=//example.com&__proto__.x=1', JSON.parse('{"success": "//example.com", "__proto__": {"x": "1"}}')],
])('the fields %s get the types of the schema', async (fields, doc) => {
  const { c, post } = await withForm()
  expect([await post('docs', fields), reference(await c.get('1'))]).toEqual(['/yes?id=1', reference(doc)])
})

test.each([
  ['age=old', 'SCHEMA_VIOLATION&path=age'],
  ['age=1.5', 'SCHEMA_VIOLATION&path=age'],
  ['a=1&a.b=2', 'INVALID_DOCUMENT&path=a.b'],
  ['name=caf%E9', 'INVALID_ARGUMENT&path='],
  ['a=1&'.repeat(10_001), 'LIMIT_EXCEEDED&path='],
  [`a[]=${'1\n'.repeat(10_001)}`, 'LIMIT_EXCEEDED&path='],
  [`${'a'.repeat(257)}=1`, 'LIMIT_EXCEEDED&path='],
])('bad fields go to the page for failure (%#)', async (fields, said) => {
  const { c, post } = await withForm()
  expect([await post('docs', fields), await c.count()]).toEqual([`/no?code=${said}`, 0])
})

test('a form changes only its own fields, and only the version that it was filled from', async () => {
  const { c, post, url } = await withForm()
  const doc = { zip: '1', age: 2, kept: true }
  await c.insert(doc)
  const stale = `${new URLSearchParams({ '%ref': reference(doc) })}&age=3&zip=`
  expect([await post('docs/1', stale), await c.get('1')]).toEqual(['/yes?id=1', { age: 3, kept: true }])
  expect([await post('docs/1', stale), await post('docs/2', 'age=1')]).toEqual([
    '/no?code=CONFLICT&path=',
    '/no?code=NOT_FOUND&path=',
  ])
  const body = new FormData()
  body.set('age', '4')
  await fetch(`${url}/v1/collections/c/docs/1`, { method: 'POST', body, redirect: 'manual' })
  expect(await c.get('1')).toEqual({ age: 4, kept: true })
})

const STORED = {
  list: [{ a: 'x', b: 1 }, { a: 'y' }],
  text: 'hi',
  lines: [' a\nb ', ''],
  mixed: [1, '007', true],
  n: 5,
  flag: false,
  none: null,
}
test.each([
  ['list.0.a=z&list.2.a=new', { list: [{ a: 'z', b: 1 }, { a: 'y' }, { a: 'new' }] }],
  ['text.x=&missing.a=&lines=+a%0D%0Ab+%0D%0A%0D%0A&n=5&none=', {}],
  ['n=6&flag=false&flag=true&lines=c', { n: 6, flag: true, lines: ['c'] }],
  ['text.x=1', undefined],
  ['list.a=1', undefined],
  ['list.7.a=c&list.4.a=b&list.0=', { list: [{ a: 'y' }, { a: 'b' }, { a: 'c' }] }],
  [
    'mixed=1%0A007%0Atrue%0A2&text[]=hi&flag=red&flag=blue',
    { mixed: [1, '007', true, '2'], text: ['hi'], flag: ['red', 'blue'] },
  ],
  ['new.0.a=1&new.1.a=2', { new: [{ a: '1' }, { a: '2' }] }],
  ['sales.2024=5', undefined],
  ['list=[object+Object]', undefined],
])('the fields %s change only what they name, or are refused', async (fields, changes) => {
  const { c, post } = await withForm()
  await c.insert(STORED)
  expect([(await post('docs/1', fields)).split('&')[0], await c.get('1')]).toEqual([
    changes ? '/yes?id=1' : '/no?code=INVALID_DOCUMENT',
    { ...STORED, ...changes },
  ])
})

test('the schemas of a path do not multiply where a schema refers to itself', () => {
  const branch = () => ({ properties: { child: { $ref: '#' } } })
  const root = { anyOf: [branch(), branch()] }
  const below = (schemas) => schemasBelow(schemas, 'child', root)
  expect(below(below(below(alternativesOf(root, root))))).toHaveLength(5)
})

test('a page passes over the arguments that its query does not take', async () => {
  const template = join(workspace({ page: '{{#entries}}{{doc.n}}{{/entries}} {{params.utm_source}}' }).folder, 'page')
  const queries = { q: { collection: 'c', where: '(eq n ?n)' } }
  const { db, url } = await served({ queries, pages: { '/': { template, query: 'q' } } })
  await db.collection('c').insertMany([{ n: 1 }, { n: 2 }])
  expect(await (await fetch(`${url}/?n=2&utm_source=mail`)).text()).toBe('2 mail')
  expect(await (await fetch(`${url}/`)).text()).toMatch(/^Bad Request\. .*\?n/)
})

test('a form is refused from another site, and for a collection that the config does not list', async () => {
  const { c, send } = await withForm()
  const answers = await Promise.all([
    send('POST /collections/c/docs', 'a=1', { ...FORM, origin: 'https://example.com' }),
    send('POST /collections/d/docs/1', 'a=1', FORM),
    send('POST /collections/d/docs', 'a=1', FORM),
  ])
  expect([answers.map(({ status }) => status), await c.count()]).toEqual([[403, 415, 415], 0])
  const db = await openForTest('memory:')
  for (const success of ['//example.com', 'https://{id}/', 'javascript:x', '/a b'])
    expect(() => createHandler(db, { permissions: {}, forms: { c: { success, failure: '/' } } })).toThrow('success')
})

test("a page escapes what fills it, and has only its caller's permissions", async () => {
  const { folder } = workspace({ page: '{{doc.text}}|{{params.id}}|{{#url}}{{doc.text}}{{/url}}' })
  const pages = Object.fromEntries(
    ['c', 'secret'].map((collection) => [`/${collection}`, { collection, template: join(folder, 'page') }]),
  )
  const { db, url } = await served({ pages, permissions: { c: ['read'] } })
  for (const name of ['c', 'secret'])
    await (await db.createCollection(name, { id: 'manual' })).put('a/b', { text: MARKUP })
  const [text, id, link] = (await (await fetch(`${url}/c?id=a/b`)).text()).split('|')
  expect([/[<>"']/.test(text + link), id, decodeURIComponent(link)]).toEqual([false, 'a/b', MARKUP])
  expect([(await fetch(`${url}/secret?id=a/b`)).status, (await fetch(`${url}/c?id=none`)).status]).toEqual([401, 404])
})
