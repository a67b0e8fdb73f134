import { expect, onTestFinished, vi } from 'vitest'
import { all, and, eq, ne, oneOf, print, reference } from '../../src/mod.js'
import { collect, newLocation, openForTest, times } from '../support/database.js'
import { randomFrom } from '../support/random.js'
import { generators, INDEXES, MEANINGS, nameOf } from './generate.js'
import { compare, NaiveCollection } from './naive.js'

const isObject = (value) => typeof value === 'object' && value !== null
const idsOf = (entries) => entries.map(({ id }) => id)

/**
 * One seeded run of writes and queries, each checked against the model. Gives the text of the plans that it met.
 * With `records`, documents expire by a clock that the run moves, and a keyed collection keeps its history.
 */
export async function runModel({ backend, seed, steps, indexed = true, records = false, options = {} }) {
  const random = randomFrom(seed)
  const { below, chance, pick, list } = random
  const id = ['hash', 'sequence', 'manual'][seed % 3]
  const make = generators(random, seed % 2 === 0 ? 0 : 0.03)
  const model = new NaiveCollection(id === 'sequence')
  const indexes = new Map()
  const plans = []
  const location = newLocation(backend)
  let db = await openForTest(location, options)
  let lastId = 0
  const history = records && id !== 'hash'
  /** By id, the documents that it has had, with undefined for a deletion. */
  let versions = new Map()
  const after = (seed % 2) * 2000
  await db.createCollection('c', { id, history, expires: records ? { path: 'until', after } : undefined })
  if (records) {
    vi.useFakeTimers({ toFake: ['Date'] })
    onTestFinished(() => vi.useRealTimers())
    const lasting = make.document
    make.document = () => ({ ...lasting(), ...(chance(0.3) && { until: Date.now() + 1000 * (1 + below(8)) }) })
  }

  const newId = (doc) =>
    id === 'hash' ? reference(doc) : id === 'sequence' ? String(++lastId) : `${pick(['k', 'é', 'k\0'])}${doc.serial}`
  const anId = () => pick([...model.docs.keys()]) ?? '1'

  /** Applies changes to the model, unless a unique index forbids them, and checks that the call does the same. */
  async function change(removed, added, call, alwaysNew = false) {
    const docs = new Map(model.docs)
    for (const gone of removed) docs.delete(gone)
    for (const [key, doc] of added) docs.set(key, doc)
    if ([...indexes.values()].some((index) => index.unique && model.collides(docs, index))) {
      await expect(call()).rejects.toMatchObject({ code: 'UNIQUE_VIOLATION' })
      return false
    }
    await call()
    versions = new Map(versions)
    for (const key of new Set([...removed, ...added.map(([each]) => each)])) {
      const same = docs.has(key) && model.docs.has(key) && reference(docs.get(key)) === reference(model.docs.get(key))
      if (!same || alwaysNew) versions.set(key, [...(versions.get(key) ?? []), docs.get(key)])
    }
    model.docs = docs
    return true
  }

  async function insert(c, count) {
    const before = lastId
    const docs = times(count, make.document)
    const added = docs.map((doc) => [newId(doc), doc])
    if (id === 'manual') for (const pair of added) await change([], [pair], () => c.put(...pair))
    else if (
      !(await change([], added, async () => expect(await c.insertMany(docs)).toEqual(added.map(([key]) => key))))
    )
      lastId = before
  }

  const replacing = (key, doc) => [id === 'hash' ? reference(doc) : key, doc]

  async function write(c) {
    const kind = below(13)
    const [key, query] = [anId(), make.query(model)]
    if (kind < 4 || model.docs.size === 0) return insert(c, 1 + below(12))
    if (kind < 6) {
      const doc = make.document()
      return change([key], [replacing(key, doc)], () => c.update(key, pick([doc, () => doc, async () => doc])))
    }
    if (kind === 10)
      return upsert(c, chance(0.5) ? and(query, eq('n', below(60))) : eq('serial', model.docs.get(key).serial))
    if (kind === 11) return putMany(c)
    if (kind < 8) return change([key], [], async () => expect(await c.delete(key)).toBe(true))
    const window = { sort: make.sort(), limit: below(8) }
    const keys = model.find(query, window.sort).slice(0, window.limit)
    if (kind < 9) return change(keys, [], async () => expect(await c.deleteWhere(query, window)).toBe(keys.length))
    const { serial: _, ...fields } = make.document()
    const revise = (doc) => ({ ...doc, ...fields })
    return change(
      keys,
      keys.map((each) => replacing(each, revise(model.docs.get(each)))),
      async () =>
        expect(
          await (kind === 12 ? c.modifyWhere(query, { $set: fields }, window) : c.updateWhere(query, revise, window)),
        ).toBe(keys.length),
    )
  }

  async function upsert(c, query) {
    const [doc, [key, another]] = [make.document(), model.find(query)]
    const call = () => c.upsert(query, pick([doc, () => doc, async () => doc]))
    if (another) return expect(call()).rejects.toMatchObject({ code: 'CONFLICT' })
    // A new document would take an id that the query names.
    if (!key && (id === 'manual' || /\(id |%id/.test(print(query)))) return
    const [before, added] = [lastId, key ? replacing(key, doc) : [newId(doc), doc]]
    if (
      !(await change(key ? [key] : [], [added], async () =>
        expect(await call()).toEqual({ id: added[0], created: !key }),
      ))
    )
      lastId = before
  }

  async function putMany(c) {
    const pairs = [...new Set(list(1, 4, anId))].map((key) => replacing(key, make.document()))
    return change([], pairs, async () => expect(await c.putMany(pairs)).toEqual(pairs.map(([key]) => key)))
  }

  async function addIndex(c, index) {
    if (index.unique && model.collides(model.docs, index))
      return expect(c.addIndex(index)).rejects.toMatchObject({ code: 'UNIQUE_VIOLATION' })
    await c.addIndex(index)
    indexes.set(index.name, index)
    for (const name of index.fields.map(nameOf)) if (name in MEANINGS) model.defined.set(name, MEANINGS[name])
  }

  async function check(c) {
    const query = make.query(model)
    const sort = chance(0.6) ? make.sort() : undefined
    const index = chance(0.75)
      ? undefined
      : pick([false, ...[...indexes.values()].filter(({ where }) => !where).map(({ name }) => name)])
    const window = chance(0.5) ? {} : { limit: below(12), skip: chance(0.3) ? below(5) : 0 }
    const what = `seed ${seed}: ${print(query)} ${JSON.stringify({ sort, index, ...window })}`
    const matches = model.find(query, sort)
    const expected = matches.slice(window.skip, window.limit === undefined ? undefined : window.skip + window.limit)
    const given = [chance(0.5) ? query : print(query), { sort, index, ...window }]
    const found = chance(0.8) ? await c.find(...given) : await collect(c.iterate(...given))
    expect(
      found.slice(0, 5).map(({ doc }) => doc),
      what,
    ).toEqual(found.slice(0, 5).map((entry) => model.docs.get(entry.id)))
    if (sort) expect(idsOf(found), what).toEqual(expected)
    else
      expect([found.length, matches.filter((key) => idsOf(found).includes(key)).length], what).toEqual([
        expected.length,
        expected.length,
      ])
    expect(await c.count(query, { index }), what).toBe(matches.length)
    plans.push((await c.explain(...given)).text)
    if (chance(0.1)) await checkFilterAndJoin(c, query, sort ?? ['%id'], what)
    if (chance(0.4)) await checkPages(c, query, { sort, index }, matches, what)
    if (chance(0.2)) await checkSummaries(c, query, matches, { index }, what)
    if (chance(0.2)) await checkSummaries(c, all(), [...model.docs.keys()], {}, `seed ${seed}: (all)`)
    const compound = pick([...indexes.values()].filter(({ fields, where }) => fields.length > 1 && !where))
    if (compound && chance(0.1)) {
      const onLast = ne(nameOf(compound.fields.at(-1)), 1)
      await checkSummaries(c, onLast, model.find(onLast), { index: compound.name }, `seed ${seed}: ${print(onLast)}`)
    }
  }

  async function checkFilterAndJoin(c, query, sort, what) {
    const [on, to, order] = [pick(['a', 'n', 'tags', 'u']), pick(['n', 'c', 'tags', 'u']), make.sort()]
    const filter = (doc) => doc.serial % 3 > 0
    const found = await c.find(query, {
      sort,
      filter,
      limit: 4,
      join: { others: { from: 'c', on, to, many: true, sort: order, limit: 3 } },
    })
    const keys = model
      .find(query, sort)
      .filter((key) => filter(model.docs.get(key)))
      .slice(0, 4)
    const othersOf = (key) => {
      const values = model.scalars(key, model.docs.get(key), on).filter((value) => value !== null)
      return model
        .find(oneOf(to, values), order)
        .slice(0, 3)
        .map((other) => model.docs.get(other))
    }
    expect(
      found.map((entry) => [entry.id, entry.joined.others]),
      `join ${on} to ${to} of ${what}`,
    ).toEqual(keys.map((key) => [key, othersOf(key)]))
  }

  /** Checks `distinct` and `aggregate`, mostly on the fields of one index. */
  async function checkSummaries(c, query, matches, settings, what) {
    const names = (indexes.get(settings.index) ?? pick([...indexes.values()]) ?? pick(INDEXES)).fields.map(nameOf)
    const aName = () => (chance(0.85) ? pick(names) : pick(['a', 'n', 'tags', 'o']))
    const valuesOf = (key, name) => model.scalars(key, model.docs.get(key), name)
    // `sort` would put undefined last, so each value is wrapped.
    const unique = (values) =>
      values
        .map((value) => [value])
        .sort(([a], [b]) => compare(a, b))
        .map(([value]) => value)
        .filter((value, at, sorted) => at === 0 || compare(value, sorted[at - 1]) !== 0)
    const expectSame = (found, expected, call) =>
      expect(
        found.map((value, at) => compare(value, expected[at])),
        `${call} of ${what}`,
      ).toEqual(expected.map(() => 0))

    const path = aName()
    const distinct = await c.distinct(path, query, settings)
    expectSame(
      distinct.filter((value) => !isObject(value)),
      unique(matches.flatMap((key) => valuesOf(key, path))),
      `distinct ${path}`,
    )
    const objects = matches.flatMap((key) => model.values(key, model.docs.get(key), path)).filter(isObject)
    expect(distinct.filter(isObject).length, `distinct ${path} of ${what}`).toBe(new Set(objects.map(reference)).size)
    plans.push((await c.explain(query, { ...settings, distinct: path })).text)

    const [groupBy, measured] = [chance(0.6) ? aName() : undefined, aName()]
    const spec = { groupBy, ...pick([{}, { min: measured, max: measured }, { sum: measured }]) }
    const groupsOf = (key) => (groupBy && valuesOf(key, groupBy).length > 0 ? valuesOf(key, groupBy) : [undefined])
    const groups = groupBy ? unique(matches.flatMap(groupsOf)) : [undefined]
    const rows = await c.aggregate(query, { ...settings, ...spec })
    const call = `aggregate ${JSON.stringify(spec)}`
    expectSame(
      rows.map(({ group }) => group),
      groups,
      call,
    )
    const members = groups.map(() => [])
    for (const key of matches)
      for (const group of unique(groupsOf(key)))
        members[groups.findIndex((each) => compare(each, group) === 0)].push(key)
    for (const [at, row] of rows.entries()) {
      const values = members[at]
        .flatMap((key) => valuesOf(key, measured))
        .filter((value) => value !== null)
        .sort(compare)
      expect(row.count, `${call} of ${what}`).toBe(members[at].length)
      if (spec.min) expectSame([row.min, row.max], [values[0] ?? null, values.at(-1) ?? null], call)
      const numbers = values.filter((value) => typeof value === 'number' || typeof value === 'bigint').map(Number)
      if (spec.sum && numbers.every((number) => Math.abs(number) < 1e9))
        expect(row.sum, `${call} of ${what}`).toBeCloseTo(
          numbers.reduce((sum, number) => sum + number, 0),
          3,
        )
    }
    plans.push((await c.explain(query, { ...settings, aggregate: spec })).text)
  }

  async function checkPages(c, query, settings, matches, what) {
    const limit = 1 + below(5) + (matches.length >> 3)
    const seen = []
    for (let after; ; ) {
      const { entries, next } = await c.page(query, { ...settings, limit, after })
      seen.push(...idsOf(entries))
      if (next === undefined) break
      expect(seen.length, what).toBeLessThan(matches.length)
      if (!after) plans.push((await c.explain(query, { ...settings, limit, after: next })).text)
      after = next
    }
    expect(settings.sort ? seen : seen.sort(), `pages of ${what}`).toEqual(settings.sort ? matches : matches.toSorted())
  }

  const isOver = (doc) => doc?.until + after <= Date.now()

  function tick() {
    vi.setSystemTime(Date.now() + 1000)
    model.docs = new Map([...model.docs].filter(([, doc]) => !isOver(doc)))
  }

  async function checkHistory(c) {
    const changed = [...versions].filter(([, docs]) => docs.length > 1)
    const [key, docs] = pick(changed.length > 0 && chance(0.8) ? changed : [...versions])
    const listed = (await c.history.list(key)).map(({ version, doc }) => [version, doc])
    // The deletion of what has expired is recorded only when it is removed.
    const expected = isOver(docs.at(-1)) && listed.length > docs.length ? [...docs, undefined] : docs
    expect(listed, `seed ${seed}: history of ${key}`).toEqual(expected.map((doc, at) => [at + 1, doc]))
    const at = below(docs.length)
    if (docs[at] && !isOver(docs[at]) && !isOver(docs.at(-1)))
      await change([key], [[key, docs[at]]], () => c.history.revert(key, at + 1), at < docs.length - 1)
  }

  async function transaction() {
    const before = { docs: model.docs, lastId, versions }
    const undo = chance(0.4) ? new Error('undo') : undefined
    const outcome = db.transaction(async (tx) => {
      for (const step of list(1, 5, () => pick([write, write, check, ...(history ? [checkHistory] : [])])))
        await step(tx.collection('c'))
      if (undo) throw undo
    })
    if (!undo) return outcome
    await expect(outcome).rejects.toBe(undo)
    model.docs = before.docs
    versions = before.versions
    lastId = before.lastId
  }

  async function snapshot(c) {
    const frozen = await db.snapshot()
    const before = model.docs
    await write(c)
    await check(c)
    const after = model.docs
    model.docs = before
    await check(frozen.collection('c'))
    await frozen.close()
    model.docs = after
  }

  for (const index of INDEXES) if (indexed && chance(0.3)) await addIndex(db.collection('c'), index)
  for (let batch = 0; batch < 8; batch++) await insert(db.collection('c'), 50)
  for (let step = 0; step < steps; step++) {
    const c = db.collection('c')
    if (records && chance(0.08)) tick()
    if (history && chance(0.3)) await checkHistory(c)
    const kind = below(100)
    if (kind < 62) await check(c)
    else if (kind < 82) await write(c)
    else if (kind < 86) await transaction()
    else if (kind < 89) await snapshot(c)
    else if (kind < 94 && indexed) await addIndex(c, pick(INDEXES))
    else if (kind < 97 && indexed) {
      const { name } = pick(INDEXES)
      expect(await c.dropIndex(name)).toBe(indexes.delete(name))
    } else if (kind < 98) await pick([() => c.reindex(), () => db.vacuum()])()
    else if (backend !== 'memory') db = await db.close().then(() => openForTest(location, options))
  }
  expect(new Map((await db.collection('c').find()).map((entry) => [entry.id, entry.doc]))).toEqual(model.docs)
  return plans
}
