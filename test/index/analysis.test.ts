import { expect, test } from 'vitest'
import { tokenizers } from '../../src/index/tokenizers.js'
import { transformers } from '../../src/index/transformers.js'

test.each([
  ['whitespace', ' a\tb,c\u00a0d\n', ['a', 'b,c', 'd']],
  ['words', "Don't stop—naïve café, 42x 'quoted'", ["Don't", 'stop', 'naïve', 'café', '42x', 'quoted']],
  ['words', 'हिन्दी abc東京', ['हिन्दी', 'abc', '東', '京']],
  ['words', ' … ', []],
])('%s splits %j', (name, text, tokens) => {
  expect([...tokenizers[name](text)]).toEqual(tokens)
})

test.each([
  ['lower', 'ÀB', 'àb'],
  ['lower', 'ΚΩΝΣ', 'κωνσ'],
  ['fold', 'O’Brien', "O'Brien"],
  ['fold', 'São Tomé Łódź Straße', 'Sao Tome Lodz Strasse'],
  ['fold', '한글 が', '한글 が'],
  ['trim', ' a b ', 'a b'],
  ...Object.entries({
    Robert: 'R163',
    Rupert: 'R163',
    Ashcraft: 'A261',
    Tymczak: 'T522',
    Pfister: 'P236',
    Honeyman: 'H555',
    Lee: 'L000',
    Wright: 'W623',
    42: undefined,
  }).map((pair) => ['soundex', ...pair]),
  ['number', ' 007.50 ', 7.5],
  ['number', '+9007199254740993', 9007199254740993n],
  ...['', '0x10', '12 kg', 'Infinity', '1e999'].map((text) => ['number', text, undefined]),
  ['date', '2024-02-29', Date.UTC(2024, 1, 29)],
  ['date', '2024-03-01T12:30', Date.UTC(2024, 2, 1, 12, 30)],
  ['date', '2024-03-01T12:30:15.1239+02:00', Date.UTC(2024, 2, 1, 10, 30, 15, 123)],
  ['date', '0050-01-01T00:00:00Z', Date.parse('0050-01-01T00:00:00Z')],
  ...['2023-02-29', '03/01/2024', 'March 1, 2024', '2024-03-01T25:00'].map((text) => ['date', text, undefined]),
  ['lower', 5, undefined],
])('%s turns %j into %s', (name, value, result) => {
  expect(transformers[name](value)).toBe(result)
})
