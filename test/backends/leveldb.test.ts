import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import {
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
  truncateSync,
  writeFileSync,
} from 'node:fs'
import { join } from 'node:path'
import { Worker } from 'node:worker_threads'
import { ClassicLevel } from 'classic-level'
import { describe, expect, onTestFinished, test } from 'vitest'
import { scanBucket } from '../../src/backends/keys.js'
import { findLogFault } from '../../src/backends/level/log-file.js'
import { openBackend } from '../../src/backends/registry.js'
import { open, repair } from '../../src/mod.js'
import { encodeHeader, HEADER_KEY } from '../../src/store/engine/header.js'
import { BUILT, runProgram, startScript } from '../support/command.js'
import { codeOf, collect, failure, newLocation, openForTest, temporaryFolder, times } from '../support/database.js'
import { contentsOf, fileEndingIn } from '../support/files.js'

/** A closed database whose documents are all still in the log, one commit each. */
async function withLog(count = 50) {
  const location = newLocation()
  const db = await open(location)
  for (let n = 0; n < count; n++) await db.collection('c').insert({ n, text: 'x'.repeat(1000) })
  await db.close()
  return location
}

const findLogDamage = (log) => (findLogFault(log)?.kind === 'hole' ? findLogFault(log).at : undefined)

async function tryInAnotherProcess(location) {
  const source = `import { open } from ${JSON.stringify(BUILT)}; console.log(await open(process.argv[1]).then(() => 'opened', (error) => error.code))`
  return (await runProgram(process.execPath, ['--input-type=module', '-e', source, location])).stdout.trim()
}

describe('the lock', () => {
  test('turns a second process away with advice, until the holder is killed', async () => {
    const location = newLocation()
    const holder = startScript(
      `await (await sheaf.open(args[0])).collection('c').insert({ a: 1 }); console.log('held'); process.stdin.resume()`,
      location,
    )
    await once(holder.child.stdout, 'data')
    expect(await failure(open(location))).toMatchObject({
      code: 'LOCKED',
      message: expect.stringContaining('another process'),
    })
    await holder.kill()
    expect(await (await openForTest(location)).collection('c').count()).toBe(1)
  })

  test('is kept through second opens by any spelling, from a thread, and through reading LOCK', {
    tags: 'linux',
  }, async () => {
    const location = newLocation()
    await openForTest(location)
    symlinkSync(location, `${location}-link`)
    for (const spelling of [location, `${location}/`, `${location}-link`])
      expect(await codeOf(open(spelling))).toBe('LOCKED')
    const source = `import(${JSON.stringify(BUILT)}).then((sheaf) => sheaf.open(${JSON.stringify(location)})).catch((error) => require('node:worker_threads').parentPort.postMessage(error.code))`
    expect(await once(new Worker(source, { eval: true }), 'message')).toEqual(['LOCKED'])
    expect(await tryInAnotherProcess(location)).toBe('LOCKED')
    readFileSync(join(location, 'LOCK'))
    expect(await tryInAnotherProcess(location)).toBe('LOCKED')
  })

  test('goes to one of two opens at once, and is freed by closing', async () => {
    const location = newLocation()
    const outcomes = await Promise.allSettled([open(location), open(location)])
    expect(outcomes.map((outcome) => outcome.reason?.code ?? 'opened').sort()).toEqual(['LOCKED', 'opened'])
    await outcomes.find((outcome) => outcome.value).value.close()
    expect(await tryInAnotherProcess(location)).toBe('opened')
  })
})

describe('a folder is refused untouched', () => {
  async function refusal(location) {
    const before = contentsOf(location)
    const error = await failure(open(location))
    expect(contentsOf(location)).toEqual(before)
    return error
  }

  test('without CURRENT', async () => {
    const location = await withLog()
    rmSync(join(location, 'CURRENT'))
    expect(await refusal(location)).toMatchObject({ code: 'CORRUPT', message: expect.stringContaining('repair') })
  })

  test('without its log', async () => {
    const location = await withLog()
    rmSync(fileEndingIn(location, '.log'))
    expect(await refusal(location)).toMatchObject({ code: 'CORRUPT', message: expect.stringContaining('is missing') })
    expect((await repair(location)).lost[0]).toContain('is missing')
  })

  test('with a hole in the log', async () => {
    const location = await withLog()
    const log = fileEndingIn(location, '.log')
    const bytes = readFileSync(log)
    bytes[bytes.length >> 1] ^= 4
    writeFileSync(log, bytes)
    expect(await refusal(location)).toMatchObject({ code: 'CORRUPT', message: expect.stringContaining('hole') })
  })

  test('with other files, or with the LevelDB of another program', async () => {
    const [notes, other] = [temporaryFolder(), temporaryFolder()]
    writeFileSync(join(notes, '000001.log'), 'mine')
    const level = new ClassicLevel(other)
    await level.put('a', 'b')
    await level.close()
    for (const folder of [notes, other]) expect((await refusal(folder)).code).toBe('UNSUPPORTED_FORMAT')
  })

  test('with a newer layout', async () => {
    const location = await withLog(1)
    writeFileSync(join(location, 'SHEAF'), 'sheaf leveldb 2\n')
    expect(await refusal(location)).toMatchObject({
      code: 'UNSUPPORTED_FORMAT',
      message: expect.stringContaining('Upgrade'),
    })
  })
})

