import { cpSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { restore } from '../src/mod.js'
import { FORMAT } from '../src/store/engine/header.js'
import { ENCRYPTED, OPTIONS, readings, readingsOfFormat2 } from './fixtures/content.mjs'
import { ROOT } from './support/command.js'
import { codeOf, newLocation, openForTest, PERSISTENT, times } from './support/database.js'

const FIXTURES = join(ROOT, 'test/fixtures')
const formats = readdirSync(FIXTURES).filter((name) => name.startsWith('format-'))

test('every format has a fixture', () => {
  expect(formats).toEqual(times(FORMAT, (at) => `format-${at + 1}`))
})

describe.each(formats)('%s', (format) => {
  async function check(location, options = OPTIONS) {
    const db = await openForTest(location, options)
    for (const each of format === 'format-1' ? [readings] : [readings, readingsOfFormat2])
      for await (const [found, expected] of each(db)) expect(found).toEqual(expected)
  }

  test.each([
    ['leveldb', ''],
    ['encrypted', ''],
    ['sqlite', 'sqlite:'],
    ['files', 'files:'],
  ])('opens as %s', async (name, scheme) => {
    const copy = newLocation()
    cpSync(join(FIXTURES, format), copy, { recursive: true })
    await check(scheme + join(copy, name), name === 'encrypted' ? ENCRYPTED : OPTIONS)
  })

  test.each(PERSISTENT)('restores to %s', async (backend) => {
    const location = newLocation(backend)
    await restore(join(FIXTURES, format, 'backup'), location)
    await check(location)
  })
})

test('a shared database of format 1 gets nothing that version 0.1 would misread', async () => {
  const copy = newLocation()
  cpSync(join(FIXTURES, 'format-1'), copy, { recursive: true })
  const c = (await openForTest(`sqlite:${join(copy, 'sqlite')}`, OPTIONS)).tenant('é').collection('records')
  const calls = [
    () => c.addIndex({ name: 'i', fields: ['n'], where: '(gt n 0)' }),
    () => c.addIndex({ name: 'i', fields: [{ path: 'n', order: 'desc' }, 'm'] }),
    () => c.configure({ expires: { path: '%updated', after: 1 } }),
    () => c.attachments.versions('a', 'f'),
  ]
  for (const call of calls) expect(await codeOf(call), String(call)).toBe('UNSUPPORTED_FORMAT')
})
