import {
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  truncateSync,
  writeFileSync,
} from 'node:fs'
import { basename, join } from 'node:path'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { MemoryBackend } from '../../src/backends/memory.js'
import { encodeKey } from '../../src/index/key-encoding.js'
import { destroy, open, reference, repair } from '../../src/mod.js'
import { counterKey, encodeCounter } from '../../src/store/engine/counters.js'
import { checksumSeal } from '../../src/store/engine/seal.js'
import { Storage } from '../../src/store/engine/storage.js'
import { BUILT, runProgram } from '../support/command.js'
import {
  codeOf,
  docsOf,
  newLocation,
  openForTest,
  openUnverified,
  temporaryFolder,
  times,
} from '../support/database.js'
import { contentsOf, fileEndingIn } from '../support/files.js'
import { randomFrom } from '../support/random.js'
import { wrappedLocation } from '../support/wrapped-backend.js'

const docAt = (n) => ({ n, text: reference({ n }) })

/** A closed database of 300 documents, each written twice, and 20 that were deleted. */
async function stored({ inTables }) {
  // With the clock stopped, the files have the same bytes in every run.
  vi.setSystemTime('2026-01-01')
  onTestFinished(() => void vi.useRealTimers())
  const location = newLocation()
  const db = await open(location)
  const c = await db.createCollection('c', { id: 'sequence' })
  await c.addIndex({ name: 'n', fields: ['n'], unique: true })
  await c.insertMany(times(320, (n) => ({ n })))
  if (inTables) await db.vacuum()
  await c.deleteWhere('(gte n 300)')
  for (let n = 0; n < 300; n += 10) await c.updateWhere(`(range n ${n} ${n + 9})`, (doc) => docAt(doc.n))
  if (inTables) await db.vacuum()
  await db.close()
  return location
}

function flip(file, at, bit = 0) {
  const bytes = readFileSync(file)
  const filled = bytes.findLastIndex(Boolean) + 1
  bytes[at < 0 ? bytes.length + at : at < 1 ? Math.floor(at * filled) : at] ^= 1 << bit
  writeFileSync(file, bytes)
}

const allOf = async (location, name = 'c') =>
  docsOf(await (await openForTest(location)).collection(name).find('(all)', { sort: ['n'] }))

describe('verify names each problem and its remedy', () => {
  const [DOCS, INDEX] = [3, 4]

  async function tampered(change) {
    const inner = new MemoryBackend()
    const location = wrappedLocation(undefined, { inner })
    const first = await openForTest(location)
    await (await first.createCollection('c', { id: 'manual' })).addIndex({ name: 'n', fields: ['n'] })
    for (const id of 'abc') await first.collection('c').put(id, { n: id })
    await first.close()
    const [bucket, key, value] = change(Buffer.from(inner.snapshot().get(DOCS, ['b'])[0]))
    const storage = new Storage(inner)
    await storage.usePackedIndexes()
    await storage.commit(async (draft) => draft.set(bucket, key, value))
    return openUnverified(location)
  }

  const problem = (message, remedy, rest) => ({
    collection: 'c',
    message: expect.stringContaining(message),
    remedy: expect.stringContaining(remedy),
    ...rest,
  })

  test('a damaged document is CORRUPT to read and to back up, and vacuum keeps its entries', async () => {
    const db = await tampered((value) => [DOCS, 'b', value.fill(1, value.length - 1)])
    expect((await db.verify()).problems).toEqual([problem('checksum', 'repair', { id: 'b' })])
    const calls = [db.collection('c').get('b'), db.collection('c').find(), db.backup(join(temporaryFolder(), 'backup'))]
    expect([await Promise.all(calls.map(codeOf)), (await db.vacuum()).keysRemoved]).toEqual([
      ['CORRUPT', 'CORRUPT', 'CORRUPT'],
      0,
    ])
  })

  test('a sound value under another key', async () => {
    const db = await tampered((value) => [DOCS, 'c', value])
    expect(await codeOf(db.collection('c').get('c'))).toBe('CORRUPT')
  })

  test('a wrong reference', async () => {
    const db = await tampered((value) => [DOCS, 'b', checksumSeal.close(DOCS, 'b', value.subarray(4).fill(0, 1, 9))])
    expect((await db.verify()).problems).toEqual([problem('reference', 'repair', { id: 'b' })])
  })

  test('a wrong count', async () => {
    const db = await tampered(() => [1, counterKey(DOCS, 0), encodeCounter(counterKey(DOCS, 0), 9)])
    expect((await db.verify()).problems).toEqual([problem('count says 9', 'repair')])
  })

  test('a missing entry, which reindex mends', async () => {
    const db = await tampered(() => [INDEX, `${encodeKey('b')}b`, undefined])
    expect((await db.verify()).problems).toEqual([problem('lacks', 'reindex', { index: 'n', id: 'b' })])
    await db.reindex()
    expect((await db.verify()).ok).toBe(true)
  })

  test.each(['a', 'absent'])('a stray entry for %s gives no wrong document, and vacuum removes it', async (id) => {
    const db = await tampered(() => [INDEX, encodeKey('z') + id, Buffer.alloc(0)])
    expect((await db.verify()).problems).toEqual([problem('stray', 'vacuum', { index: 'n', id })])
    expect([
      await codeOf(db.collection('c').find('(eq n z)')),
      (await db.vacuum()).keysRemoved,
      (await db.verify()).ok,
    ]).toEqual(['CORRUPT', 1, true])
  })
})

