import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { PassThrough, Readable } from 'node:stream'
import { buffer } from 'node:stream/consumers'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { exportDocuments, importDocuments } from '../../src/transfer/mod.js'
import { awkwardString, document, SEEDED, scalar } from '../support/arbitraries.js'
import { failure, openForTest, temporaryFolder, times } from '../support/database.js'

const TRICKY = [
  '00501',
  '1',
  '1,5',
  '1.234',
  '1,234',
  'true',
  'null',
  '[1]',
  '{}',
  '=1+1',
  "'=1",
  '-5',
  '@x',
  ' a',
  'a;b',
  'a|b',
  'a\tb',
  'a\nb',
  'a\r\nb',
  '"',
  'no',
  '2024-01-01',
  '#x',
  '- x',
  'a: b',
  'sep=;',
  '%id',
  'a:text',
  '<<',
  '&a',
  'x@y.z',
]
const tricky = fc.constantFrom(...TRICKY)
const flat = fc.dictionary(
  fc.oneof(tricky, fc.constantFrom('a', 'b', 'a.b', 'c')),
  fc.oneof(tricky, scalar, fc.record({ b: tricky })),
  { maxKeys: 3 },
)
const column = fc
  .tuple(fc.oneof(tricky, fc.constant('a')), fc.array(tricky, { minLength: 1, maxLength: 4 }))
  .map(([key, values]) => values.map((value) => ({ [key]: value })))
const documents = fc.oneof(fc.array(fc.oneof(document, flat), { maxLength: 4 }), column)

async function exported(entries, options) {
  const pipe = new PassThrough()
  return (await Promise.all([buffer(pipe), exportDocuments(entries, pipe, options)]))[0]
}

test.each(['jsonl', 'json', 'csv', 'tsv', 'yaml', 'grid'])(
  '%s gives the same documents and the same ids back',
  async (format) => {
    const db = await openForTest('memory:')
    const contents = async (name) =>
      (await db.collection(name).find('(all)', { sort: ['%id'] })).map(({ id, ref }) => [id, ref])
    await fc.assert(
      fc.asyncProperty(documents, fc.option(fc.oneof(awkwardString, tricky)), async (docs, id) => {
        for (const name of ['from', 'to']) await db.dropCollection(name)
        const from = await db.createCollection('from', { id: id ? 'manual' : 'hash' })
        for (const [at, doc] of docs.entries()) await (id ? from.put(at === 0 ? id : id + at, doc) : from.insert(doc))
        const bytes = await exported(from.iterate(), { format, entries: Boolean(id) })
        const outcome = await importDocuments(db, 'to', Readable.from([bytes]), { format }).catch(
          (error) => error.message,
        )
        expect(await contents('to'), `${bytes}\n${outcome}`).toEqual(await contents('from'))
      }),
      { ...SEEDED, numRuns: Number(process.env.RUNS ?? 300) },
    )
  },
)

test('where the chunks end makes no difference', async () => {
  const db = await openForTest('memory:')
  const docs = times(3, (n) => ({ n, text: 'é\\"],}\n😀', list: [{}] }))
  const texts = [
    [JSON.stringify(docs, null, 1)],
    [docs.map((doc) => JSON.stringify(doc)).join('\r\n')],
    [JSON.stringify({ a: '"[', b: { c: docs }, d: [1] }), 'b.c'],
  ]
  for (const [text, at] of texts) {
    for (const encoding of ['utf8', 'utf16le']) {
      // Past the part that is read ahead to tell the format.
      const bytes = Buffer.from(`\ufeff${' '.repeat(100)}${text}`, encoding)
      await db.dropCollection('c')
      await importDocuments(db, 'c', Readable.from(Array.from(bytes, (byte) => Buffer.of(byte))), {
        at,
        format: 'json',
      })
      expect((await db.collection('c').find('(all)', { sort: ['n'] })).map(({ doc }) => doc)).toEqual(docs)
    }
  }
})

test('no id escapes the folder or collides where case does not count', async () => {
  const db = await openForTest('memory:')
  const c = await db.createCollection('c', { id: 'manual' })
  const ids = [
    'a',
    'A',
    '../a',
    '..',
    '/etc/a',
    'a/b',
    'a\\b',
    'con',
    '.hidden',
    '-rf',
    'é',
    'e\u0301',
    '\ud800',
    '\udc00',
    'x'.repeat(500),
    `${'x'.repeat(500)}y`,
  ]
  for (const id of ids) await c.put(id, { id })
  const parent = temporaryFolder()
  await exportDocuments(c.iterate(), join(parent, 'out'), { format: 'folder', entries: true })
  const names = readdirSync(join(parent, 'out'))
  expect([
    readdirSync(parent),
    new Set(names.map((name) => name.toLowerCase())).size,
    names.includes('a.json'),
  ]).toEqual([['out'], ids.length, true])
  await importDocuments(db, 'back', join(parent, 'out'))
  expect(await db.collection('back').getMany(ids)).toEqual(ids.map((id) => ({ id })))
  expect((await failure(exportDocuments(c.iterate(), join(parent, 'out'), { format: 'folder' }))).code).toBe('CONFLICT')
})
