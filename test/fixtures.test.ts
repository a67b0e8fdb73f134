import { cpSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { restore } from '../src/mod.js'
import { FORMAT } from '../src/store/engine/header.js'
import { ENCRYPTED, OPTIONS, readings } from './fixtures/content.mjs'
import { ROOT } from './support/command.js'
import { newLocation, openForTest, PERSISTENT, times } from './support/database.js'

const FIXTURES = join(ROOT, 'test/fixtures')
const formats = readdirSync(FIXTURES).filter((name) => name.startsWith('format-'))

async function check(location, options = OPTIONS) {
  for await (const [found, expected] of readings(await openForTest(location, options))) expect(found).toEqual(expected)
}

test('every format has a fixture', () => {
  expect(formats).toEqual(times(FORMAT, (at) => `format-${at + 1}`))
})

describe.each(formats)('%s', (format) => {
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
