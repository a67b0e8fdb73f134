import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import { expect, test } from 'vitest'
import { COMMAND, runProgram, workspace } from '../support/command.js'
import { times } from '../support/database.js'

const BOOKS = [
  { title: 'The Sea', year: 2005, isbn: '0330483293', by: { name: 'Banville' }, note: '=HYPERLINK("x")' },
  { title: 'Sea of Poppies', year: 2008, isbn: '719568951', by: { name: 'Ghosh' }, note: 'red \x1b[31m\x9b alert' },
  { title: '雪国', year: 1948, isbn: '4101001014', by: { name: 'Kawabata' } },
]

async function library(docs = BOOKS) {
  const space = workspace()
  await space.pipe(JSON.stringify(docs), 'import', 'db', 'books', '-', '--id', 'sequence')
  return { ...space, on: (command, ...args) => space.sheaf(...command.split(' '), 'db', 'books', ...args) }
}

test.each(['out.jsonl.gz', 'out.json', 'out.csv', 'out.yaml', 'out/', 'grid'])(
  'export to %s and import give the same documents and ids',
  async (file) => {
    const { on, sheaf } = await library()
    await on('export', file, '--entries', ...(file === 'grid' ? ['--format', 'grid'] : []))
    await sheaf('import', 'db', 'back', file)
    const [before, after] = [await on('query', '--entries'), await sheaf('query', 'db', 'back', '--entries')].map(
      ({ lines }) => lines.map((line) => JSON.parse(line)).map(({ id, ref }) => [id, ref]),
    )
    expect([after, after.length]).toEqual([before, 3])
  },
)

test('no format lets a control character through, and no cell is a formula', async () => {
  const { on } = await library()
  for (const format of ['table', 'json', 'jsonl', 'csv', 'yaml', 'grid'])
    expect((await on('query', '--format', format)).stdout, format).toMatch(/^[\P{Cc}\n]*alert[\P{Cc}\n]*$/u)
  expect((await on('query', '(id 1)', '--format', 'csv')).stdout).toBe(
    `title,year,isbn,by.name,note\nThe Sea,2005,0330483293,Banville,"'=HYPERLINK(""x"")"\n`,
  )
})

test('search, aggregate, distinct, keys, has, patch, and a query from a file', async () => {
  const { on, write } = await library()
  await on(
    'index add',
    'words',
    'year',
    'title',
    '--tokenizer',
    'words',
    '--transform',
    'fold,lower',
    '--alias',
    'word',
  )
  expect((await on('search', 'word', 'SEA poppies', '--select', 'year')).lines).toEqual([
    '{"year":2008}',
    '{"year":2005}',
  ])
  expect((await on('aggregate', '(gt year ?y)', '-p', 'y=2000', '--avg', 'year')).lines).toEqual([
    '{"count":2,"avg":2006.5}',
  ])
  expect((await on('distinct', 'by.name', '(lt year 2006)')).lines).toEqual(['"Banville"', '"Kawabata"'])
  write('old.sexp', Buffer.from('\ufeff; old books\r\n(lt year\r\n 2000)', 'utf16le'))
  expect((await on('keys', '--file', 'old.sexp')).lines).toEqual(['3'])
  expect([await on('has', '3'), await on('has', '4')]).toMatchObject([
    { code: 0, stdout: 'true\n' },
    { code: 1, stdout: 'false\n' },
  ])
  await on('patch', '3', '{"by":null,"isbn":null}')
  expect((await on('get', '3')).stdout).toBe('{"title":"雪国","year":1948}\n')
})

test('--options gives a command the functions that an index needs', async () => {
  const { on, write } = await library()
  write('options.mjs', 'export default { transformers: { decade: (year) => year - (year % 10) } }')
  await on('index add', 'decade', '{"path":"year","alias":"decade","transform":"decade"}', '--options', 'options.mjs')
  expect([
    (await on('query', '(eq decade 2001)', '--count', '--options', 'options.mjs')).stdout,
    (await on('query', '(eq decade 2001)')).stderr,
  ]).toEqual(['2\n', expect.stringContaining('MISSING_FUNCTION')])
})

test('deleting many needs --yes', async () => {
  const { on } = await library()
  for (const args of [['delete', '--where', '(gt year 2000)'], ['clear'], ['drop']])
    expect(await on(...args)).toMatchObject({ code: 2, stderr: expect.stringContaining('--yes') })
  expect((await on('delete', '--where', '(gt year 2000)', '--yes')).stderr).toBe('Deleted 2 documents.\n')
  expect((await on('keys')).lines).toEqual(['3'])
})

