import { expect, test } from 'vitest'
import { BACKENDS, codeOf, newLocation, openForTest } from '../support/database.js'

async function people(backend?) {
  const db = await openForTest(newLocation(backend))
  const c = await db.createCollection('c', { id: 'sequence' })
  await c.insertMany([{ n: 1, at: { city: 'Oslo' } }, { n: 2, tags: ['a', 'b'] }, { n: 3 }])
  return { db, c }
}

test.each(BACKENDS)('on %s, a frame keeps its rows until it is refreshed', async (backend) => {
  const { db, c } = await people(backend)
  const definition = { where: '(lt n ?n)', params: { n: 3 }, select: ['%id', 'at.city', 'tags'], sort: ['-n'] }
  await c.frames.create('low', definition)
  await c.delete('2')
  expect(await c.frames.read('low')).toEqual([
    { '%id': '2', tags: ['a', 'b'] },
    { '%id': '1', at: { city: 'Oslo' } },
  ])
  expect(await c.frames.read('low', { grid: true })).toEqual([
    definition.select,
    ['2', null, ['a', 'b']],
    ['1', 'Oslo', null],
  ])
  await db.transaction((tx) => tx.collection('c').frames.refresh('low'))
  await db.vacuum()
  expect(await c.frames.list()).toMatchObject([{ name: 'low', ...definition, count: 1 }])
  expect(await c.frames.read('low')).toHaveLength(1)
  expect([await c.frames.drop('low'), await c.frames.drop('low')]).toEqual([true, false])
})

test('ids keep their order, and those that are not there are left out', async () => {
  const { c } = await people()
  await c.frames.create('picked', { ids: ['3', '9', '1'], select: ['n'] })
  expect(await c.frames.read('picked')).toEqual([{ n: 3 }, { n: 1 }])
})

test('faults leave the frames as they were', async () => {
  const { c } = await people()
  await c.frames.create('f', { select: ['n'] })
  for (const [call, code] of [
    [() => c.frames.create('f', { select: ['tags'] }), 'CONFLICT'],
    [() => c.frames.create('g', { where: '(eq n' }), 'INVALID_QUERY'],
    [() => c.frames.create('g', { where: '(all)', ids: [] }), 'INVALID_ARGUMENT'],
    [() => c.frames.read('g'), 'NOT_FOUND'],
    [() => c.frames.refresh('g'), 'NOT_FOUND'],
  ])
    expect(await codeOf(call)).toBe(code)
  expect(await c.frames.list()).toMatchObject([{ name: 'f', select: ['n'], count: 3 }])
})
