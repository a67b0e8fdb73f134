// Work that touches many documents, beside SQLite: counts, aggregates, index builds, text search and maintenance.

import assert from 'node:assert/strict'
import { cpSync, rmSync } from 'node:fs'
import { open } from '../dist/mod.js'
import { load } from './compare.mjs'
import { articles, people, randomFrom, skewed } from './data.mjs'
import { alternate, list, newFolder, printRates, rate, seconds } from './measure.mjs'
import { sheaf } from './sides/sheaf.mjs'
import { connect, sqlite } from './sides/sqlite.mjs'

const UNTIMED = 'preparing'
const NAMES = ['Sheaf', 'SQLite']
const at = (path) => `json ->> '$.${path}'`

/** Each row has the call of each side. `input` makes the argument of a call. */
const QUERIES = (count) => ({
  'count of 10,000 keys in a range': {
    calls: 200,
    input: (below) => ((from) => ({ from, to: from + 1e13 / count }))(below(9e8)),
    Sheaf: (docs) => (params) => docs.count('(range score ?from ?to)', { params }),
    SQLite: (db) => get(db, `SELECT count(*) FROM docs WHERE ${at('score')} BETWEEN :from AND :to`),
  },
  'distinct of an indexed field with 200 values': {
    calls: 50,
    Sheaf: (docs) => () => docs.distinct('team'),
    SQLite: (db) => all(db, `SELECT DISTINCT ${at('team')} FROM docs ORDER BY 1`),
  },
  'count by group on that field': {
    calls: 50,
    Sheaf: (docs) => async () => (await docs.aggregate('(all)', { groupBy: 'team' })).map((row) => row.count),
    SQLite: (db) => all(db, `SELECT count(*) FROM docs GROUP BY ${at('team')}`),
  },
  'group and sum, no index': {
    calls: 2,
    Sheaf: (docs) => async () =>
      (await docs.aggregate('(all)', { groupBy: 'active', sum: 'age' })).map((row) => row.sum),
    SQLite: (db) => all(db, `SELECT sum(${at('age')}) FROM docs GROUP BY ${at('active')}`),
  },
  'top 10 by a field with no index': {
    calls: 2,
    Sheaf: (docs) => async () => (await docs.find('(all)', { sort: ['-joined'], limit: 10 })).map(({ doc }) => doc),
    SQLite: (db) =>
      (
        (rows) => () =>
          rows().map((json) => JSON.parse(json))
      )(all(db, `SELECT json FROM docs ORDER BY ${at('joined')} DESC LIMIT 10`)),
  },
})

const get = (db, sql) =>
  (
    (statement) => (params) =>
      statement.get(params)
  )(db.prepare(sql).pluck())
const all = (db, sql) =>
  (
    (statement) => () =>
      statement.all()
  )(db.prepare(sql).pluck())

const addIndex = (fields) => ({
  Sheaf: (docs) => docs.addIndex({ name: 'added', fields }),
  SQLite: (db) => db.exec(`CREATE INDEX added ON docs (${fields.map(at)})`),
})

/** Each round runs the jobs of one list in order, on a copy of the loaded database. Each job is timed with the close after it. */
const JOBS = [
  { 'addIndex on two fields': addIndex(['address.zip', 'age']) },
  { 'addIndex on one field': addIndex(['name']) },
  {
    [UNTIMED]: {
      Sheaf: (docs, db) => Promise.all(['email', 'team'].map((name) => docs.dropIndex(name))).then(() => db.vacuum()),
      SQLite: (db) => db.exec('DROP INDEX other; DROP INDEX team'),
    },
    'reindex of two indexes': {
      Sheaf: (docs) => docs.reindex(),
      SQLite: (db) => db.exec('REINDEX compound; REINDEX ranged'),
    },
  },
  {
    'deleteWhere of a quarter': {
      Sheaf: (docs) => docs.deleteWhere('(lt score 250000000)'),
      SQLite: (db) => db.exec(`DELETE FROM docs WHERE ${at('score')} < 250000000`),
    },
    'vacuum after that': {
      Sheaf: (_, db) => db.vacuum(),
      SQLite: (db) => db.exec('VACUUM; PRAGMA wal_checkpoint(TRUNCATE)'),
    },
  },
  {
    verify: {
      Sheaf: async (_, db) => assert.ok((await db.verify()).ok),
      SQLite: (db) => assert.equal(db.pragma('integrity_check', { simple: true }), 'ok'),
    },
    backup: {
      Sheaf: (_, db, folder) => db.backup(`${folder}.backup`),
      SQLite: (db, _, folder) => db.backup(`${folder}.backup`),
    },
  },
]

