import { expect, test } from 'vitest'
import { startScript } from '../support/command.js'
import { BACKENDS, codeOf, newLocation, openForTest, SHARED, times } from '../support/database.js'

async function take(changes, count) {
  const events = []
  for await (const event of changes) if (events.push(event) === count) break
  return events
}

async function watched(location?, options?) {
  const db = await openForTest(location, options)
  return { db, c: await db.createCollection('c', { id: 'manual', changes: true }) }
}

test.each(BACKENDS)('on %s, committed changes come in order, those that leave the query included', async (backend) => {
  const { db, c } = await watched(newLocation(backend))
  await c.put('old', { n: 5 })
  const changes = c.watch('(gt n ?n)', { params: { n: 1 } })
  await c.put('a', { n: 2 })
  await c.put('unseen', { n: 0 })
  await db
    .transaction((tx) =>
      tx
        .collection('c')
        .put('undone', { n: 9 })
        .then(() => Promise.reject(new Error())),
    )
    .catch(() => {})
  await c.patch('a', { n: 0 })
  await c.clear()
  expect((await take(changes, 3)).map(({ position: _, ...change }) => change)).toEqual([
    { type: 'insert', id: 'a', after: { n: 2 } },
    { type: 'update', id: 'a', before: { n: 2 }, after: { n: 0 } },
    { type: 'delete', id: 'old', before: { n: 5 } },
  ])
})

test.each(SHARED)('on %s, the writes of other processes come in the order of their commits', async (backend) => {
  const location = newLocation(backend)
  const { c } = await watched(location)
  const changes = c.watch()
  await c.put('counter', { n: 0 })
  const source = `const db = await sheaf.open(args[0])
    for (let at = 0; at < 20; at++) await db.collection('c').update('counter', (doc) => void doc.n++)
    await db.close()`
  times(2, () => startScript(source, location))
  expect((await take(changes, 41)).map(({ after }) => after.n)).toEqual(times(41, (at) => at))
})

test('where ids are hashes, an update tells the id that it had', async () => {
  const c = await (await openForTest()).createCollection('c', { changes: true })
  const previousId = await c.insert({ n: 1 })
  const changes = c.watch()
  const id = await c.patch(previousId, { n: 2 })
  expect(await take(changes, 1)).toMatchObject([{ type: 'update', id, previousId }])
})

test('a slow reader gets an error, and the log stays bounded', async () => {
  const { db, c } = await watched(undefined, { limits: { changeBacklog: 5 } })
  const [slow, prompt] = [c.watch(), c.watch()]
  for (let n = 0; n < 20; n++) {
    await c.put('a', { n })
    expect((await prompt.next()).value.after).toEqual({ n })
  }
  expect(await codeOf(slow.next())).toBe('LIMIT_EXCEEDED')
  await db.transaction(async (tx) => {
    for (let n = 0; n < 20; n++) await tx.collection('c').put(`many ${n}`, {})
  })
  expect(await take(prompt, 20)).toHaveLength(20)
})

test('a reader that waits ends on return, abort, drop and close', async () => {
  const { db, c } = await watched()
  const [returned, stop] = [c.watch(), new AbortController()]
  const [ended, aborted, dropped] = [
    returned.next(),
    c.watch(undefined, { signal: stop.signal }).next(),
    codeOf(c.watch().next()),
  ]
  await c.count()
  await returned.return()
  expect(await ended).toMatchObject({ done: true })
  stop.abort(new Error('stop'))
  await expect(aborted).rejects.toThrow('stop')
  await db.dropCollection('c')
  expect(await dropped).toBe('NOT_FOUND')
  const closed = codeOf((await db.createCollection('c', { changes: true })).watch().next())
  await db.close()
  expect(await closed).toBe('CLOSED')
})

test('watch needs the option, and no transaction', async () => {
  const { db } = await watched()
  expect(await codeOf(db.collection('plain').watch().next())).toBe('INVALID_ARGUMENT')
  expect(await codeOf(db.transaction((tx) => tx.collection('c').watch().next()))).toBe('INVALID_ARGUMENT')
})
