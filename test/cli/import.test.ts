import { existsSync, mkdirSync } from 'node:fs'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { describe, expect, test } from 'vitest'
import { open } from '../../src/mod.js'
import { workspace } from '../support/command.js'
import { times } from '../support/database.js'

const DOCS = [
  { name: 'Zoë – “Z”', zip: '00501', price: 1.5, big: 9007199254740993n, address: { city: 'Köln' }, ok: true },
  { name: 'Bo, "B"', zip: '12345', price: 1000, ok: false },
]
const LINES = [
  '{"name":"Zoë – “Z”","zip":"00501","price":1.5,"big":9007199254740993,"address":{"city":"Köln"},"ok":true}',
  '{"name":"Bo, \\"B\\"","zip":"12345","price":1000,"ok":false}',
]
const ARRAY = `[\n${LINES.join(',\n')}\n]`
const CSV =
  'name,zip,price,big,address.city,ok\nZoë – “Z”,00501,1.5,9007199254740993,Köln,true\n"Bo, ""B""",12345,1000,,,FALSE\n'
const SEMICOLONS =
  'name;zip;price;big;address.city;ok\nZoë – “Z”;00501;1,5;9007199254740993;Köln;true\n"Bo, ""B""";12345;1.000;;;false\n'
const YAML =
  '# people\n- name: Zoë – “Z”\n  zip: 00501\n  price: 1.5\n  big: 9007199254740993\n  address:\n    city: Köln\n  ok: true\n- {name: \'Bo, "B"\', zip: "12345", price: 1000, ok: false}\n'
const WINDOWS_1252 = Buffer.from(CSV.replace('–', '\x96').replace('“', '\x93').replace('”', '\x94'), 'latin1')

async function stored(folder, name = 'c') {
  const db = await open(join(folder, 'db'), { readOnly: true })
  return await db
    .collection(name)
    .find('(all)', { sort: ['zip', 'n', '%id'] })
    .finally(() => db.close())
}

async function imported(file, content, ...flags) {
  const { sheaf, folder } = workspace({ [file]: content })
  const result = await sheaf('import', 'db', 'c', file, ...flags)
  return { ...result, docs: (await stored(folder)).map(({ doc }) => doc) }
}

test.each([
  ['a JSON array', 'a.json', ARRAY],
  ['JSON Lines with CRLF and blank lines', 'a.JSONL', `\r\n${LINES.join('\r\n\r\n')}`],
  [
    'concatenated JSON as jq prints it',
    'a.json',
    LINES.map((line) => line.replace(/^\{/, '{\n  ').replaceAll(',"', ',\n  "').replace(/\}$/, '\n}')).join('\n'),
  ],
  ['an array in a wrapper', 'a.geojson', `{"type":"x","features":${ARRAY},"after":1}`, '--at', 'features'],
  ['JSON with a byte-order mark, named .csv', 'a.csv', `\ufeff${ARRAY}`],
  ['UTF-16', 'a.json', Buffer.from(`\ufeff${ARRAY}`, 'utf16le')],
  ['UTF-16, big-endian, without a mark', 'a.txt', Buffer.from(CSV, 'utf16le').swap16()],
  ['CSV', 'a.CSV', CSV],
  ['CSV named .json', 'a.json', CSV],
  ['CSV in Windows-1252', 'a.csv', WINDOWS_1252],
  ['CSV with a mark, CRLF, blank lines and empty rows', 'a.csv', `\ufeff${CSV.replaceAll('\n', '\r\n\r\n,,,,,\r\n')}`],
  ['semicolons with decimal commas', 'a.csv', SEMICOLONS],
  ["Excel's sep= line", 'a.csv', `sep=;\r\n${SEMICOLONS}`],
  ['a title above the header', 'a.csv', `Report: 5" nails,,,,,\n\n${CSV}`],
  ['spaces around header names', 'a.csv', CSV.replace('name,zip,price', ' name , zip,price ')],
  ['TSV', 'a.tsv', SEMICOLONS.replaceAll(';', '\t')],
  ['gzipped CSV under a plain name', 'a.csv', gzipSync(CSV)],
  ['gzipped JSON', 'a.json.gz', gzipSync(ARRAY)],
  ['a YAML list', 'a.yml', YAML],
  ['YAML with CR alone', 'a.yml', YAML.replaceAll('\n', '\r')],
  ['YAML documents, named .json', 'a.json', `---\n${YAML.replace('- name', '  name').replace('\n- {', '\n--- {')}`],
  ['lines of key and object', 'a.jsonl', LINES.map((line, at) => `{"key":"k${at}","object":${line}}`).join('\n')],
])('%s gives the same documents', async (_, file, content, ...flags) => {
  const { code, stderr, docs } = await imported(file, content, ...flags)
  expect([code, stderr, docs]).toEqual([0, expect.stringContaining('2 new'), DOCS])
})