/** Opens a side, and returns it with the handle that its calls take. */
async function openSide(name, folder, fields) {
  const side = await (name === 'Sheaf' ? sheaf : sqlite)(folder, fields)
  if (name === 'Sheaf') await side.db.collection('docs').addIndex({ name: 'team', fields: ['team'] })
  else side.db.exec(`CREATE INDEX IF NOT EXISTS team ON docs (${at('team')})`)
  return { ...side, handle: name === 'Sheaf' ? side.db.collection('docs') : side.db }
}

async function queries(data, folders, { rounds, only }) {
  const results = {}
  const sides = {}
  for (const name of NAMES) sides[name] = await openSide(name, folders[name], data.fields)
  for (const [work, query] of Object.entries(QUERIES(data.count)).filter(([work]) => only.test(work))) {
    const inputs = (seed) => ((below) => list(query.calls, () => query.input?.(below)))(randomFrom(seed))
    const calls = Object.fromEntries(NAMES.map((name) => [name, query[name](sides[name].handle)]))
    assert.deepEqual(await calls.Sheaf(inputs(0)[0]), calls.SQLite(inputs(0)[0]), work)
    for (const name of NAMES) await rate(calls[name], inputs(-1))
    results[work] = await alternate(NAMES, rounds, (name, round) => rate(calls[name], inputs(round)))
  }
  for (const name of NAMES) await sides[name].close()
  return results
}

async function jobs(folders, { rounds, only }) {
  const results = {}
  for (const steps of JOBS.filter((steps) => Object.keys(steps).some((work) => only.test(work)))) {
    await alternate(NAMES, rounds, async (name) => {
      const folder = newFolder()
      cpSync(folders[name], folder, { recursive: true })
      for (const [work, job] of Object.entries(steps)) {
        const db = name === 'Sheaf' ? await open(folder) : connect(folder)
        const took = await seconds(async () => {
          await job[name](name === 'Sheaf' ? db.collection('docs') : db, db, folder)
          await db.close()
        })
        if (work === UNTIMED) continue
        results[work] ??= { Sheaf: [], SQLite: [] }
        results[work][name].push(1 / took)
      }
      for (const path of [folder, `${folder}.backup`]) rmSync(path, { recursive: true, force: true })
    })
  }
  return results
}

/** Half of the calls read a document, and half read one, change an indexed field and write it. Neither side syncs. */
async function readsAndUpdates(data, { rounds, only }) {
  const work = 'half reads, half updates of popular documents, unsynced'
  if (!only.test(work)) return {}
  const db = await open(newFolder(), { sync: false })
  const docs = await db.createCollection('docs', { id: 'sequence' })
  const { compound, other, ranged } = data.fields
  for (const fields of [compound, [other], [ranged]]) await docs.addIndex({ name: fields.join('_'), fields })
  const rival = sqlite(newFolder(), data.fields, { sync: false })
  await load({ load: (batch) => docs.insertMany(batch) }, data)
  await load(rival, data)
  const read = rival.db.prepare('SELECT json FROM docs WHERE rowid = ?').pluck()
  const write = rival.db.prepare('UPDATE docs SET json = ? WHERE rowid = ?')
  const update = rival.db.transaction((n, score) => write.run(JSON.stringify({ ...JSON.parse(read.get(n)), score }), n))
  const calls = {
    Sheaf: ([n, score]) =>
      score === undefined ? docs.get(String(n)) : docs.update(String(n), (doc) => ({ ...doc, score })),
    SQLite: ([n, score]) => (score === undefined ? JSON.parse(read.get(n)) : update(n, score)),
  }
  // Popular documents are spread over the collection, not at its start.
  const popular = (below) => 1 + ((skewed(below, data.count) * 7919) % data.count)
  const inputs = (seed) =>
    ((below) => list(20_000, (n) => [popular(below), n % 2 === 0 ? undefined : below(1e9)]))(randomFrom(seed))
  for (const name of NAMES) await rate(calls[name], inputs(-1), Infinity)
  const rates = await alternate(NAMES, rounds, (name, round) => rate(calls[name], inputs(round), Infinity))
  assert.deepEqual(await calls.Sheaf([1]), calls.SQLite([1]))
  await Promise.all([db.close(), rival.close()])
  return { [work]: rates }
}

