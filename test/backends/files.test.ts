import {
  cpSync,
  existsSync,
  mkdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs'
import { dirname, join } from 'node:path'
import Sqlite from 'libsql'
import { describe, expect, test } from 'vitest'
import { openFiles } from '../../src/backends/files/backend.js'
import { destroy, open, reference } from '../../src/mod.js'
import { ROOT } from '../support/command.js'
import { codeOf, docsOf, failure, newLocation, openForTest, temporaryFolder } from '../support/database.js'
import { contentsOf } from '../support/files.js'

test('a clone of files that version 0.1 wrote, when nullable admitted null, still opens', async () => {
  const root = temporaryFolder()
  cpSync(join(ROOT, 'test/fixtures/format-1/files/sheaf.json'), join(root, 'sheaf.json'))
  const schema = { properties: { a: { type: 'string', nullable: true } } }
  mkdirSync(join(root, 'c'))
  writeFileSync(join(root, 'c/.collection.json'), JSON.stringify({ id: 'manual', schema }))
  writeFileSync(join(root, 'c/1.json'), '{"a":null}')
  const c = await (await openForTest(`files:${root}`)).createCollection('c', { schema })
  await c.put('2', { a: null })
  expect(await c.count()).toBe(2)
})

describe('files', () => {
  async function closed(options = { id: 'manual' }) {
    const location = newLocation('files')
    const root = location.slice('files:'.length)
    const db = await open(location)
    const c = await db.createCollection('people', options)
    await c.addIndex({ name: 'mail', fields: ['mail'], unique: true })
    for (const mail of ['ada', 'bob']) await (options.id === 'manual' ? c.put(mail, { mail }) : c.insert({ mail }))
    await db.close()
    const write = (path, content) => {
      mkdirSync(dirname(join(root, path)), { recursive: true })
      writeFileSync(join(root, path), typeof content === 'string' ? content : JSON.stringify(content))
    }
    const list = () =>
      Object.keys(contentsOf(root))
        .filter((name) => !name.startsWith('.sheaf/'))
        .sort()
    return { location, root, write, list, read: (path) => readFileSync(join(root, path), 'utf8') }
  }

  const mails = async (db, name = 'people') =>
    (await db.collection(name).find('(all)', { sort: ['mail'] })).map(({ id, doc }) => `${id}=${doc.mail}`)

  test('each document is an indented file, which follows its collection', async () => {
    const { location, list, read } = await closed()
    expect([list(), read('people/ada.json')]).toEqual([
      ['people/.collection.json', 'people/ada.json', 'people/bob.json', 'sheaf.json'],
      '{\n  "mail": "ada"\n}\n',
    ])
    const db = await openForTest(location)
    await Promise.all(['Ada', '../up', 'con'].map((id) => db.collection('people').put(id, {})))
    await db.collection('people').delete('bob')
    await db.renameCollection('people', 'Staff')
    expect(list()).toEqual([
      'sheaf.json',
      ...['%2e%2e%2fup', '%63on', '.collection', 'ada', 'ada~1'].map((name) => `staff~1/${name}.json`),
    ])
    await db.collection('Staff').clear()
    expect(list()).toEqual(['sheaf.json', 'staff~1/.collection.json'])
    await db.dropCollection('Staff')
    expect(list()).toEqual(['sheaf.json'])
  })

  test('the files alone, as in a fresh clone, give the same database', async () => {
    const { location, root } = await closed()
    const ids = ['Ünï Code', 'x'.repeat(700), '\ud800', '100%', 'a~1']
    const db = await open(location)
    for (const id of ids) await db.collection('people').put(id, { mail: id, n: 2n ** 63n })
    const before = await mails(db)
    await db.close()
    const clone = join(temporaryFolder(), 'clone')
    cpSync(root, clone, { recursive: true, filter: (path) => !path.endsWith('.sheaf') })
    const copy = await openForTest(`files:${clone}`, { readOnly: true })
    expect([await mails(copy), await copy.collection('people').explain('(eq mail ada)')]).toMatchObject([
      before,
      { indexes: ['mail'], returned: 1 },
    ])
  })

  test('edits, new files, removals and swaps are picked up', async () => {
    const { location, root, write, list } = await closed()
    write('people/ada.json', { mail: 'bob' })
    write('people/bob.json', '\ufeff{"mail":\r\n"ada"}')
    write('people/New One.json', { mail: 'new' })
    write('notes/first.json', { mail: 'note' })
    write('people/README.md', 'not data')
    let db = await openForTest(location)
    expect([await mails(db), await mails(db, 'notes')]).toEqual([['bob=ada', 'ada=bob', 'New One=new'], ['first=note']])
    expect(list()).toContain('people/new%20one~11.json')
    await db.close()
    rmSync(join(root, 'people/ada.json'))
    rmSync(join(root, 'notes'), { recursive: true })
    write('people/.collection.json', { id: 'manual', indexes: [{ name: 'other', fields: ['other'] }] })
    db = await openForTest(location)
    expect([await mails(db), await db.collections(), await db.collection('people').indexes()]).toMatchObject([
      ['bob=ada', 'New One=new'],
      [{ name: 'people' }],
      [{ name: 'other' }],
    ])
  })

  test('an edited file gets the name of its new id', async () => {
    const hashes = await closed({ id: 'hash' })
    hashes.write(`people/${reference({ mail: 'ada' })}.json`, { mail: 'eve' })
    hashes.write('people/copy.json', { mail: 'bob' })
    expect(
      docsOf(await (await openForTest(hashes.location)).collection('people').find('(all)', { sort: ['mail'] })),
    ).toEqual([{ mail: 'bob' }, { mail: 'eve' }])
    expect(hashes.list().slice(1, -1)).toEqual(
      ['bob', 'eve'].map((mail) => `people/${reference({ mail })}.json`).sort(),
    )
    const numbered = await closed({ id: 'sequence' })
    for (const [name, mail] of [
      ['a draft', 'eve'],
      ['3', 'cy'],
    ])
      numbered.write(`people/${name}.json`, { mail })
    expect(await mails(await openForTest(numbered.location))).toEqual(['1=ada', '2=bob', '3=cy', '4=eve'])
  })

  test.each([
    ['people/ada.json', '{"mail": "ada",}', 'INVALID_DOCUMENT', 'people/ada.json'],
    ['people/ada.json', '<<<<<<< HEAD', 'INVALID_DOCUMENT', 'line 1'],
    ['people/ada.json', '[]', 'INVALID_DOCUMENT', 'people/ada.json'],
    ['people/eve.json', '{"mail": "bob"}', 'UNIQUE_VIOLATION', '"eve"'],
    ['people/deep/eve.json', '{}', 'INVALID_DOCUMENT', 'people/deep/eve.json'],
    ['people/.collection.json', '{"id": "ulid"}', 'CONFLICT', '.collection.json'],
  ])('%s as %s is named, and stays as it is', async (path, content, code, named) => {
    const { location, write, read } = await closed()
    write(path, content)
    expect(await failure(open(location))).toMatchObject({ code, message: expect.stringContaining(named) })
    expect(read(path)).toBe(content)
  })

  async function withRecords() {
    const folder = await closed({ id: 'manual', history: true, expires: 'until' })
    const db = await open(folder.location)
    await db.collection('people').attachments.put('ada', 'f', 'x')
    await db.collection('people').patch('ada', { until: 0 })
    await db.close()
    return { ...folder, definition: JSON.parse(folder.read('people/.collection.json')) }
  }

  test.each([
    { name: 'typo', feilds: ['n'] },
    { name: 'n', fields: ['n'], unique: true },
  ])('a definition that fails on %j changes nothing', async (index) => {
    const { location, root, write, definition } = await withRecords()
    for (const id of ['ada', 'bob']) write(`people/${id}.json`, { n: 1 })
    write('people/.collection.json', { id: 'manual', metadata: {}, indexes: [index] })
    const before = contentsOf(join(root, 'people'))
    expect((await failure(open(location))).message).toContain('.collection.json')
    expect(contentsOf(join(root, 'people'))).toEqual(before)
    write('people/.collection.json', definition)
    expect(await (await openForTest(location)).collection('people').history.list('ada')).toHaveLength(3)
  })

  test('documents are edited together with their rules, and a new layout is no new version', async () => {
    const { location, write, read, definition } = await withRecords()
    write('people/ada.json', { mail: 'ada' })
    write('people/bob.json', { mail: 'bob' })
    write('people/.collection.json', { ...definition, expires: undefined, schema: { maxProperties: 1 } })
    const people = (await openForTest(location)).collection('people')
    expect([await people.attachments.list('ada'), await people.history.list('bob')]).toMatchObject([
      [{ name: 'f' }],
      [{ version: 1 }],
    ])
    expect(read('people/bob.json')).toBe('{\n  "mail": "bob"\n}\n')
  })

  test('a folder that is moved away does not take history and attachments with it', async () => {
    const { location, root } = await withRecords()
    renameSync(join(root, 'people'), join(root, 'staff'))
    expect(await codeOf(open(location, { readOnly: true }))).toBe('CONFLICT')
    renameSync(join(root, 'staff'), join(root, 'people'))
    expect(await (await openForTest(location)).collection('people').history.list('ada')).toHaveLength(2)
  })

  test('an edit made while it is open is set aside, not overwritten', async () => {
    const { location, write, list, read } = await closed()
    const warnings = []
    const db = await openForTest(location, { logger: { warn: (line) => warnings.push(line) } })
    write('people/ada.json', 'mine')
    await db.collection('people').put('ada', { mail: 'new' })
    expect([read(list().find((name) => name.includes('.edited-'))), warnings.length]).toEqual(['mine', 1])
  })

  test('a commit whose files could not all be written is finished on opening', async () => {
    const { location, root, write, list } = await closed()
    const db = await open(location)
    renameSync(join(root, 'people'), join(root, '.away'))
    write('people', 'in the way')
    expect(
      await codeOf(
        db.transaction(async (tx) =>
          Promise.all([tx.collection('people').put('eve', {}), tx.collection('other').put(reference({}), {})]),
        ),
      ),
    ).toBe('IO')
    await db.close()
    rmSync(join(root, 'people'))
    renameSync(join(root, '.away'), join(root, 'people'))
    await openForTest(location)
    expect(list()).toEqual(expect.arrayContaining(['people/eve.json', `other/${reference({})}.json`]))
  })

  test("destroy leaves what is not the database's, and a folder of other things is refused", async () => {
    const { location, write, list } = await closed()
    write('people/notes.txt', 'mine')
    await destroy(location)
    expect([list(), await codeOf(open(location))]).toEqual([['people/notes.txt'], 'UNSUPPORTED_FORMAT'])
  })
})

describe('sqlite', () => {
  test('is one private file in WAL mode, complete once closed', { tags: 'linux' }, async () => {
    const location = newLocation('sqlite')
    const file = location.slice('sqlite:'.length)
    expect([await codeOf(open(location, { create: false })), existsSync(file)]).toEqual(['NOT_FOUND', false])
    const db = await open(location)
    await db.collection('c').insert({})
    await db.close()
    cpSync(file, `${file}-copy`)
    expect([
      statSync(file).mode & 0o777,
      readFileSync(`${file}-copy`)[18],
      await (await openForTest(`${location}-copy`)).collection('c').count(),
    ]).toEqual([0o600, 2, 1])
  })

  test("another program's file is refused untouched", async () => {
    const folder = temporaryFolder()
    new Sqlite(join(folder, 'other.db')).exec('CREATE TABLE mine (a)')
    writeFileSync(join(folder, 'notes.txt'), 'some notes, long enough to be taken for a header'.repeat(9))
    const before = contentsOf(folder)
    for (const name of Object.keys(before))
      expect(await codeOf(open(`sqlite:${join(folder, name)}`))).toBe('UNSUPPORTED_FORMAT')
    expect(contentsOf(folder)).toEqual(before)
  })
})

test('a folder whose first commit never came is no database', async () => {
  const location = newLocation('files')
  const options = { create: true, readOnly: false, sync: true, logger: console }
  await (await openFiles(location, options)).close()
  await expect(open(location, { create: false })).rejects.toMatchObject({ code: 'NOT_FOUND' })
})

test('files: a folder that has become a link, or a lost file with attachments, stops open and loses nothing', {
  tags: 'linux',
}, async () => {
  const location = newLocation('files')
  const [folder, elsewhere] = [join(location.slice('files:'.length), 'c'), join(temporaryFolder(), 'c')]
  const db = await open(location)
  const c = await db.createCollection('c', { id: 'manual' })
  await c.put('a', { n: 1 })
  await c.attachments.put('a', 'scan', 'bytes')
  await db.close()

  renameSync(folder, elsewhere)
  symlinkSync(elsewhere, folder)
  expect((await failure(open(location))).message).toContain('has become a link')
  rmSync(folder)
  renameSync(elsewhere, folder)

  renameSync(join(folder, 'a.json'), elsewhere)
  expect(await failure(open(location))).toMatchObject({
    code: 'CONFLICT',
    message: expect.stringContaining('c/a.json'),
  })
  renameSync(elsewhere, join(folder, 'a.json'))
  expect(await (await openForTest(location)).collection('c').attachments.list('a')).toMatchObject([{ name: 'scan' }])
})