test.each([
  ['(eq by.nmae Ghosh)', 'No document has the path "by.nmae". Did you mean "by.name"?'],
  [
    '(eq isbn 719568951)',
    '"isbn" holds text, but the query asks for a number. Write it in double quotes: "719568951".',
  ],
  ['(eq by.name ghosh)', 'Case counts, and "by.name" has "Ghosh".'],
])('an empty result of %s hints at its cause', async (query, hint) => {
  expect(await (await library()).on('query', query)).toMatchObject({ code: 0, stdout: '', stderr: `hint: ${hint}\n` })
})

test('copy clones whole, by query, and as a seeded split', async () => {
  const { on, sheaf } = await library(times(50, (n) => ({ n })))
  const keys = async (...args) => (await sheaf('keys', ...args)).lines
  await on('index add', 'n', 'n')
  await sheaf('put', 'db', 'other', '{}')
  await sheaf('copy', 'db', 'whole')
  await on('copy', 'one')
  await on('copy', 'one', '--as', 'few', '--where', '(lt n 2)')
  expect((await sheaf('export', 'whole', 'books', '--entries')).stdout).toBe((await on('export', '--entries')).stdout)
  expect((await sheaf('collections', 'one')).lines.map((line) => JSON.parse(line))).toMatchObject([
    { name: 'books', count: 50 },
    { name: 'few', id: 'sequence', count: 2 },
  ])
  expect([
    (await sheaf('index', 'list', 'one', 'few')).lines.length,
    (await sheaf('copy', 'db', 'whole')).code,
  ]).toEqual([1, 1])
  for (const target of ['a', 'b']) await on('copy', target, '--sample', '20', '--seed', '7', '--test', '0.25')
  const [train, held] = [await keys('a', 'books-train'), await keys('a', 'books-test')]
  expect([train.length, new Set([...train, ...held]).size, await keys('b', 'books-test')]).toEqual([15, 20, held])
})

test('a closed pipe ends quietly', async () => {
  const { folder } = await library(times(20_000, (n) => ({ n, text: 'x'.repeat(50) })))
  const { stdout, stderr } = await runProgram(
    'bash',
    ['-c', 'set -o pipefail; "$0" "$1" query db books | head -c 7; echo " $?"', process.execPath, COMMAND],
    { cwd: folder },
  )
  expect([stdout, stderr]).toEqual(['{"n":0, 0\n', ''])
})

test('Ctrl-C stops an import cleanly, and says what was stored', async () => {
  const { folder, sheaf } = workspace()
  const child = spawn(process.execPath, [COMMAND, 'import', 'db', 'c', '-', '--id', 'ulid'], { cwd: folder })
  // A pipe holds little, so by the end of this write most of it has been stored.
  await new Promise((resolve) =>
    child.stdin
      .on('error', () => {})
      .write(times(30_000, (n) => `{"n":${n},"text":"${'x'.repeat(50)}"}\n`).join(''), resolve),
  )
  child.kill('SIGINT')
  const [stderr, [code]] = await Promise.all([text(child.stderr), once(child, 'close')])
  const [, count] = /^Stopped\. (\d+) records are stored.*--resume-after \1\.\n$/.exec(stderr) ?? [stderr]
  expect([code, (await sheaf('query', 'db', 'c', '--count')).lines], stderr).toEqual([130, [count]])
})

/** Runs a shell command on a pseudo-terminal of 60 columns, typing each answer once its cue has appeared. */
async function onTerminal(folder, command, dialogue = [], env = {}) {
  const line = `stty cols 60; ${command.replaceAll('sheaf', `"${process.execPath}" "${COMMAND}"`)}`
  const child = spawn('script', ['-qec', line, '/dev/null'], {
    cwd: folder,
    env: { ...process.env, TERM: 'xterm', NO_COLOR: '', SHEAF_HISTORY: join(folder, 'history'), ...env },
  })
  const closed = once(child, 'close')
  let screen = ''
  child.stdout.setEncoding('utf8').on('data', (part) => (screen += part))
  for (let [seen, at] = [0, 0]; at < dialogue.length; at++) {
    await expect.poll(() => screen.slice(seen), { timeout: 20_000 }).toContain(dialogue[at][0])
    seen = screen.length
    child.stdin.write(dialogue[at][1])
  }
  await closed
  return screen.replaceAll('\r\n', '\n')
}