/** SQLite's side is FTS5, over a table that holds the documents. */
async function text(data, { rounds, only }) {
  const [build, search] = ['building a text index, beside FTS5', 'search for two words, top 10, beside FTS5']
  if (!only.test(build) && !only.test(search)) return {}
  const folder = newFolder()
  let db = await open(folder)
  const rival = connect(newFolder())
  rival.exec('CREATE TABLE docs (json TEXT NOT NULL)')
  const add = rival.prepare('INSERT INTO docs VALUES (?)')
  await load({ load: rival.transaction((batch) => batch.map((doc) => add.run(JSON.stringify(doc)))) }, data)
  await load({ load: (batch) => db.collection('docs').insertMany(batch) }, data)
  const builds = await alternate(NAMES, only.test(build) ? rounds : 1, async (name) => {
    if (name === 'SQLite') {
      rival.exec('DROP TABLE IF EXISTS words')
      const fill = `CREATE VIRTUAL TABLE words USING fts5(text, content=''); INSERT INTO words (rowid, text) SELECT rowid, ${at('text')} FROM docs`
      return 1 / (await seconds(() => rival.exec(`${fill}; PRAGMA wal_checkpoint(TRUNCATE)`)))
    }
    await db.collection('docs').dropIndex('text')
    await db.vacuum()
    const index = { name: 'text', fields: [{ path: 'text', tokenizer: 'words', transform: 'lower' }] }
    const took = await seconds(() =>
      db
        .collection('docs')
        .addIndex(index)
        .then(() => db.close()),
    )
    db = await open(folder)
    return 1 / took
  })
  const best = rival
    .prepare(
      'SELECT json FROM (SELECT rowid AS n, rank FROM words WHERE words MATCH ? ORDER BY rank LIMIT 10) JOIN docs ON docs.rowid = n',
    )
    .pluck()
  const calls = {
    Sheaf: async (words) => (await db.collection('docs').search('text', words.join(' '))).map(({ doc }) => doc),
    SQLite: (words) => best.all(words.join(' OR ')).map((json) => JSON.parse(json)),
  }
  const inputs = (seed) => ((below) => list(100, () => data.query(below)))(randomFrom(seed))
  // The two weigh rare words a little differently, so only the kind of answer is compared.
  for (const name of NAMES) {
    for (const words of inputs(-1)) {
      const found = await calls[name](words)
      assert.ok(found.length === 10 && found.every((doc) => words.some((word) => doc.text.split(' ').includes(word))))
    }
  }
  const searches = await alternate(NAMES, rounds, (name, round) => rate(calls[name], inputs(round), Infinity))
  await Promise.all([db.close(), rival.close()])
  return { [build]: builds, [search]: searches }
}

export async function work(count, { rounds, only = /./ }) {
  const data = people(count)
  const options = { rounds, only }
  const folders = {}
  for (const name of NAMES) {
    folders[name] = newFolder()
    const side = await openSide(name, folders[name], data.fields)
    await load(side, data)
    await side.close()
  }
  printRates(`Many documents at a time, ${data.name}`, NAMES, {
    ...(await queries(data, folders, options)),
    ...(await readsAndUpdates(data, options)),
    ...(await jobs(folders, options)),
    ...(await text(articles(count), options)),
  })
}