test('a newer format in the header is refused', async () => {
  const location = await withLog(1)
  const backend = await openBackend(location, { sync: true })
  await backend.transact(async () => new Map([[0, new Map([[HEADER_KEY, encodeHeader({ format: 99 })]])]]))
  await backend.close()
  expect(await codeOf(open(location))).toBe('UNSUPPORTED_FORMAT')
})

test('every flipped bit in a log is damage, and no cut is, with or without zeros after it', async () => {
  const written = readFileSync(fileEndingIn(await withLog(3), '.log'))
  for (const zeros of [0, 4096]) {
    const log = Buffer.concat([written, Buffer.alloc(zeros)])
    for (let at = 0; at < written.length; at++) {
      const flipped = Buffer.from(log)
      flipped[at] ^= 1 << (at % 8)
      expect(findLogDamage(flipped), `bit at ${at}`).toBeDefined()
      const cut = zeros > 0 ? Buffer.from(log).fill(0, at) : log.subarray(0, at)
      expect(findLogDamage(cut), `cut at ${at}`).toBeUndefined()
    }
  }
})

test('a power cut may lose any sectors of the last write, but those of an earlier one are a hole', async () => {
  const location = await withLog(80)
  const db = await open(location)
  const lengthOfLog = () => readFileSync(fileEndingIn(location, '.log')).findLastIndex(Boolean) + 1
  for (let n = 0; n < 80; n++) await db.collection('c').insert({ again: n, text: 'x'.repeat(1000) })
  const start = lengthOfLog()
  await db.collection('c').insertMany(times(70, (n) => ({ last: n, text: 'x'.repeat(1000) })))
  const end = lengthOfLog()
  await db.close()
  const log = readFileSync(fileEndingIn(location, '.log'))
  if (process.platform === 'linux') expect(log.length).toBeGreaterThan(end)

  const without = (sectors, from) =>
    sectors.reduce((bytes, at) => bytes.fill(0, Math.max(at * 512, from), at * 512 + 512), Buffer.from(log))
  const [first, last] = [start >> 9, (end - 1) >> 9]
  for (let sector = 0; sector < first; sector++) expect(findLogDamage(without([sector], 0))).toBeDefined()
  for (let sector = first; sector <= last; sector++) {
    for (const lost of [[sector], [sector, last]])
      expect(findLogDamage(without(lost, start)), `${lost}`).toBeUndefined()
  }
  for (const sector of [first, first + 1, first + 70, last]) {
    const copy = newLocation()
    cpSync(location, copy, { recursive: true })
    writeFileSync(fileEndingIn(copy, '.log'), without([sector], start))
    const reopened = await openForTest(copy)
    expect([await reopened.collection('c').count(), (await reopened.verify()).ok]).toEqual([160, true])
  }
})

test('a last write that was cut short is dropped, and the rest opens', async () => {
  const location = await withLog()
  const log = fileEndingIn(location, '.log')
  truncateSync(log, statSync(log).size - 10)
  const warnings = []
  const db = await openForTest(location, { logger: { warn: (message) => warnings.push(message) } })
  expect([await db.collection('c').count(), warnings]).toEqual([49, [expect.stringContaining('is dropped')]])
})

test('a blank sector among small writes is a hole, unless it could lie in the last one', async () => {
  const location = newLocation()
  const db = await open(location)
  const ends = []
  for (let n = 0; n < 40; n++) {
    await db.collection('c').insert({ n })
    ends.push(statSync(fileEndingIn(location, '.log')).size)
  }
  await db.close()
  const log = readFileSync(fileEndingIn(location, '.log'))
  for (const end of ends.slice(15)) {
    const sector = (((end - 1) >> 9) - 1) * 512
    const before = ends.findLast((each) => each <= sector)
    const blanked = Buffer.from(log.subarray(0, end)).fill(0, sector, sector + 512)
    if (sector - before >= 7) expect(findLogDamage(blanked), `${end}`).toBe(before)
  }
})