test('a terminal gets a table that fits, progress, and a question before deleting', async () => {
  const { folder, on } = await library()
  expect(await onTerminal(folder, 'sheaf query db books', [], { NO_COLOR: '1' })).toMatchInlineSnapshot(`
    "%id  title          year  isbn        by.name   note
    ───  ─────────────  ────  ──────────  ────────  ────────────
    1    The Sea        2005  0330483293  Banville  =HYPERLINK(…
    2    Sea of Poppi…  2008  719568951   Ghosh     red \\u001b[…
    3    雪国           1948  4101001014  Kawabata
    "
  `)
  expect(await onTerminal(folder, 'sheaf query db books; sheaf index add db books y year')).toMatch(
    /\[1m%id.*indexing books: y \[[#-]{20}\]/s,
  )
  await onTerminal(folder, 'sheaf clear db books', [['[y/N]', 'n\r']])
  expect((await on('query', '--count')).lines).toEqual(['3'])
  await onTerminal(folder, 'sheaf clear db books', [['[y/N]', 'y\r']])
  expect((await on('query', '--count')).lines).toEqual(['0'])
})

test('the shell completes, takes several lines, times, explains and remembers', async () => {
  const { folder, sheaf } = await library()
  await sheaf('put', 'db', 'other', '{}')
  const screen = await onTerminal(folder, 'sheaf shell db', [
    ['sheaf> ', 'use b'],
    ['use b', '\t'],
    ['ooks', '\r'],
    ['books> ', '(pr'],
    ['(pr', '\t'],
    ['efix', 'by.n'],
    ['by.n', '\t'],
    ['ame', '\r'],
    ['... ', 'Gh)\r'],
    [' ms', 'explain (eqq a 1)\r'],
    ['"eq"', 'oops\x03'],
    ['to leave', 'explain (all)\r'],
    [' ms', '\x04'],
  ])
  expect(screen).toMatch(/Sea of.*1 document in [\d.]+ ms.*scan the collection/s)
  expect(readFileSync(join(folder, 'history'), 'utf8')).toMatch(/^use books *\n\(prefix by\.name +Gh\)\n/)
  expect(
    await onTerminal(folder, 'sheaf shell db books', [
      ['books> ', '\x1b[A'],
      ['explain (all)', '\r'],
      [' ms', 'exit\r'],
    ]),
  ).toContain('returned 3')
})

test('a slip in the arguments is refused instead of writing something else', async () => {
  const { sheaf, on, folder } = await library()
  await sheaf('copy', 'db', 'sqlite:x.db')
  for (const [run, says] of [
    [() => sheaf('backup', 'sqlite:x.db', 'x.db'), 'is a database'],
    [() => sheaf('export', 'sqlite:x.db', 'books', 'x.db', '--format', 'jsonl'), 'is a database'],
    [() => on('export', '(eq year 2005)'), '--where'],
    [() => on('export', 'out.xlsx'), 'does not write .xlsx'],
    [() => on('export', 'a.json', '-o', 'b.json'), 'one file'],
    [() => on('copy'), 'Name the target'],
    [() => on('copy', 'other', '--seed', '1'), '--sample'],
  ])
    expect((await run()).stderr).toContain(says)
  expect(readdirSync(folder).filter((name) => !name.startsWith('x.db'))).toEqual(['db'])
  expect((await sheaf('query', 'sqlite:x.db', 'books', '--count')).lines).toEqual(['3'])
})

test('entries with only some paths keep their ids, into a database with another key', async () => {
  const { sheaf, on, write } = await library()
  write('key.mjs', 'export default { encryptionKey: Buffer.alloc(32, 1), plaintextKeys: true }')
  await on('export', 'out.jsonl', '--entries', '--select', 'year')
  expect((await sheaf('import', 'db', 'years', 'out.jsonl')).stderr).toContain('--no-entries')
  await sheaf('index', 'add', 'db', 'years', 'i', 'year,title')
  await sheaf('copy', 'db', 'years', 'safe', '--target-options', 'key.mjs')
  expect((await sheaf('get', 'safe', 'years', '2')).stderr).toContain('encrypted')
  expect(JSON.parse((await sheaf('get', 'safe', 'years', '2', '--options', 'key.mjs')).stdout)).toEqual({ year: 2008 })
  expect(JSON.parse((await sheaf('index', 'list', 'db', 'years')).stdout).fields.length).toBe(2)
})
