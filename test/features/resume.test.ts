import { once } from 'node:events'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { startScript } from '../support/command.js'
import { codeOf, docsOf, newLocation, openForTest, SERVERS, temporaryFolder, times } from '../support/database.js'
import { randomFrom } from '../support/random.js'
import { served } from '../support/server.js'

async function first(changes) {
  for await (const change of changes) return change
}

test('since resumes after a position, or says that it cannot', async () => {
  const db = await openForTest('memory:')
  const c = await db.createCollection('c', { id: 'sequence', changes: { keep: 2 } })
  const positions = [await c.position()]
  for (let n = 1; n <= 5; n++) {
    await c.insert({ n })
    positions.push((await first(c.watch(undefined, { since: positions.at(-1) }))).position)
  }
  expect([await c.position(), (await db.collections())[0].changes]).toEqual([positions[5], { keep: 2 }])
  expect((await first(c.watch('(gt n 3)', { since: positions[3] }))).id).toBe('4')
  const from = (since) => codeOf(first(c.watch(undefined, { since })))
  expect([await from(positions[2]), await from('soon'), await from(3)]).toEqual([
    'LIMIT_EXCEEDED',
    'INVALID_ARGUMENT',
    'INVALID_ARGUMENT',
  ])
  await c.configure({ changes: false })
  await c.configure({ changes: true })
  await c.insertMany(times(9, () => ({})))
  expect(await from(positions[5])).toBe('LIMIT_EXCEEDED')
})

test('a position from after a backup is refused by the restored database, however far that has gone on', async () => {
  const [db, file] = [await openForTest('memory:'), join(temporaryFolder(), 'backup')]
  const c = await db.createCollection('c', { changes: true })
  await c.insert({ n: 1 })
  const before = await c.position()
  await db.backup(file)
  await c.insert({ n: 2 })
  const [since, restored] = [await c.position(), (await openForTest('memory:', { restoreFrom: file })).collection('c')]
  expect(await codeOf(first(restored.watch(undefined, { since })))).toBe('LIMIT_EXCEEDED')
  await restored.insertMany([{ n: 3 }, { n: 4 }])
  expect(await codeOf(first(restored.watch(undefined, { since })))).toBe('LIMIT_EXCEEDED')
  expect((await first(restored.watch(undefined, { since: before }))).after).toEqual({ n: 3 })
})

test.each(['leveldb', ...Object.keys(SERVERS)])(
  'a consumer that is killed at random sees each change once on %s',
  async (backend) => {
    const location = newLocation(backend)
    const setup = await openForTest(location)
    const source = await setup.createCollection('source', { id: 'sequence', changes: true })
    await setup.createCollection('seen', { id: 'sequence' })
    await (await setup.createCollection('state', { id: 'manual' })).put('feed', { since: await source.position() })
    await setup.close()
    // The same process also writes, since LevelDB has one owner.
    const consumer = `const db = await sheaf.open(args[0])
    const [source, isLast] = [db.collection('source'), args[1] === 'last']
    const produce = async () => { for (;;) await source.insertMany([{}, {}]) }
    if (isLast) await source.insert({ last: true })
    else produce()
    let said = false
    for await (const { id, after, position } of source.watch(undefined, await db.collection('state').get('feed'))) {
      await db.transaction((tx) => Promise.all([tx.collection('seen').insert({ id }), tx.collection('state').put('feed', { since: position })]))
      said ||= !console.log('working')
      if (after.last) break
    }
    await db.close()`
    const { below } = randomFrom(1)
    for (let round = 0; round < 6; round++) {
      const { child, kill } = startScript(consumer, location)
      await once(child.stdout, 'data')
      await new Promise((resolve) => setTimeout(resolve, below(60)))
      await kill()
    }
    expect(await startScript(consumer, location, 'last').exited).toEqual([0, null])
    const db = await openForTest(location)
    const ids = (await db.collection('source').find(undefined, { sort: ['%id'] })).map(({ id }) => ({ id }))
    expect(ids.length).toBeGreaterThan(12)
    expect(docsOf(await db.collection('seen').find(undefined, { sort: ['%id'] }))).toEqual(ids)
  },
)

test('server-sent events have ids, and honour Last-Event-ID over since', async () => {
  const { db, url, send } = await served()
  const c = await db.createCollection('c', { id: 'sequence', changes: { keep: 1 } })
  async function listen(search, headers, until) {
    let text = ''
    for await (const chunk of (await fetch(`${url}/v1/collections/c/changes${search}`, { headers })).body) {
      text += Buffer.from(chunk)
      if (until.test(text)) return text
    }
  }
  const [, start] = /^id: (.+)$/m.exec(await listen('', {}, /\n\n/))
  await c.insertMany([{ n: 1 }, { n: 2 }])
  const [, id] = /"n":1.*\nid: (.+)\n/.exec(await listen(`?since=${start}`, {}, /"n":2/))
  expect(await listen(`?since=${start}`, { 'last-event-id': id }, /"n":2/)).not.toContain('"n":1')
  await c.insert({})
  expect((await send('GET /collections/c/changes', undefined, { 'last-event-id': start })).body.code).toBe(
    'LIMIT_EXCEEDED',
  )
})

test('a lost position is refused though the same change has its number, and after it is trimmed', async () => {
  const [db, file] = [await openForTest('memory:'), join(temporaryFolder(), 'backup')]
  const c = await db.createCollection('c', { id: 'manual', changes: { keep: 2 } })
  await c.put('job', {})
  await db.backup(file)
  await c.delete('job')
  const [since, restored] = [await c.position(), (await openForTest('memory:', { restoreFrom: file })).collection('c')]
  await restored.delete('job')
  for (let n = 0; n < 6; n++) {
    await restored.put(n, {})
    expect(await codeOf(first(restored.watch(undefined, { since })))).toBe('LIMIT_EXCEEDED')
  }
})

test('onSkip keeps a watch with rare matches within the log, and changes: true leaves keep as it is', async () => {
  const db = await openForTest('memory:')
  await db.createCollection('c', { id: 'sequence', changes: { keep: 2 } })
  const c = await db.createCollection('c', { changes: true })
  expect((await db.collections())[0].changes).toEqual({ keep: 2 })
  let since
  const changes = c.watch('(eq rare 1)', { onSkip: (position) => (since = position) })
  const waiting = changes.next()
  for (let n = 0; n < 6; n++) {
    await c.insert({})
    await expect.poll(() => since).toBe(await c.position())
  }
  await Promise.all([changes.return(), waiting])
  await c.insert({ rare: 1 })
  expect((await first(c.watch('(eq rare 1)', { since }))).id).toBe('7')
})
