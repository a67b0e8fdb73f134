// Checksums would turn nearly every edit away at the door. So half of the inputs get right checksums after they are edited,
// and reach the parser behind them.

import { createHash } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { crc32, deflateRawSync, inflateRawSync } from 'node:zlib'
import { ClassicLevel } from 'classic-level'
import { expect, test, vi } from 'vitest'
import { maskedCrc32c } from '../../src/backends/level/crc32c.js'
import { findLogFault, salvageLog } from '../../src/backends/level/log-file.js'
import { logNumberIn } from '../../src/backends/level/manifest.js'
import { fromLog, fromTable } from '../../src/backends/level/salvage.js'
import { blocksOf } from '../../src/backends/level/table-file.js'
import { decodePart, decodeValue, encodeValue, shrinkValue } from '../../src/document/codec.js'
import { open, verifyBackup } from '../../src/mod.js'
import { openForTest, temporaryFolder, times } from '../support/database.js'
import { fileEndingIn } from '../support/files.js'
import { FUZZ_TIMEOUT, mutatedBytes, valueOrSheafError } from '../support/fuzz.js'

vi.setConfig({ testTimeout: FUZZ_TIMEOUT })

test('any bytes as a stored value give a value or a SheafError', async () => {
  const values = [
    { a: [1, -200, 2 ** 40, 1.5, null, true], b: { c: 'é'.repeat(40), d: times(20, String) } },
    Object.fromEntries(times(20, (n) => [`k${n}`, { b: n }])),
    { a: 'x'.repeat(5000), b: [[], {}] },
    { a: 2n ** 60n },
  ]
  const projection = [{ key: 'b', bytes: Buffer.from('b'), inner: [{ key: 'c', bytes: Buffer.from('c') }] }]
  let decoded = 0
  for (const bytes of mutatedBytes(1, 10_000, values.map(encodeValue))) {
    const whole = await valueOrSheafError(() => decodeValue(bytes), bytes)
    await valueOrSheafError(() => decodePart(bytes, 0, bytes.length, projection), bytes)
    await valueOrSheafError(() => decodeValue(shrinkValue(bytes, 0)), bytes)
    if (!whole.error) decoded++
  }
  expect(decoded).toBeGreaterThan(500)
})

test('any bytes as a backup give a database or a SheafError', async () => {
  const [db, file] = [await openForTest('memory:'), join(temporaryFolder(), 'backup')]
  const c = await db.createCollection('c', { id: 'sequence', history: true })
  await c.addIndex({ name: 'n', fields: ['n'] })
  await c.insertMany(times(5, (n) => ({ n })))
  await db.backup(file)
  const whole = readFileSync(file)
  const frames = []
  for (let at = 8; whole[at] !== 3; at += 13 + whole.readUInt32BE(at + 1)) {
    const body = whole.subarray(at + 13, at + 13 + whole.readUInt32BE(at + 1))
    frames.push(whole[at] === 1 ? body : inflateRawSync(body))
  }
  const frame = (kind, body) => {
    const head = Buffer.alloc(13, kind)
    head.writeUInt32BE(body.length, 1)
    head.writeUInt32BE(crc32(head.subarray(0, 5)), 5)
    head.writeUInt32BE(crc32(body), 9)
    return Buffer.concat([head, body])
  }
  const assemble = ([summary, ...chunks]) => {
    const start = Buffer.concat([
      whole.subarray(0, 8),
      frame(1, summary),
      ...chunks.map((chunk) => frame(2, deflateRawSync(chunk))),
    ])
    return Buffer.concat([start, frame(3, createHash('sha256').update(start).digest())])
  }
  expect(await verifyBackup(assemble(frames))).toMatchObject({ ok: true, documents: 5 })

  for (const bytes of mutatedBytes(2, 500, [whole])) {
    const { value } = await valueOrSheafError(() => verifyBackup(bytes), bytes)
    expect(value?.ok === true).toBe(bytes.equals(whole))
  }
  for (const [at, original] of frames.entries()) {
    for (const edited of mutatedBytes(at, 80, [original])) {
      await valueOrSheafError(async () => {
        const restored = await open('memory:', { restoreFrom: assemble(frames.with(at, edited)) })
        await restored
          .verify()
          .then(() => restored.collection('c').find('(gt n 0)'))
          .finally(() => restored.close())
      }, edited)
    }
  }
})

async function levelFiles(compression) {
  const folder = temporaryFolder()
  const level = new ClassicLevel(folder, { blockSize: 1024, compression })
  const write = () =>
    level.batch(
      times(60, (n) =>
        n % 9 ? { type: 'put', key: `key ${n}`, value: `value ${n} `.repeat(5) } : { type: 'del', key: `key ${n}` },
      ),
    )
  await write()
  await level.compactRange('a', 'z')
  await write()
  await level.close()
  const read = (ending) => readFileSync(fileEndingIn(folder, ending))
  return {
    table: read('.ldb'),
    log: read('.log'),
    manifest: read(readFileSync(join(folder, 'CURRENT'), 'utf8').trim()),
  }
}

function logOf(write) {
  const record = Buffer.concat([Buffer.alloc(7, 1), write.subarray(0, 32_000)])
  record.writeUInt16LE(record.length - 7, 4)
  record.writeUInt32LE(maskedCrc32c(record, 6, record.length))
  return record
}

test("any bytes as LevelDB's log or manifest give what can be saved, and no error", async () => {
  const { log, manifest } = await levelFiles(true)
  expect([[...fromLog(log, 'log', [])].length, logNumberIn(manifest) > 0]).toEqual([60, true])
  const writes = [...salvageLog(log), ...salvageLog(manifest)]
  for (const bytes of [...mutatedBytes(3, 500, [log, manifest]), ...Array.from(mutatedBytes(4, 3000, writes), logOf)]) {
    const damage = []
    const saved = [...fromLog(bytes, 'log', damage)]
    expect(saved.every(({ sequence }) => sequence < 2 ** 48)).toBe(true)
    if (findLogFault(bytes)?.kind === 'hole') expect(damage).not.toEqual([])
    expect(logNumberIn(bytes)).toBeGreaterThanOrEqual(0)
  }
})

test.each([true, false])(
  'any bytes as a table give what can be saved, and no error (compressed: %s)',
  async (compression) => {
    const { table } = await levelFiles(compression)
    const footer = table.length - 48
    const blocks = blocksOf(table)
    const last = Math.max(...blocks.map(({ offset, size }) => offset + size + 5))
    // The two blocks that point to the others lie between those and the footer.
    const split = times(footer - last - 10, (n) => last + n + 1).find(
      (end) => maskedCrc32c(table, last, end) === table.readUInt32LE(end),
    )
    const spans = [
      ...blocks.map(({ offset, size }) => [offset, offset + size + 1]),
      [last, split],
      [split + 4, footer - 4],
    ]
    let round = 0
    for (const bytes of mutatedBytes(5, 2000, [table])) {
      const forged = round++ % 2 === 1
      for (const [start, end] of forged ? spans : [])
        if (end + 4 <= bytes.length) bytes.writeUInt32LE(maskedCrc32c(bytes, start, end), end)
      const damage = []
      const saved = [...fromTable(bytes, 'table', damage)]
      if (!forged) expect(saved.length === 60 || damage.length > 0, bytes.toString('hex')).toBe(true)
      expect(saved.every(({ key }) => key.length <= 1 << 16)).toBe(true)
    }
  },
)
