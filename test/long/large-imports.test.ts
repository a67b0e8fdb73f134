// Inputs that are made to exhaust the heap or hold the event loop. Each runs in a child process with a cap on its heap.

import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { text } from 'node:stream/consumers'
import { gzipSync } from 'node:zlib'
import { expect, onTestFinished, test } from 'vitest'
import { BUILT, COMMAND, runCapped, runProgram, workspace } from '../support/command.js'
import { times } from '../support/database.js'

/** A part of an input is a text, or a text and how often it is repeated. */
const PRELUDE = `
  const { importDocuments } = await import(${JSON.stringify(new URL('transfer/mod.js', BUILT).href)})
  async function* input(parts) {
    for (const part of parts) {
      const [text, count] = typeof part === 'string' ? [part, 1] : part
      const step = Math.ceil(1e6 / text.length)
      for (let left = count; left > 0; left -= step) yield Buffer.from(text.repeat(Math.min(left, step)))
    }
  }
  async function run(parts, options, limits) {
    const db = await sheaf.open('memory:', { limits })
    const result = await importDocuments(db, 'c', input(parts), options).then(
      ({ added, present, skipped }) => \`\${added + present} stored, \${skipped} skipped\`,
      (error) => \`\${error.name === 'TimeoutError' ? 'stopped' : error.code}: \${error.message}\`,
    )
    await db.close()
    return result
  }`

/** Each case is the format, the parts, what the result must match, and other options. */
async function check(cases, heap = 512) {
  const results = await runCapped(
    `${PRELUDE}
    const results = {}
    for (const [name, [format, parts, , { stopAfter, database, ...options } = {}]] of Object.entries(${JSON.stringify(cases)}))
      results[name] = await run(parts, { format, signal: stopAfter && AbortSignal.timeout(stopAfter), ...options }, database)
    print(results)`,
    { heap },
  )
  expect(results).toEqual(
    Object.fromEntries(Object.entries(cases).map(([name, [, , pattern]]) => [name, expect.stringMatching(pattern)])),
  )
}

const past = (limit) => new RegExp(`^LIMIT_EXCEEDED: .*limits\\.${limit}`)
const [BYTES, MEMORY, COLUMNS, DEPTH] = ['recordBytes', 'recordMemory', 'columns', 'documentDepth'].map(past)
const stored = (count) => `^${count} stored, 0 skipped$`

test('JSON that is too large is refused', () =>
  check({
    string: ['json', ['{"a":"', ['x', 7e8]], BYTES],
    objects: ['json', ['{"a":[', ['{},', 5e6], '{}]}'], MEMORY],
    numbers: ['json', ['{"a":[', ['0,', 2e7], '0]}'], MEMORY],
    brackets: ['json', ['{"a":', ['[', 1e5], [']', 1e5], '}'], DEPTH],
    grid: ['json', ['[["a:json"],["[', ['{},', 5e6], '{}]"]]'], MEMORY],
    key: ['json', ['{"', ['x', 7e8]], BYTES, { at: 'items' }],
    context: ['json', ['{"@context":[', ['{},', 5e6], '{}],"@graph":[{}]}'], MEMORY, { splitGraph: true }],
  }))

test('CSV that is too large is refused', () =>
  check({
    commas: ['csv', ['a,b\n1,2\n', [',', 1e8]], COLUMNS],
    'commas after the sample': ['csv', ['a,b\n', [`1,${'x'.repeat(999)}\n`, 300], [',', 1e8]], COLUMNS],
    header: ['csv', [['a,', 1e6], '\n1,2\n'], COLUMNS],
    dots: ['csv', [['a.', 1e6], 'a\n1\n'], MEMORY, { delimiter: ',' }],
    'fewer dots': ['csv', [['a.', 2000], 'a\n1\n'], DEPTH],
    brackets: ['csv', ['a\n', ['[', 5000], [']', 5000]], DEPTH],
  }))

test('YAML that is too large is refused', () => {
  const doubling = (first, next) => [
    `a0: &a0 ${first}\n`,
    ...times(60, (n) => `a${n + 1}: &a${n + 1} ${next(`*a${n}`)}\n`),
  ]
  return check({
    scalar: ['yaml', ['a: ', ['x', 7e8]], MEMORY],
    quoted: ['yaml', ['a: "', ['x', 1e7], '"'], MEMORY],
    tokens: ['yaml', ['a: [', ['{},', 1e6], ']'], MEMORY],
    brackets: ['yaml', ['a: ', ['[', 1e6]], DEPTH],
    dashes: ['yaml', [['- ', 1e6]], DEPTH],
    aliases: ['yaml', doubling('[]', (alias) => `[${alias}, ${alias}]`), MEMORY],
    merges: ['yaml', doubling('{}', (alias) => `{<<: [${alias}, ${alias}]}`), MEMORY],
    escapes: ['yaml', ['a: "', ['\\q', 1e6], '"'], '^INVALID_DOCUMENT: .*escape'],
  })
})

