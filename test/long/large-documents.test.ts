// Each of these inputs is small to make and would take gigabytes to process. They run in a process with a heap of 512 MB.

import { expect, test } from 'vitest'
import { BUILT, runCapped } from '../support/command.js'

const limitsIn = (outcomes) =>
  outcomes.map((outcome) => /^LIMIT_EXCEEDED: .*limits\.(\w+)/.exec(outcome)?.[1] ?? outcome.split(':')[0])

test('paths that multiply or never end', async () => {
  const outcomes = await runCapped(`
    const c = (await sheaf.open('memory:')).collection('c')
    const deep = (levels) => (levels === 0 ? 1 : { a: deep(levels - 1), b: [1, 2] })
    await c.insert(deep(100))
    const paths = ['$' + ('[' + Array(100).fill('*') + ']').repeat(4), '$' + '..*'.repeat(8), 'a.'.repeat(200_000) + 'a', 'a.'.repeat(4000) + 'a']
    const outcomes = []
    for (const path of paths) {
      const calls = [
        () => c.find(sheaf.exists(path)), () => c.find('(all)', { sort: [path] }), () => c.find('(all)', { select: [path] }),
        () => c.distinct(path), () => c.aggregate('(all)', { sum: path }), () => c.valuesAt(deep(100), path),
        () => c.addIndex({ name: 'i', fields: [path] }), () => c.frames.create('f', { select: [path] }),
      ]
      for (const call of calls) outcomes.push(await outcome(call))
    }
    print(outcomes)`)
  expect(limitsIn(outcomes)).toEqual(
    ['pathRepeats', 'pathRepeats', 'pathLength', 'ok'].flatMap((name) => Array(8).fill(name)),
  )
})

test('documents that are small as JSON and large in memory, and shared references', async () => {
  const outcomes = await runCapped(`
    const db = await sheaf.open('memory:')
    const c = db.collection('c')
    const doubled = (core, wrap) => Array(40).fill().reduce(wrap, core)
    const shared = [doubled({}, (a) => ({ a, b: a })), { a: doubled([1], (a) => [a, a]) }, { a: Array(1e6).fill({ ['k'.repeat(1e6)]: 1 }) }]
    const calls = [() => c.insert({ a: Array(5e6).fill({}) }), () => c.insert({ a: new Array(2e9) }), () => sheaf.parseJson('['.repeat(15e6) + ']'.repeat(15e6))]
    for (const doc of shared) calls.push(() => c.insert(doc), () => sheaf.reference(doc), () => sheaf.stringifyJson(doc), () => c.configure({ metadata: doc }))
    const outcomes = []
    for (const call of calls) outcomes.push((await outcome(call)).split(':')[0])
    print([...new Set(outcomes), await db.collections()])`)
  expect(outcomes).toEqual(['LIMIT_EXCEEDED', []])
})

test('queries that are small to send and large to run', async () => {
  const outcomes = await runCapped(`
    const c = (await sheaf.open('memory:')).collection('c')
    await c.addIndex({ name: 'a', fields: ['a'] })
    await c.addIndex({ name: 't', fields: [{ path: 't', tokenizer: 'words' }] })
    await c.insert({ a: 1, t: 'x' })
    const list = Array.from({ length: 999_000 }, (_, n) => n)
    const calls = [
      () => c.count(Array(40).fill().reduce((part) => ({ kind: 'and', conditions: [part, part] }), { kind: 'all' })),
      () => sheaf.print(Array(40).fill().reduce((part) => sheaf.or(part, part), sheaf.all())),
      () => c.count('(or' + ' (in a ?list)'.repeat(1000) + ')', { params: { list } }),
      () => c.count('(or' + ' (eq a ?long)'.repeat(1000) + ')', { params: { long: 'é'.repeat(1e7) } }),
      () => c.count('(eq t ?text)', { params: { text: 'a '.repeat(15e6) } }),
      () => c.search('t', 'a '.repeat(15e6)),
      () => c.find('(all)', { sort: Array(5e6).fill('a') }),
      () => c.count('(in a ?list)', { params: { list } }),
    ]
    const outcomes = []
    for (const call of calls) outcomes.push(await outcome(call))
    print(outcomes)`)
  expect(limitsIn(outcomes)).toEqual([
    'queryConditions',
    'queryConditions',
    'queryValues',
    'queryValues',
    'queryLength',
    'queryLength',
    'queryConditions',
    'ok',
  ])
})