test('a flipped bit in a table never gives a wrong document, and never passes unseen', async () => {
  const original = await stored({ inTables: true })
  const { next, below } = randomFrom(4)
  const copies = times(40, (round) => `${original}-${round}`)
  for (const copy of copies) {
    cpSync(original, copy, { recursive: true })
    flip(fileEndingIn(copy, '.ldb'), next(), below(8))
  }
  // LevelDB may abort on reading a damaged block, so the reading is done by a process that is started again if it dies.
  const source = `
    import { writeSync } from 'node:fs'
    import { open, reference } from ${JSON.stringify(BUILT)}
    for (const copy of process.argv.slice(1)) {
      const db = await open(copy).catch((error) => error)
      writeSync(1, (db.code ?? ((await db.verify()).ok ? 'unseen' : 'found')) + '\\n')
      for (let n = 0; n < 300 && !db.code; n++) {
        const doc = await db.collection('c').get(String(n + 1)).catch((error) => void (error.code === 'CORRUPT' || writeSync(1, error.code + '\\n')))
        if (doc && (doc.n !== n || doc.text !== reference({ n }))) writeSync(1, 'wrong\\n')
      }
    }`
  const outcomes = []
  while (outcomes.length < copies.length) {
    const { lines } = await runProgram(process.execPath, [
      '--input-type=module',
      '-e',
      source,
      ...copies.slice(outcomes.length),
    ])
    outcomes.push(...(lines.length > 0 ? lines : ['aborted on opening']))
  }
  expect(outcomes.filter((outcome) => !['found', 'CORRUPT'].includes(outcome))).toEqual([])
})