test('the default limits follow the heap, and records that are small as text are not gathered', () => {
  const name = `${'a.'.repeat(400)}a`
  return check(
    {
      'CSV cell': ['csv', ['a,b\n', [`[],${'x'.repeat(999)}\n`, 300], '"[', ['{},', 5e5], '{}]",x'], MEMORY],
      'open quote': ['csv', ['a,b\n', [`1,${'x'.repeat(999)}\n`, 300], '"', ['x', 7e8]], MEMORY],
      'CSV rows': ['csv', [`${name}\n`, ['1\n', 3000]], stored(3000)],
      'grid rows': ['json', [`[["${name}"]`, [',[1]', 3000], ']'], stored(3000)],
      'JSON records': ['json', [[`{"a":[${times(1400, () => '{}')}]}\n`, 1000]], stored(1000)],
    },
    64,
  )
})

test('long inputs that hold little are read', () => {
  const blank = ['\n', 2e6]
  return check({
    json: ['json', ['{"a":1}', blank, '{"a":2}'], stored(2)],
    wrapper: ['json', ['{', blank, '"items":[{"a":1}]}'], stored(1), { at: 'items' }],
    csv: ['csv', ['a,b\n1,2', blank, '3,4'], stored(2)],
    yaml: ['yaml', [blank, '- a: 1', ['\n', 2e5], '- a: 2'], stored(2)],
    'bad record': ['json', ['{"a":', blank, '{"b":'], '^INVALID_DOCUMENT: input:1: '],
    'spaces in a name': ['csv', ['a', [' ', 5e5], 'b,c\n1,2'], stored(1), { delimiter: ',' }],
  })
})

test('a long record is stored where the database allows it', () =>
  check({ string: ['json', ['{"a":"', ['x', 6e7], '"}'], stored(1), { database: { documentBytes: 2 ** 27 } }] }))

test('the signal stops an endless input in every format', () => {
  const endless = (format, head, repeated, options = {}) => [
    format,
    [head, [repeated, 1e15]],
    '^stopped',
    { stopAfter: 50, skipBad: true, ...options },
  ]
  return check({
    json: endless('json', '{}', '\n'),
    'good records': endless('json', '{}', '{}'),
    'bad records': endless('json', '{}', 'x\n'),
    wrapper: endless('json', '{"a":"', 'x', { at: 'items' }),
    csv: endless('csv', 'a,b\n', '\n'),
    'ragged rows': ['csv', ['a,b\n', [' \n', 2e6]], '^stopped', { stopAfter: 200 }],
    yaml: endless('yaml', '#', '\n'),
    tokens: ['yaml', ['a: [', ['1,', 2e5], ']'], '^stopped', { stopAfter: 100 }],
  })
})

test('SIGTERM stops the command among blank lines', { tags: 'linux' }, async () => {
  // The note about the encoding shows that reading has begun.
  const start = gzipSync(Buffer.from('caf\xe9,b\n1,2\n', 'latin1'))
  const { folder } = workspace({ 'a.csv': Buffer.concat([start, ...Array(100).fill(gzipSync(' \n'.repeat(1e6)))]) })
  const child = spawn(process.execPath, [COMMAND, 'import', 'memory:', 'c', 'a.csv'], { cwd: folder })
  onTestFinished(() => void child.kill('SIGKILL'))
  await once(child.stderr, 'readable')
  child.kill('SIGTERM')
  expect(await text(child.stderr)).toMatch('Nothing was stored.')
})

test.each([
  ['bytes', Buffer.concat(Array(700).fill(gzipSync('x'.repeat(1e6))))],
  ['objects', `{"a":[${'{},'.repeat(5e6)}{}]}`],
])('sheaf put refuses too many %s', async (_, input) => {
  const args = ['--max-old-space-size=512', COMMAND, 'put', 'memory:', 'c', '-']
  const { code, stderr } = await runProgram(process.execPath, args, { input })
  expect({ code, stderr }).toEqual({ code: 1, stderr: expect.stringMatching(/stdin whole .* --max-old-space-size/) })
})