test('bodies past the limits get 413, and those just within them are stored and served', async () => {
  const statuses = await runCapped(`
    const { createHandler } = await import(${JSON.stringify(new URL('server/mod.js', BUILT))})
    const handler = createHandler(await sheaf.open('memory:'), { permissions: { '*': 'all' } })
    const send = (path, body) => handler(new Request('http://localhost' + path, body && { method: 'POST', body, headers: { 'content-type': 'application/json' } }))
    const list = (item, count) => '{"a":[' + (item + ',').repeat(count) + item + ']}'
    const bodies = [
      () => '['.repeat(15e6) + ']'.repeat(15e6), () => '['.repeat(1e6), () => list('{}', 5e6), () => '\\n'.repeat(30e6) + 'x',
      () => list('{}', 2e6), () => list('[-0]', 2e6),
    ]
    const statuses = []
    for (const body of bodies) {
      const response = await send('/v1/collections/c/docs', body())
      statuses.push(response.status)
      if (response.ok) statuses.push((await send(response.headers.get('location'))).status)
    }
    print(statuses)`)
  expect(statuses).toEqual([413, 413, 413, 400, 201, 200, 201, 200])
})

test('keys that are numbers take no more memory than others', async () => {
  const counts = await runCapped(`
    const c = (await sheaf.open('memory:')).collection('c')
    const items = Array(60_000).fill('{"1000":1}')
    await c.configure({ schema: { type: 'object' } })
    const id = await c.insert(sheaf.parseJson('{"big":12345678901234567890,"a":[' + items + ']}'))
    const keyed = await (await sheaf.open('memory:')).createCollection('k', { id: 'manual' })
    const wide = JSON.parse('{' + items.map((item, n) => '"k' + n + '":' + item) + '}')
    await keyed.put('x', wide)
    await keyed.patch('x', wide)
    const [{ doc }] = await c.find('(all)', { select: ['a.\\\\1000'] })
    print([(await c.get(id)).a.length, doc.a.length, Object.keys(await keyed.get('x')).length])`)
  expect(counts).toEqual([60_000, 60_000, 60_000])
})

test('a long value that each index entry would repeat', async () => {
  const outcomes = await runCapped(`
    const db = await sheaf.open('memory:')
    const c = db.collection('c')
    await c.addIndex({ name: 'i', fields: ['title', 'tags'] })
    const graph = await db.createCollection('g', { type: 'jsonld', graph: true })
    const tags = (count) => Array.from({ length: count }, (_, n) => n)
    const calls = [
      () => c.insert({ title: 'x'.repeat(30_000), tags: tags(5000) }),
      () => graph.insert({ '@id': 'urn:' + 'x'.repeat(100_000), 'urn:p': tags(20_000) }),
      () => c.insert({ title: 'x'.repeat(30_000), tags: tags(200) }),
      () => c.insert({ title: 'x'.repeat(900), tags: tags(50_000) }),
    ]
    const outcomes = []
    for (const call of calls) outcomes.push(await outcome(call))
    print(outcomes)`)
  expect(limitsIn(outcomes)).toEqual(['indexEntries', 'indexEntries', 'ok', 'ok'])
})

test('many documents that are large in memory can be paged, filtered and sorted', async () => {
  const outcomes = await runCapped(`
    const c = (await sheaf.open('memory:')).collection('c')
    for (let n = 0; n < 10; n++) await c.insert({ n, a: Array(900_000).fill({}) })
    const numbersIn = ({ entries, next }) => [entries.map(({ doc }) => doc.n), next]
    const [first, after] = numbersIn(await c.page('(exists a.0)', { sort: ['n'] }))
    const [second] = numbersIn(await c.page('(exists a.0)', { sort: ['n'], after, select: ['n'] }))
    print([[first, second], await outcome(() => c.sample(10))])`)
  expect(outcomes[0]).toEqual([
    [0, 1, 2],
    [3, 4, 5, 6, 7, 8, 9],
  ])
  expect(limitsIn([outcomes[1]])).toEqual(['sortBytes'])
})
