import { describe, expect, test } from 'vitest'
import { MemoryBackend } from '../../src/backends/memory.js'
import { openBackend } from '../../src/backends/registry.js'
import { open, registerBackend } from '../../src/mod.js'
import { backendSuite } from '../../src/testing/backend-suite.js'
import { BACKENDS, codeOf, failure, newLocation, openForTest } from '../support/database.js'

describe.each(BACKENDS)('%s', (backend) => {
  const suite = backendSuite({
    factory: openBackend,
    location: () => newLocation(backend),
    persistent: backend !== 'memory',
  })
  for (const { name, run } of suite) test(name, () => expect(run()).resolves.toBeUndefined())
})

test('the suite fails a backend whose snapshots move', async () => {
  class Moving extends MemoryBackend {
    snapshot() {
      const now = () => super.snapshot()
      return {
        get: (...args) => now().get(...args),
        scan: (...args) => now().scan(...args),
        buckets: () => now().buckets(),
        release() {},
      }
    }
  }
  const suite = backendSuite({ factory: () => new Moving(), location: () => '', persistent: false })
  const outcomes = await Promise.allSettled(suite.map(({ run }) => run()))
  expect(suite.filter((_, at) => outcomes[at].status === 'rejected').map(({ name }) => name)).toEqual([
    'keeps a snapshot as it was',
  ])
})

test('a registered scheme gets its location and options', async () => {
  const calls = []
  registerBackend('own', (location, { sync }) => {
    calls.push([location, sync])
    return new MemoryBackend()
  })
  const db = await openForTest('own://here', { sync: false })
  expect(await db.collection('c').get(await db.collection('c').insert({ a: 1 }))).toEqual({ a: 1 })
  expect(calls).toEqual([['own://here', false]])
})

test('schemes are checked', async () => {
  expect(await codeOf(() => registerBackend('memory', () => new MemoryBackend()))).toBe('INVALID_ARGUMENT')
  expect(await codeOf(() => registerBackend('a b', () => new MemoryBackend()))).toBe('INVALID_ARGUMENT')
  expect((await failure(open('memroy:'))).message).toContain('Did you mean "memory"?')
})