test('a write after the close is refused', async () => {
  const backend = await openBackend(newLocation(), { create: true, sync: true })
  const write = () => backend.transact(async () => new Map([[3, new Map([['k', Buffer.from('v')]])]]))
  await write()
  await backend.close()
  expect(await codeOf(write())).toBe('CLOSED')
})

test('after a write fails, none is acknowledged and then lost', { tags: 'linux' }, async () => {
  const location = newLocation()
  // The file size limit stands in for a full disk. Raising it afterwards is the space coming back.
  const source = `
    import { execFileSync } from 'node:child_process'
    import { open } from ${JSON.stringify(BUILT)}
    process.on('SIGXFSZ', () => {})
    const limit = (bytes) => execFileSync('prlimit', ['--pid', String(process.pid), '--fsize=' + bytes + ':unlimited'])
    const db = await open(process.argv[1])
    const outcomes = []
    limit(50_000)
    for (let n = 0; n < 100; n++) {
      outcomes.push(await db.collection('c').insert({ n, text: 'x'.repeat(1000) }).then(() => 'ok', (error) => error.code))
      if (outcomes.at(-1) !== 'ok') limit('unlimited')
    }
    console.log(JSON.stringify({ outcomes, readable: await db.collection('c').count() }))
    await db.close()`
  const { stdout, stderr } = await runProgram(process.execPath, ['--input-type=module', '-e', source, location])
  expect(stderr).toBe('')
  const { outcomes, readable } = JSON.parse(stdout)
  const acknowledged = outcomes.indexOf('IO')
  expect(acknowledged).toBeGreaterThan(10)
  expect(new Set(outcomes.slice(acknowledged))).toEqual(new Set(['IO']))
  expect(readable).toBe(acknowledged)
  const docs = await (await openForTest(location)).collection('c').find('(all)', { sort: ['n'] })
  expect(docs.map(({ doc }) => doc.n)).toEqual(times(acknowledged, (n) => n))
})

test('multi-byte ids of any length are told apart', async () => {
  const c = await (await openForTest()).createCollection('c', { id: 'manual' })
  const ids = times(80, (length) => `k${'€'.repeat(length)}`)
  await Promise.all(ids.map((id) => c.put(id, { id })))
  for (const id of ids) expect(await c.get(id)).toEqual({ id })
})

test('nothing is made without create, and what is made is private', { tags: 'linux' }, async () => {
  const location = newLocation()
  for (const options of [{ create: false }, { readOnly: true }])
    expect(await codeOf(open(location, options))).toBe('NOT_FOUND')
  expect(existsSync(location)).toBe(false)
  mkdirSync(location, { mode: 0o755 })
  expect(await codeOf(open(location, { create: false }))).toBe('NOT_FOUND')
  expect(readdirSync(location)).toEqual([])
  await openForTest(location)
  expect(statSync(location).mode & 0o777).toBe(0o700)
})

test('a file is no location, and a copy of a closed folder opens', async () => {
  const location = await withLog(2)
  expect(await codeOf(open(join(location, 'SHEAF')))).toBe('INVALID_ARGUMENT')
  cpSync(location, `${location}-copy`, { recursive: true })
  await openForTest(location)
  expect(await (await openForTest(`${location}-copy`)).collection('c').count()).toBe(2)
})

test.each([false, true])(
  'a table that cannot be read fails a read and never shortens it, pinned: %s',
  async (pinned) => {
    const [location, options] = [newLocation(), { create: true, sync: false, logger: console }]
    const keys = times(2400, (n) => `k${1000 + n}`)
    const writing = await openBackend(location, options)
    await writing.transact(async () => new Map([[3, new Map(keys.map((key) => [key, randomBytes(5000)]))]]))
    await writing.compact()
    await writing.close()
    const backend = await openBackend(location, options)
    onTestFinished(() => backend.close())
    const tables = readdirSync(location).filter(
      (name) => name.endsWith('.ldb') && statSync(join(location, name)).size > 1e6,
    )
    rmSync(join(location, tables.sort()[2]))
    async function codeOfRead(read) {
      const snapshot = backend.snapshot()
      if (pinned) await snapshot.pin()
      return codeOf(read(snapshot))
    }
    for (const reverse of [false, true]) {
      for (const scan of [{ limit: 100 }, { limit: 5000 }, { limit: 100, keysOnly: true }])
        expect(await codeOfRead((snapshot) => collect(scanBucket(snapshot, 3, { ...scan, reverse })))).toBe('IO')
    }
    expect(await codeOfRead((snapshot) => snapshot.get(3, keys))).toBe('IO')
  },
)