test('one object, a folder tree, a glob and standard input', async () => {
  const { sheaf, pipe, write, folder } = workspace()
  mkdirSync(join(folder, 'tree/deep/.git'), { recursive: true })
  for (const [name, content] of [
    ['tree/a.json', LINES[0]],
    ['tree/deep/b.JSON', LINES[1]],
    ['tree/notes.txt', 'x'],
    ['tree/deep/.git/c.json', '{}'],
  ])
    write(name, content)
  expect((await sheaf('import', 'db', 'tree', 'tree')).stderr).toContain('1 file that is not JSON')
  await sheaf('import', 'db', 'glob', 'tree/**/*.{json,JSON}')
  await pipe(gzipSync(CSV), 'import', 'db', 'piped', '-')
  for (const name of ['tree', 'glob', 'piped']) expect((await stored(folder, name)).map(({ doc }) => doc)).toEqual(DOCS)
  expect([(await sheaf('import', 'new', 'c', 'none/*.json')).code, existsSync(join(folder, 'new'))]).toEqual([1, false])
})

test('YAML anchors reach later items', async () => {
  expect((await imported('a.yaml', '- &base {n: 1, a: x}\n- {n: 2}\n- <<: *base\n  n: 3\n')).docs).toEqual([
    { n: 1, a: 'x' },
    { n: 2 },
    { n: 3, a: 'x' },
  ])
})

test('a column stays text because of one late cell, and says so', async () => {
  const { docs, stderr } = await imported('a.csv', `n,v\n${times(50_000, (n) => `${n},${n}\n`).join('')}50000,n/a\n`)
  expect([docs[7], stderr]).toEqual([
    { n: 7, v: '7' },
    expect.stringContaining('a.csv:50002: the column "v" is mostly numbers'),
  ])
})

test.each([
  ['1.234 among semicolons', 'a;b\nx;1.234\n', '--decimal', ['--decimal', ','], [{ a: 'x', b: 1234 }]],
  ['"1,234" among commas', 'a,b\nx,"1,234"\n', 'b=text', ['--type', 'b=text'], [{ a: 'x', b: '1,234' }]],
  ['two possible delimiters', 'a;b,c\nx;y,z\n', '--delimiter', ['--delimiter', ';'], [{ a: 'x', 'b,c': 'y,z' }]],
  ['no header', '1,2\n', '--columns', ['--columns', 'n,m', '--type', 'm=text'], [{ n: 1, m: '2' }]],
  [
    'a preamble of several cells',
    'Made,today\na,b,c\nx,y,z\nx,y,z\n',
    '--header-line',
    ['--header-line', '2'],
    [{ a: 'x', b: 'y', c: 'z' }],
  ],
  ['one word that may be a title', 'name\nDoe,John\n', '--header-line', ['--delimiter', ';'], [{ name: 'Doe,John' }]],
  [
    'another code page',
    Buffer.from('a,b\n\xcf\xf0\xe8\xe2\xe5\xf2,1\n', 'latin1'),
    '--encoding',
    ['--encoding', 'windows-1251'],
    [{ a: 'Привет', b: 1 }],
  ],
  [
    'a code page of two bytes',
    Buffer.from('a,b\n\xb9\xc7\xbd\xda,1\n', 'latin1'),
    '--encoding',
    ['--encoding', 'gbk'],
    [{ a: '骨节', b: 1 }],
  ],
  ['columns that overlap', 'a,a.b\n1,2\n', '--flat', ['--flat'], [{ a: 1, 'a.b': 2 }]],
])('%s gets a message with the flag that settles it', async (_, content, advice, flags, docs) => {
  expect(await imported('a.csv', content)).toMatchObject({ code: 1, docs: [], stderr: expect.stringContaining(advice) })
  expect((await imported('a.csv', content, ...flags)).docs).toEqual(docs)
})

