import { expect, test } from 'vitest'
import { EntrySorter } from '../../src/store/packed/entry-sorter.js'
import { MergeWalk, sourceOf } from '../../src/store/packed/merge.js'
import { times } from '../support/database.js'
import { randomFrom } from '../support/random.js'

test.each([2, 13, 1000, 70_000])('%i keys come out in the order of their bytes, with their values', async (count) => {
  const { pick, list } = randomFrom(count)
  const newKey = () =>
    pick(['', 'same start '.repeat(3)]) + list(0, 11, () => pick(['\0', '\x01', '\x7f', '\x80', '\xff'])).join('')
  const keys = [...new Set(times(count, newKey))]
  const sorter = new EntrySorter()
  for (const key of keys) sorter.add(key.slice(0, 3), `${key.length}`, key.slice(3))
  const found = []
  await new MergeWalk(sorter.take().map(sourceOf), {}).run((block, from, to) => {
    for (let at = from; at < to; at++) found.push(`${block.key(at)} ${block.value(at)}`)
    return true
  })
  expect(found.join()).toBe(
    keys
      .sort()
      .map((key) => `${key} ${key.length}`)
      .join(),
  )
})
