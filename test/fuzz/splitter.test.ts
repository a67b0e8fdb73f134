import { expect, test } from 'vitest'
import { readJson } from '../../src/transfer/read/json.js'
import { readWrapped } from '../../src/transfer/read/json-wrapper.js'
import { toImportLimits } from '../../src/transfer/read/limits.js'
import { FUZZ_TIMEOUT, mutatedBytes, mutatedTexts, valueOrSheafError } from '../support/fuzz.js'
import { randomFrom } from '../support/random.js'

const DOCS = [
  { a: 1, b: [true, null, -1.5], 'c"]': { d: 'é€😀\\', e: '},\n{' } },
  { items: [], '@context': { x: 'y' } },
  {},
]
const PLAIN = [
  JSON.stringify(DOCS),
  JSON.stringify(DOCS, null, 2),
  JSON.stringify(DOCS[0], null, '\t'),
  DOCS.map((doc) => JSON.stringify(doc)).join('\r\n'),
  '[["a","b"],[1,"]"],2,"x"]\n[{}]',
  '\x1e{"a":1}\n\x1e{"a":\n{"b":2}\nwords\n',
]
const WRAPPED = [
  JSON.stringify({ before: DOCS, data: { '@context': DOCS[0], items: DOCS, after: '"}' } }),
  JSON.stringify({ data: { n: 1, items: [1, 'a', [2], ...DOCS] }, z: null }, null, 1),
  '{"data":{"items":[]}}\n{"d\\u0061ta":{"items":[{"a":1}]}}',
]
const MARKS = [...'{}[]",:\\\n\r \x1e0é', '\\"', '\n{', '{"a":', '"items":[', '\ufeff']

const plain = (chunks, limits) => readJson(chunks, 'f', limits)
const wrapped = (chunks, limits) => readWrapped({ open: () => chunks }, ['data', 'items'], false, { file: 'f', limits })

/** Gives the records that came before the end or the error, and the error's code and message. */
async function outcome(read, bytes, nextSize, limits) {
  async function* chunks() {
    for (let at = 0, size = 0; at < bytes.length; at += size) {
      size = nextSize()
      yield bytes.subarray(at, at + size)
    }
  }
  const records = []
  const { error } = await valueOrSheafError(async () => {
    for await (const batch of read(chunks(), toImportLimits(limits))) records.push(...batch)
  }, bytes)
  return { records, error: error && `${error.code}: ${error.message}` }
}

/** Gives what JSON.parse makes of the bytes, unless it refuses them or the readers differ from it on purpose. */
function parsed(bytes) {
  try {
    const text = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true }).decode(bytes)
    // Long numbers are kept exact, -0 becomes 0, and deep nesting is refused.
    return /\d{16}|\de|-0|\[{1000}/i.test(text) ? undefined : JSON.parse(text)
  } catch {
    return undefined
  }
}

const listIn = (value) => (Array.isArray(value) ? value : undefined)

test.each([
  ['the splitter', plain, PLAIN, (value) => (value === undefined ? undefined : (listIn(value) ?? [value]))],
  ['the wrapper reader', wrapped, WRAPPED, (value) => listIn(value?.data?.items)],
])(
  '%s gives records or a SheafError for any bytes, wherever they are cut, and agrees with JSON.parse',
  async (_, read, samples, recordsIn) => {
    const { below, pick } = randomFrom(1)
    let valid = 0
    for (const input of [...samples, ...mutatedTexts(1, 600, samples, MARKS), ...mutatedBytes(2, 300, samples)]) {
      const bytes = Buffer.from(input)
      const shown = bytes.toString('latin1', 0, 1000)
      const limits = pick([{}, {}, { recordBytes: 1 + below(80) }, { recordMemory: 1 + below(2000) }])
      const most = pick([1, 3, 40]) + (bytes.length >> 7)
      expect(await outcome(read, bytes, () => below(most + 1), limits), shown).toEqual(
        await outcome(read, bytes, () => bytes.length, limits),
      )
      const expected = recordsIn(parsed(bytes))
      // JSON.parse keeps the last of two equal keys, where the wrapper reader reads both.
      if (
        !expected ||
        (read === wrapped && /"data".*"data"|"items".*"items": ?\[[^\]]/s.test(shown.replace('"items":[],', '')))
      )
        continue
      valid++
      const { records, error } = await outcome(read, bytes, () => 1 + below(most), {})
      expect({ values: records.map(({ value }) => value), error }, shown).toEqual({ values: expected })
    }
    expect(valid).toBeGreaterThan(20)
  },
  FUZZ_TIMEOUT,
)