describe('bad records', () => {
  const good = (n) => `{"n":${n}}`
  const BROKEN = [good(1), '{"n":', good(2), '[1]', '{"n":"cut', good(3), 'oops', '{"n":4', good(5)].join('\n')

  test('one is named by file and line with what was stored, and running again is safe', async () => {
    const { sheaf, write } = workspace({ 'a.jsonl': BROKEN })
    expect(await sheaf('import', 'db', 'c', 'a.jsonl')).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/a\.jsonl:2: invalid JSON.*\n1 record is stored.*safe to run again/),
    })
    write('a.jsonl', [1, 2, 3].map(good).join('\n'))
    expect((await sheaf('import', 'db', 'c', 'a.jsonl')).stderr).toBe('2 new, 1 already present, 0 skipped\n')
  })

  test('--skip-bad lists them, and loses none of their neighbours', async () => {
    const { code, stderr, docs } = await imported('a.jsonl', BROKEN, '--skip-bad')
    expect([
      code,
      stderr.match(/a\.jsonl:\d+/g).map((place) => Number(place.slice(8))),
      docs.map(({ n }) => n),
    ]).toEqual([0, [2, 4, 5, 7, 8], [1, 2, 3, 5]])
    expect(stderr).toContain('4 new, 0 already present, 5 skipped')
  })

  test('with generated ids, the message gives the flag that resumes', async () => {
    const { sheaf, write, folder } = workspace({
      'a.csv': `n,note\n${times(1500, (n) => `${n === 1200 ? 7 : n},"two\nlines"\n`).join('')}`,
    })
    await sheaf('create', 'db', 'c', '--id', 'sequence')
    await sheaf('index', 'add', 'db', 'c', 'n', 'n', '--unique')
    expect((await sheaf('import', 'db', 'c', 'a.csv')).stderr).toMatch(
      /UNIQUE_VIOLATION: a\.csv:2402: .*1200 records are stored.*--resume-after 1200\./s,
    )
    write('a.csv', `n,note\n${times(1500, (n) => `${n},"two\nlines"\n`).join('')}`)
    await sheaf('import', 'db', 'c', 'a.csv', '--resume-after', '1200')
    expect((await stored(folder)).map(({ id, doc }) => id - doc.n)).toEqual(times(1500, () => 1))
  })

  test('a taken key is bad, unless the record is identical or may replace', async () => {
    const { pipe } = workspace()
    const run = async (input, ...flags) => (await pipe(input, 'import', 'db', 'c', '-', '--key', 'k', ...flags)).stderr
    await run('{"k":1,"v":1}')
    expect([await run('{"v":1,"k":1}'), await run('{"k":1,"v":2}'), await run('{"k":1,"v":2}', '--replace')]).toEqual(
      ['1 already present', '--replace', '1 replaced'].map((text) => expect.stringContaining(text)),
    )
  })

  test.each([
    ['a.json', `[${good(1)},\n{"n":`, 'a.json:2: the file ends inside an array', 1],
    ['a.json.gz', gzipSync(times(9, good).join('\n')).subarray(0, -9), 'damaged or cut short', 0],
    ['a.csv', 'n,b\n1,x\n2\n3,x\n', 'a.csv:3: this row has 1 cell', 1],
    ['a.csv', 'n,b\n1,x\n2,"x\n3,x\n', 'a.csv:3: a quote', 0],
    ['a.yaml', '- n: 1\n- n: 2\n  n: 3\n', 'a.yaml:3: invalid YAML', 1],
    ['a.json', '<!doctype html>', 'HTML', 0],
  ])('a broken %s says where: case %#', async (file, content, message, count) => {
    const { code, stderr, docs } = await imported(file, content)
    expect([code, stderr, docs.length]).toEqual([1, expect.stringContaining(message), count])
  })
})

test('a stray quote swallows no rows, and a guessed dump loses no members', async () => {
  const { sheaf } = workspace({
    'stray.csv': 'id,size\n1,"big\n2,small\n3,"mid"\n4,x\n',
    'sound.csv': 'id,size,note\n1,"""big""\nor small",5" disk\n2,x,y\n',
    'dump.jsonl': '{"key":"a","object":{}}\n{"key":"b","object":{},"more":1}\n',
  })
  expect((await sheaf('import', 'db', 'a', 'stray.csv')).stderr).toContain('stray.csv:2: a quote')
  expect((await sheaf('import', 'db', 'b', 'sound.csv')).stderr).toContain('2 new')
  expect((await sheaf('import', 'db', 'c', 'dump.jsonl')).stderr).toContain('dump.jsonl:2: expected only')
})
