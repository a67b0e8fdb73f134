import assert from 'node:assert/strict'
import { hash } from 'node:crypto'
import type { Backend, BackendFactory, BackendReader, Batch, ScanOptions } from '../mod.js'

/** The options of `backendSuite`. */
export interface BackendSuiteOptions {
  /** The function that opens the backend under test, as it would be given to `registerBackend`. */
  readonly factory: BackendFactory
  /** Returns a location that holds nothing yet. It is called once for each test. */
  readonly location: () => string | Promise<string>
  /** Whether data outlives `close`. With false, the tests that reopen the backend are left out. The default is true. */
  readonly persistent?: boolean
}

/** One test of a backend. */
export interface BackendTest {
  /** What the test expects of the backend, for use as its title. */
  readonly name: string
  /** Runs the test on a new backend, and then destroys that. Rejects if the backend fails the test. */
  run(): Promise<void>
}

interface Subject {
  backend: Backend
  /** Closes or destroys the backend, and opens its location again. */
  reopen(how?: 'close' | 'destroy', create?: boolean): Promise<Backend>
}

const bytes = (text: string): Buffer => Buffer.from(text, 'latin1')
const text = (value: Uint8Array | undefined): string | undefined => value && Buffer.from(value).toString('latin1')
const LAST_BUCKET = 2 ** 31 - 1

function batchOf(...writes: [bucket: number, key: string, value: string | undefined][]): Batch {
  const batch = new Map<number, Map<string, Uint8Array | undefined>>()
  for (const [bucket, key, value] of writes) {
    batch.set(bucket, (batch.get(bucket) ?? new Map()).set(key, value === undefined ? undefined : bytes(value)))
  }
  return batch
}

function write(backend: Backend, ...writes: Parameters<typeof batchOf>): Promise<void> {
  return backend.transact(async () => batchOf(...writes))
}

async function withSnapshot<T>(
  backend: Backend,
  read: (reader: Awaited<ReturnType<Backend['snapshot']>>) => T,
): Promise<Awaited<T>> {
  const snapshot = await backend.snapshot()
  try {
    return await read(snapshot)
  } finally {
    snapshot.release()
  }
}

async function get(backend: Backend, bucket: number, ...keys: string[]): Promise<(string | undefined)[]> {
  return (await withSnapshot(backend, (snapshot) => snapshot.get(bucket, keys))).map(text)
}

async function scanAll(
  reader: BackendReader,
  bucket: number,
  options: ScanOptions,
): Promise<[string, string | undefined][]> {
  const found: [string, string | undefined][] = []
  for (let scan = options; ; ) {
    const { keys, values, done } = await reader.scan(bucket, scan)
    assert.ok(keys.length <= scan.limit, 'a scan gives no more than its limit')
    assert.ok(done || keys.length > 0, 'a scan that is not done gives a key')
    for (const [at, key] of keys.entries()) found.push([key, scan.keysOnly ? undefined : text(values[at])])
    if (done) return found
    scan = scan.reverse ? { ...scan, lt: keys.at(-1) } : { ...scan, gte: `${keys.at(-1)}\0` }
  }
}

/**
 * Writes the keys, scans between every pair of bounds in both directions, and compares each result with a sorted array.
 */
async function checkOrder(backend: Backend, keys: string[], bounds: (string | undefined)[]): Promise<void> {
  await write(
    backend,
    [4, '\xff', 'below'],
    [6, '', 'above'],
    ...keys.map((key): [number, string, string] => [5, key, key.slice(-8)]),
  )
  await withSnapshot(backend, async (snapshot) => {
    assert.deepEqual(
      (await snapshot.get(5, keys)).map(text),
      keys.map((key) => key.slice(-8)),
    )
    for (const [at, [gte, lt]] of bounds.flatMap((low) => bounds.map((high) => [low, high])).entries()) {
      const within = keys.filter((key) => key >= (gte ?? '') && (lt === undefined || key < lt)).sort()
      const expected = within.map((key) => [key, key.slice(-8)])
      const limit = [1, 3, 100][at % 3]!
      assert.deepEqual(await scanAll(snapshot, 5, { gte, lt, limit }), expected)
      assert.deepEqual(await scanAll(snapshot, 5, { gte, lt, limit, reverse: true }), expected.toReversed())
    }
    assert.deepEqual(
      (await scanAll(snapshot, 5, { limit: 4, keysOnly: true })).map(([key]) => key),
      keys.toSorted(),
    )
  })
}

