import fc from 'fast-check'

export const SEEDED = { seed: 20_261_220, numRuns: 500 }

const UNITS = [
  'a',
  'b',
  '\0',
  '\x01',
  '\x02',
  '\xff',
  'é',
  '～',
  '\ufeff',
  '\uffff',
  '😀',
  '\ud83d',
  '\ude00',
  '"',
  '\\',
  '.',
  ' ',
  '(',
  ';',
  '?',
  '$',
  '[',
  '<',
  '1',
]
export const awkwardString = fc.oneof(
  fc.string({ unit: fc.constantFrom(...UNITS), maxLength: 6 }),
  fc.string({ unit: 'binary' }),
)

const nearEdge = fc
  .tuple(
    fc.constantFrom(2n ** 53n, -(2n ** 53n), 2n ** 60n, 2n ** 63n, -(2n ** 63n) + 5000n, 2n ** 64n - 5000n),
    fc.bigInt(-3000n, 3000n),
  )
  .map(([edge, offset]) => edge + offset)

export const number = fc.oneof(
  fc.integer({ min: -5, max: 5 }),
  fc.maxSafeInteger(),
  fc.double({ noNaN: true, noDefaultInfinity: true }).map((value) => value + 0),
  nearEdge.map(Number),
  nearEdge.map((value) => (Number.isSafeInteger(Number(value)) ? Number(value) : value)),
)

export const scalar = fc.oneof(fc.constantFrom(null, true, false), number, awkwardString)

const key = fc.oneof(awkwardString, fc.constantFrom('__proto__', 'constructor', 'toJSON', '0', '10'))
export const { document } = fc.letrec((tie) => ({
  value: fc.oneof({ maxDepth: 3 }, scalar, fc.array(tie('value'), { maxLength: 4 }), tie('document')),
  document: fc.array(fc.tuple(key, tie('value')), { maxLength: 5 }).map((members) => Object.fromEntries(members)),
}))
