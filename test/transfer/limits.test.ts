import { gzipSync } from 'node:zlib'
import { describe, expect, test } from 'vitest'
import { importDocuments } from '../../src/transfer/mod.js'
import { workspace } from '../support/command.js'
import { openForTest, times } from '../support/database.js'
import { served } from '../support/server.js'

async function* streamOf(content) {
  yield content
}

async function imported(content, options = {}) {
  const db = await openForTest('memory:')
  const skipped = []
  const error = await importDocuments(db, 'c', streamOf(content), {
    create: { id: 'sequence' },
    onSkip: ({ line }) => skipped.push(line),
    ...options,
  }).then(
    () => undefined,
    ({ code, message }) => `${code}: ${message}`,
  )
  return { error, skipped, docs: (await db.collection('c').find()).map(({ doc }) => doc) }
}

const gzipped = (content, layers) => (layers === 0 ? content : gzipped(gzipSync(content), layers - 1))
const LONG = 'x'.repeat(200)

describe('the limits of an import', () => {
  test.each([
    ['json', `{"a":"b"}\n{"a":"${LONG}"}\n`, 2, [{ a: 'b' }]],
    ['yaml', `- a: b\n- a: ${LONG}\n`, 2, [{ a: 'b' }]],
    ['csv', `a\nb\n\n${LONG}\n`, 4, []],
  ])('recordBytes stops %s at the line of the record, and can be raised', async (format, text, line, docs) => {
    const { error, ...rest } = await imported(text, { format, skipBad: true, limits: { recordBytes: 100 } })
    expect(error).toMatch(`LIMIT_EXCEEDED: input:${line}: the size of this`)
    expect(error).toMatch(/limits\.recordBytes \(100\).*limits: \{ recordBytes: 200/)
    expect(rest).toEqual({ docs, skipped: [] })
    expect((await imported(text, { format, limits: { recordBytes: 300 } })).docs).toEqual([{ a: 'b' }, { a: LONG }])
  })

  const many = `[${times(300, () => '{}')}]`
  test.each([
    ['json', `{"a":[1]}\n{"a":${many}}\n{"a":[2]}`],
    ['yaml', `- a: [1]\n- a: ${many}\n- a: [2]`],
    ['csv', `a\n[1]\n"${many}"\n[2]`, 3],
    ['grid', `[["a:json"],["[1]"],\n["${many}"],["[2]"]]`],
  ])('a record of %s past recordMemory is a bad record, which can be skipped', async (format, text, line = 2) => {
    const options = { format, limits: { recordMemory: 20_000 } }
    expect((await imported(text, options)).error).toMatch(/^LIMIT_EXCEEDED: .*limits\.recordMemory \(20000\)/)
    expect(await imported(text, { ...options, skipBad: true })).toEqual({
      docs: [{ a: [1] }, { a: [2] }],
      skipped: [line],
    })
  })

  test('a wrong limit is refused', async () => {
    expect((await imported('{}', { limits: { column: 1 } })).error).toMatch(/^INVALID_ARGUMENT.*mean "columns"/)
    expect((await imported('{}', { limits: { columns: 0 } })).error).toMatch(/^INVALID_ARGUMENT: limits.columns/)
  })

  test('the command takes --limits', async () => {
    const { sheaf } = workspace({ 'a.csv': 'a,b,c\n1,2,3\n' })
    const run = (...limits) => sheaf('import', 'memory:', 'c', 'a.csv', ...limits.flatMap((each) => ['--limits', each]))
    expect((await run('columns=2', 'recordBytes=99')).stderr).toMatch(/a\.csv:1: .* limits\.columns \(2\)/)
    expect((await run('columns=3')).stderr).toMatch('1 new')
    expect((await run('rows=3')).stderr).toMatch('one of recordBytes, recordMemory, columns')
  })

  test('gzip is unpacked up to eight times', async () => {
    expect((await imported(gzipped('{"a":1}', 8))).docs).toEqual([{ a: 1 }])
    expect((await imported(gzipped('{"a":1}', 9))).error).toMatch(/^LIMIT_EXCEEDED: .*gzipped more than 8 times/)
  })

  test('uploadBytes counts what an upload unpacks to', async () => {
    const { send, db } = await served({ limits: { uploadBytes: 100_000 } })
    const post = (body) => send('POST /collections/c/import', body, { 'content-type': 'application/x-ndjson' })
    const emptyMembers = Buffer.concat(Array(10_000).fill(gzipSync('')))
    for (const body of [...[1, 2].map((layers) => gzipped('{"a":1}'.padStart(5e6), layers)), gzipSync(emptyMembers)]) {
      expect(await post(body)).toMatchObject({
        status: 413,
        body: { code: 'LIMIT_EXCEEDED', detail: expect.stringContaining('limits.uploadBytes (100000)') },
      })
    }
    expect((await post(gzipped('{"a":1}', 9))).status).toBe(413)
    expect(await db.collection('c').count()).toBe(0)
    expect((await post(gzipSync('{"a":1}'.padStart(100_000)))).body.added).toBe(1)
  })

  test('the signal ends the wait for a source that has stalled', async () => {
    async function* stalled() {
      yield '{"a":1}\n'
      await new Promise(() => {})
    }
    const run = importDocuments(await openForTest('memory:'), 'c', stalled(), { signal: AbortSignal.timeout(20) })
    await expect(run).rejects.toMatchObject({ name: 'TimeoutError' })
  })
})

describe('a CSV header of more than 256 KiB', () => {
  const names = times(12_000, (n) => `measurement of the sample ${n}`)
  const doc = Object.fromEntries(names.map((name, n) => [name, n]))
  const row = Object.values(doc)
  test.each([
    ['plain', `${names}\n${row}\n`],
    [
      'quoted, below a title',
      `Results of the year\n\n${names.map((name) => `"${name}"`).join(';')}\r\n${row.join(';')}`,
    ],
  ])('is read whole: %s', async (_, text) => {
    expect(await imported(text)).toEqual({ docs: [doc], skipped: [] })
  })

  test('is checked to its end', async () => {
    expect((await imported(`${names},${names[0]}\n${row},1\n`)).error).toMatch(`two columns are named "${names[0]}"`)
  })
})

test('a CSV header is found after a long preamble, and lines are counted through blank ones', async () => {
  const rows = 'a,b\n\n"1\n",x\r\n\r\n2\n'
  const options = { format: 'csv', skipBad: true }
  const expected = { docs: [{ a: 1, b: 'x' }], skipped: [300_006] }
  expect(await imported('\n'.repeat(300_000) + rows, options)).toEqual(expected)
  expect(await imported('"\n'.repeat(300_000) + rows, { ...options, headerLine: 300_001 })).toEqual(expected)
})

describe('YAML', () => {
  test('an alias means the last anchor of its name, and may be used any number of times', async () => {
    const text = `- &base {a: 007, b: &n 1}\n- {<<: *base, b: &n 2, c: *n}\n- c: [${times(200, () => '*n')}]\n`
    expect((await imported(text)).docs).toEqual([
      { a: '007', b: 1 },
      { a: '007', b: 2, c: 2 },
      { c: Array(200).fill(2) },
    ])
  })

  test.each([
    ['a: 1\nb: 2\na: 3\n', 'input:3: invalid YAML: Map keys must be unique.'],
    ['a: 1\nb: *c\n', 'input:2: invalid YAML: the alias "c" has no anchor before it.'],
    ['a: &c [*c]\n', 'input:1: invalid YAML: the alias "c" stands inside its own anchor.'],
  ])('%j is refused', async (text, message) => {
    expect((await imported(text)).error).toMatch(`INVALID_DOCUMENT: ${message}`)
  })
})