const ALWAYS: Record<string, (subject: Subject) => Promise<void>> = {
  async 'gets what was written, and tells an empty value from none'({ backend }) {
    await write(backend, [3, 'a', '1'], [3, 'empty', ''], [3, '', 'empty key'], [3, 'gone', 'x'])
    await write(backend, [3, 'a', '2'], [3, 'gone', undefined], [3, 'never', undefined])
    assert.deepEqual(await get(backend, 3, 'empty', 'a', 'gone', 'never', '', 'a'), [
      '',
      '2',
      undefined,
      undefined,
      'empty key',
      '2',
    ])
    assert.deepEqual(await get(backend, 3), [])
  },

  async 'keeps buckets apart, and lists those that hold a key'({ backend }) {
    const buckets = [0, 1, 239, 240, 255, 256, 70_000, LAST_BUCKET]
    await write(backend, ...buckets.map((bucket): [number, string, string] => [bucket, 'k', String(bucket)]), [
      9,
      'k',
      'x',
    ])
    await write(backend, [9, 'k', undefined])
    await withSnapshot(backend, async (snapshot) => {
      assert.deepEqual(await snapshot.buckets(), buckets)
      for (const bucket of buckets)
        assert.deepEqual(await scanAll(snapshot, bucket, { limit: 9 }), [['k', String(bucket)]])
      assert.deepEqual(await scanAll(snapshot, 2, { limit: 9, reverse: true }), [])
    })
  },

  'orders keys by their bytes, within any bounds'({ backend }) {
    const keys = ['b', '', '\0', '\0\0', 'a', 'a\0', 'a\xff', 'A', '\x7f', '\x80', '\xc3\xa9', '\xff', '\xff\xff']
    return checkOrder(backend, keys, [undefined, '', '\0', 'a', 'aa', '\x80', '\xff', '\xff\xff\xff'])
  },

  'orders long keys that differ only at the end'({ backend }) {
    const noise = Array.from({ length: 20_000 }, (_, at) =>
      String.fromCharCode(hash('sha256', String(at), 'buffer')[0]!),
    ).join('')
    const keys = [...'dbeac']
      .map((last) => noise + last)
      .concat(noise, noise.slice(0, 1000), noise.slice(0, 1001), '\xff\xff')
    return checkOrder(backend, keys, [undefined, noise.slice(0, 1000), `${noise}b`, `${noise}dd`])
  },

  async 'scans to the end through large values'({ backend }) {
    const writes = [...'abcde'].map((key): [number, string, string] => [3, key, key.repeat(700_000)])
    await write(backend, ...writes)
    const found = await withSnapshot(backend, (snapshot) => scanAll(snapshot, 3, { limit: 100 }))
    assert.ok(found.length === 5 && found.every(([key, value]) => value === key.repeat(700_000)))
  },

  async 'commits thousands of keys at once'({ backend }) {
    const keys = Array.from({ length: 5000 }, (_, at) => String(at).padStart(5, '0'))
    await write(backend, ...keys.map((key): [number, string, string] => [3, key, key]))
    assert.deepEqual(await get(backend, 3, ...keys), keys)
    assert.equal((await withSnapshot(backend, (snapshot) => scanAll(snapshot, 3, { limit: 1000 }))).length, 5000)
  },

  async 'keeps a snapshot as it was'({ backend }) {
    await write(backend, [3, 'a', '1'], [3, 'b', '1'])
    await withSnapshot(backend, async (snapshot) => {
      if (!backend.exclusive) await snapshot.get(3, ['unrelated'])
      await write(backend, [3, 'a', '2'], [3, 'b', undefined], [3, 'c', '2'], [4, 'd', '2'])
      assert.deepEqual((await snapshot.get(3, ['a', 'b', 'c'])).map(text), ['1', '1', undefined])
      assert.deepEqual(await scanAll(snapshot, 3, { limit: 9 }), [
        ['a', '1'],
        ['b', '1'],
      ])
      assert.deepEqual(await snapshot.buckets(), [3])
      assert.deepEqual(await get(backend, 3, 'a', 'b', 'c'), ['2', undefined, '2'])
    })
  },

  async 'writes nothing when the work throws, and passes its error on'({ backend }) {
    const failure = new Error('from the work')
    await assert.rejects(
      backend.transact(() => Promise.reject(failure)),
      (error) => error === failure,
    )
    await write(backend)
    await write(backend, [3, 'after', 'ok'])
    assert.deepEqual(await withSnapshot(backend, (snapshot) => scanAll(snapshot, 3, { limit: 9 })), [['after', 'ok']])
  },

  async 'loses no update among concurrent transactions'({ backend }) {
    const increment = async (reader: BackendReader): Promise<Batch> =>
      batchOf([3, 'n', String(Number(text((await reader.get(3, ['n']))[0]) ?? 0) + 1)])
    await Promise.all(Array.from({ length: 20 }, () => backend.transact(increment)))
    assert.deepEqual(await get(backend, 3, 'n'), ['20'])
  },

  async 'lets no key slip into a range that a concurrent transaction has read'({ backend }) {
    const claim = (key: string): Promise<void> =>
      backend.transact(async (reader) =>
        (await scanAll(reader, 3, { limit: 9 })).length > 0 ? batchOf() : batchOf([3, key, '']),
      )
    await Promise.all([...'abcdef'].map(claim))
    assert.equal((await withSnapshot(backend, (snapshot) => scanAll(snapshot, 3, { limit: 9 }))).length, 1)
  },

  async 'changes no data by its optional methods'({ backend }) {
    await write(backend, [3, 'a', '1'], [3, 'b', '2'])
    await write(backend, [3, 'b', undefined])
    await backend.flush?.()
    await backend.compact?.()
    assert.deepEqual((await backend.check?.()) ?? [], [])
    assert.ok(((await backend.size?.()) ?? 1) > 0)
    assert.deepEqual(await get(backend, 3, 'a', 'b'), ['1', undefined])
  },
}

