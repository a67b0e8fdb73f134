// Uses each feature of the library that loads a package, a chunk or a file of its own. It takes Node's modules from
// getBuiltinModule, so that it can be part of an ES module bundle.

const [assert, fs, os, path] = ['assert', 'fs', 'os', 'path'].map((name) => process.getBuiltinModule(name))
const same = (actual, expected) => assert.equal(JSON.stringify(actual), JSON.stringify(expected))
const codeOf = (promise) => promise.then(assert.fail, (error) => error.code)
async function collect(iterable) {
  const items = []
  for await (const item of iterable) items.push(item)
  return items
}

async function useCollections({ eq, param, where, SheafError }, db) {
  const c = await db.createCollection('c', {
    id: 'ulid',
    history: true,
    changes: true,
    schema: { properties: { mail: { format: 'email' } } },
  })
  await c.addIndex({ name: 'n', fields: ['n'], unique: true })
  const text = { path: 'text', alias: 'word', tokenizer: 'text', transform: ['lower', 'stem:english'] }
  await c.addIndex({ name: 'text', fields: [text] })
  const since = await c.position()
  const [id] = await c.insertMany([
    { n: 1, text: 'Foxes jump', at: new Date(0) },
    structuredClone({ n: 2, a: [{ b: 3 }] }),
  ])
  await c.insert({ n: 3, long: 'é'.repeat(200_000) })
  same(await c.count(eq('$..b', param('b')), { params: { b: 3 } }), 1)
  same(await c.count(where({ text: /^fox/i, at: { $lt: structuredClone(new Date(1)) } })), 1)
  same((await c.search('word', 'jumping'))[0].id, id)
  same(
    [await codeOf(c.insert({ mail: 'x' })), await codeOf(c.insert({ n: 1 }))],
    ['SCHEMA_VIOLATION', 'UNIQUE_VIOLATION'],
  )
  assert.ok((await c.count('(nope)').catch((error) => error)) instanceof SheafError)
  await db.transaction((tx) => tx.collection('c').modify(id, { $inc: { n: 10 } }))
  await c.update(id, async (doc) => ({ ...doc, done: true }))
  same((await c.history.list(id)).length, 3)
  await c.attachments.put(id, 'a.txt', new Uint8Array([104, 105]))
  same(Buffer.concat(await collect(c.attachments.read(id, 'a.txt'))).toString(), 'hi')
  for await (const change of c.watch('(eq n 11)', { since })) {
    same(change.type, 'update')
    break
  }
  same(await c.aggregate('(all)', { sum: 'n' }), [{ count: 3, sum: 16 }])
  await db.reindex()
  await db.vacuum()
  same(await db.verify(), { ok: true, problems: [] })
}

async function useGraphs(db) {
  const g = await db.createCollection('g', { type: 'jsonld', graph: true })
  await g.insertMany([
    { '@context': 'https://schema.org', id: 'urn:a', knows: { id: 'urn:b', name: 'Bo' } },
    { '@context': 'https://www.w3.org/ns/credentials/v2', id: 'urn:c', type: 'VerifiableCredential' },
  ])
  same(await g.graph.follow('urn:a', 'schema:knows/schema:name'), ['Bo'])
  same((await collect(g.graph.match())).length, 3)
}

async function useFiles({ importDocuments, exportDocuments, exportGraph }, db, at) {
  const files = {
    'a.csv': 'n,s\n1,x\n',
    'a.yaml': '- n: 2\n',
    'a.jsonl': '{"n":3}\n',
    'b.ttl': '<urn:s> <urn:p> "o" .',
  }
  for (const [name, text] of Object.entries(files)) fs.writeFileSync(at(name), text)
  await importDocuments(db, 'files', at('a.*').replaceAll('\\', '/'))
  for (const format of ['csv', 'yaml', 'table'])
    same(await exportDocuments(db.collection('files').iterate(), at(`out.${format}`), { format }), 3)
  await importDocuments(db, 'rdf', at('b.ttl'))
  await exportGraph(db.collection('rdf').graph.match(), at('out.nq'))
  same(fs.readFileSync(at('out.nq'), 'utf8'), '<urn:s> <urn:p> "o" .\n')
  same(await codeOf(importDocuments(db, 'files', at('missing.json'))), 'NOT_FOUND')
}

async function useServer({ serve, loadConfig }, db, at) {
  fs.writeFileSync(at('page'), '{{params.name}}')
  fs.writeFileSync(at('config.yaml'), "permissions: { '*': all }\npages: { /page: { template: page } }")
  const server = await serve(db, { port: 0, ...(await loadConfig(at('config.yaml'))) })
  const get = async (url) => (await fetch(server.url + url)).text()
  try {
    assert.match(await get('/'), /<title>Sheaf/)
    same(await get('/page?name=Ada'), 'Ada')
    same(await get('/v1/collections/files/export?where=(eq n 3)'), '{"n":3}\n')
  } finally {
    await server.close()
  }
}

module.exports = async function useEveryFeature({ sheaf, transfer, server, testing }) {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'sheaf-features-'))
  const at = (name) => path.join(folder, name)
  try {
    const others = [process.env.POSTGRES_URL, process.getBuiltinModule('node:sqlite') && `sqlite:${at('file')}`]
    for (const location of ['memory:', `files:${at('files')}`, ...others.filter(Boolean)]) {
      const db = await sheaf.open(location)
      await useCollections(sheaf, db)
      await db.close()
      if (location !== 'memory:') await sheaf.destroy(location)
    }
    const db = await sheaf.open(at('data'))
    same(await codeOf(sheaf.open(at('data'))), 'LOCKED')
    await useCollections(sheaf, db)
    await useGraphs(db)
    await useFiles(transfer, db, at)
    await useServer(server, db, at)
    await db.backup(at('backup'))
    await db.close()
    same((await sheaf.repair(at('data'))).lost, [])
    await sheaf.restore(at('backup'), at('restored'))
    const safe = await sheaf.open(at('safe'), { encryptionKey: new Uint8Array(32) })
    await safe.close()
    const test = await testing.testDatabase({ documents: { c: [{ a: 1 }] } })
    same(await test.collection('c').count(), 1)
    return 'Every feature works.'
  } finally {
    fs.rmSync(folder, { recursive: true, force: true })
  }
}