describe('repair', () => {
  test.each([
    ['CURRENT is missing', true, (location) => rmSync(join(location, 'CURRENT'))],
    ['CURRENT is missing and all is in the log', false, (location) => rmSync(join(location, 'CURRENT'))],
    [
      'the manifest is damaged',
      true,
      (location) => flip(join(location, readFileSync(join(location, 'CURRENT'), 'utf8').trim()), 0.5),
    ],
    ["a table's footer is damaged", true, (location) => flip(fileEndingIn(location, '.ldb'), -1)],
  ])('brings everything back when %s, and keeps the originals', async (_, inTables, damage) => {
    const location = await stored({ inTables })
    damage(location)
    expect(await codeOf(open(location))).toBe('CORRUPT')
    const data = Object.entries(contentsOf(location)).filter(([name]) => /\.(ldb|log)$/.test(name))
    const { documents, lost, originals } = await repair(location)
    expect([documents, lost]).toEqual([300, []])
    expect(contentsOf(originals)).toMatchObject(Object.fromEntries(data))
    const c = (await openForTest(location)).collection('c')
    expect([docsOf(await c.find('(gte n 0)', { sort: ['n'], requireIndex: true })), await c.insert({})]).toEqual([
      times(300, docAt),
      '321',
    ])
  })

  test('says which documents a damaged block took, and saves the rest', async () => {
    const location = await stored({ inTables: true })
    flip(fileEndingIn(location, '.ldb'), 0.4)
    const { documents, lost } = await repair(location)
    const docs = await allOf(location)
    const gone = times(300, (n) => n).filter((n) => !docs.some((doc) => doc.n === n))
    expect([documents, gone.length > 0 && gone.length < 60, docs]).toEqual([
      docs.length,
      true,
      docs.map(({ n }) => docAt(n)),
    ])
    expect(lost.at(-1)).toBe(
      `"c" has lost ${gone.length} of its documents, among them ${gone.map((n) => `"${n + 1}"`).join(', ')}.`,
    )
  })

  test('saves the writes after a hole in the log', async () => {
    const location = await stored({ inTables: false })
    flip(fileEndingIn(location, '.log'), 0.8)
    expect((await repair(location)).lost[0]).toContain('hole')
    const docs = await allOf(location)
    expect([docs.length, docs.filter((doc) => !doc.text).length, docs.at(-1)]).toEqual([300, 10, docAt(299)])
  })

  test('saves the documents of a collection whose record is lost', async () => {
    const location = await stored({ inTables: true })
    flip(fileEndingIn(location, '.ldb'), 20)
    expect((await repair(location)).lost.join('\n')).toContain('"recovered-3"')
    expect((await allOf(location, 'recovered-3')).length).toBeGreaterThan(250)
  })

  test('saves the start of a table that was cut', async () => {
    const location = await stored({ inTables: true })
    truncateSync(fileEndingIn(location, '.ldb'), 15_000)
    const { documents, lost } = await repair(location)
    expect([documents > 50, lost[0], (await allOf(location)).length]).toEqual([
      true,
      expect.stringContaining('cut short'),
      documents,
    ])
  })

  test('carries on where one was interrupted', async () => {
    const [location, repaired] = [await stored({ inTables: false }), await stored({ inTables: true })]
    renameSync(repaired, join(location, 'repair-ready'))
    mkdirSync(join(location, 'repair-ready/originals'))
    const log = fileEndingIn(location, '.log')
    renameSync(log, join(location, 'repair-ready/originals', basename(log)))
    expect(await codeOf(open(location))).toBe('CORRUPT')
    expect(readdirSync((await repair(location)).originals)).toEqual(expect.arrayContaining([basename(log), 'CURRENT']))
    expect(await allOf(location)).toEqual(times(300, docAt))
  })
})

test('repair and destroy touch only a closed Sheaf database', async () => {
  const [foreign, location] = [temporaryFolder(), await stored({ inTables: false })]
  writeFileSync(join(foreign, '000003.log'), 'mine')
  const db = await open(location)
  for (const call of [repair, destroy])
    expect([await codeOf(call(foreign)), await codeOf(call(location))]).toEqual(['UNSUPPORTED_FORMAT', 'LOCKED'])
  await db.close()
  writeFileSync(join(location, 'notes.txt'), 'mine')
  expect([await destroy(location), readdirSync(location), readdirSync(foreign)]).toEqual([
    true,
    ['notes.txt'],
    ['000003.log'],
  ])
  const damaged = await stored({ inTables: true })
  rmSync(join(damaged, 'CURRENT'))
  expect([await destroy(damaged), existsSync(damaged), await destroy(damaged), await codeOf(repair(damaged))]).toEqual([
    true,
    false,
    false,
    'NOT_FOUND',
  ])
})