const IF_PERSISTENT: typeof ALWAYS = {
  async 'keeps its data when it is closed and opened'({ backend, reopen }) {
    await write(backend, [3, 'a', '1'], [3, 'b', '2'])
    await write(backend, [3, 'b', undefined])
    assert.deepEqual(await get(await reopen(), 3, 'a', 'b'), ['1', undefined])
  },

  async 'is gone once destroyed, and is not made again without create'({ backend, reopen }) {
    await write(backend, [3, 'a', '1'])
    await assert.rejects(reopen('destroy', false), { code: 'NOT_FOUND' })
    assert.deepEqual(await withSnapshot(await reopen(), (snapshot) => snapshot.buckets()), [])
  },
}

/**
 * Returns the tests that every backend must pass, for use with any test runner.
 *
 * @example
 * ```ts
 * const tests = backendSuite({ factory: myBackend, location: () => `mine:${crypto.randomUUID()}` })
 * for (const { name, run } of tests) test(name, run)
 * ```
 */
export function backendSuite({ factory, location, persistent = true }: BackendSuiteOptions): BackendTest[] {
  return Object.entries({ ...ALWAYS, ...(persistent ? IF_PERSISTENT : {}) }).map(([name, test]) => ({
    name,
    async run() {
      const place = await location()
      let current: Backend | undefined
      async function reopen(how: 'close' | 'destroy' = 'close', create = true): Promise<Backend> {
        const previous = current
        current = undefined
        await previous?.[how]()
        current = await factory(place, { create, readOnly: false, sync: true, logger: { warn() {} } })
        return current
      }
      try {
        await test({ backend: await reopen(), reopen })
      } finally {
        await current?.destroy()
      }
    },
  }))
}
