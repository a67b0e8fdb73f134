import {
  all,
  and,
  byId,
  contains,
  eq,
  exists,
  gt,
  gte,
  hasType,
  lt,
  lte,
  matches,
  ne,
  not,
  notNil,
  oneOf,
  or,
  prefix,
  range,
  same,
  size,
  some,
  suffix,
} from '../../src/mod.js'

const ODD = [null, true, false, '', 'a', 'ab', 'a\0', 'b', '～', '😀', -1.5, 2 ** 53, 2n ** 53n, 2n ** 53n + 1n, 1e21]
const WORDS = ['red', 'Red', 'oak', 'OAKS', 'elm', 'harp']
const TYPES = ['string', 'number', 'boolean', 'null', 'object', 'array']
const lower = (value) => (typeof value === 'string' ? value.toLowerCase() : value)
const WORD = { path: ['text', 'o.title'], alias: 'word', tokenizer: 'whitespace', transform: 'lower' }

/** What the aliases and analysed names below mean, for the model. */
export const MEANINGS = {
  word: {
    paths: WORD.path,
    transform: lower,
    analyse: (value) => (typeof value === 'string' ? value.split(' ').filter(Boolean).map(lower) : [value]),
  },
  name: { paths: ['name'], transform: lower, analyse: (value) => [lower(value)] },
}

const down = (path) => ({ path, order: 'desc' })

export const INDEXES = [
  ...[
    ['a'],
    ['b'],
    ['c'],
    ['n'],
    ['tags'],
    ['a', 'b'],
    ['a', 'n'],
    ['b', 'n'],
    ['a', 'b', 'c'],
    ['tags', 'n'],
    ['b', 'tags'],
    ['r.k', 'r.v'],
    ['o.x'],
    ['c', '%id'],
  ].map((fields) => ({ name: fields.join('+'), fields })),
  { name: 'words', fields: [WORD] },
  { name: 'a+words', fields: ['a', WORD] },
  { name: 'names', fields: [{ path: 'name', transform: 'lower' }] },
  { name: 'u', fields: ['u'], unique: true },
  { name: 'a+u', fields: ['a', 'u'], unique: true },
  { name: '-n', fields: [down('n')] },
  { name: '-a+n', fields: [down('a'), 'n'] },
  { name: 'b-c', fields: ['b', down('c')] },
  { name: '-tags+n', fields: [down('tags'), 'n'] },
  { name: 'a-text+b', fields: ['a', down('text'), 'b'] },
  { name: '-u+b', fields: [down('u'), 'b'], unique: true },
  { name: 'n of some', fields: ['n'], where: and(gte('b', 1), not(exists('o'))) },
  { name: 'tags of some', fields: ['tags', down('c')], where: or(eq('a', 1), contains('text', 'a')) },
  { name: 'u of some', fields: ['u'], unique: true, where: exists('tags') },
]

export const nameOf = (field) => field.alias ?? field.path ?? field

/** Documents and queries over few enough values that they meet. `untidy` is the chance of an array where one is rare. */
export function generators({ below, chance, pick, list }, untidy) {
  const text = () => list(0, 3, () => pick(WORDS)).join(' ')
  const small = (bound) => () => (chance(0.1) ? pick(ODD) : below(bound))
  const VALUES = {
    a: small(3),
    b: small(4),
    c: small(8),
    n: small(60),
    u: () => (chance(0.2) ? null : below(3000)),
    tags: small(5),
    'o.x': small(4),
    'r.k': small(3),
    'r.v': small(3),
    'r.0.k': small(3),
    k: small(3),
    v: small(3),
    word: text,
    text,
    name: () => pick(WORDS),
  }
  const PATHS = [
    'a',
    'a',
    'a',
    'b',
    'b',
    'c',
    'n',
    'n',
    'u',
    'tags',
    'tags',
    'o.x',
    'r.k',
    'r.v',
    'r.0.k',
    'word',
    'text',
    'name',
  ]
  let serial = 0

  function document() {
    const doc = { serial: serial++ }
    for (const key of ['a', 'b', 'c', 'n', 'name', 'text'])
      if (chance(0.9)) doc[key] = chance(untidy) ? pick([[], {}, list(1, 3, VALUES[key])]) : VALUES[key]()
    if (chance(0.1)) doc.u = chance(untidy) ? list(1, 2, VALUES.u) : VALUES.u()
    if (chance(0.8)) doc.tags = list(0, 3, () => (chance(0.1) ? [VALUES.tags()] : VALUES.tags()))
    if (chance(0.5)) doc.o = { x: VALUES['o.x'](), title: text() }
    if (chance(0.4)) doc.r = list(0, 2, () => ({ k: VALUES.k(), v: VALUES.v() }))
    return doc
  }

  function leaf(path, value) {
    const [one, other] = [value(), value()]
    const kind = below(17)
    const part = () =>
      String(one)
        .replace(/\p{Surrogate}|😀/gu, '')
        .slice(below(2), 1 + below(3))
    if (kind === 14) return pick([contains, suffix])(path, part())
    if (kind === 15) return matches(path, pick([/^r/, /^oak?s/i, /a.$/, /^ab|^b/, /^[a-e]+$/, /^a\0?/, /1\d/]))
    if (kind === 16 && path !== '%id') {
      const shapes = [
        size(path, below(3)),
        size(path, 1, 2),
        hasType(path, pick(TYPES)),
        same(path, pick([[], {}, [one], [one, other]])),
      ]
      return pick(shapes)
    }
    if (kind < 5) return eq(path, one)
    if (kind < 7) return oneOf(path, list(0, 3, value))
    if (kind < 10) return pick([gt, gte, lt, lte])(path, one)
    if (kind < 11) return range(path, one, typeof one === typeof other && one !== null ? other : one)
    if (kind < 12)
      return prefix(
        path,
        String(one)
          .replace(/\p{Surrogate}|😀/gu, '')
          .slice(0, below(4)),
      )
    return pick([ne, ne, exists, notNil])(path, one)
  }

  function condition(model, depth = 0, paths = PATHS) {
    const kind = below(depth > 1 ? 11 : 24)
    const anId = () => (model.docs.size > 0 && chance(0.9) ? pick([...model.docs.keys()]) : '77')
    const parts = () => list(2, 3, () => condition(model, depth + 1, paths))
    if (kind < 10) {
      const path = pick(paths)
      return leaf(path, path === 'u' && chance(0.7) ? () => [model.docs.get(anId())?.u ?? 1].flat()[0] : VALUES[path])
    }
    if (kind < 11) return chance(0.5) ? byId(list(0, 4, anId)) : leaf('%id', () => model.idValue(anId()))
    if (kind < 18) return and(...parts())
    if (kind < 21) return or(...parts())
    if (kind < 22)
      return chance(0.5) ? not(condition(model, depth + 1, paths)) : some('r', condition(model, depth + 1, ['k', 'v']))
    return kind < 23 && paths === PATHS ? some('tags', and(...list(1, 2, () => leaf('%value', VALUES.tags)))) : all()
  }

  function sort() {
    const descending = chance(0.4)
    const keys = pick([
      ['n'],
      ['n'],
      ['n'],
      ['b'],
      ['a'],
      ['c'],
      ['tags'],
      ['%id'],
      ['a', 'n'],
      ['b', 'c'],
      ['b', 'n'],
      ['a', 'b'],
      ['word'],
      ['name'],
      ['u'],
      ['n', '%id'],
      ['o.x', 'n'],
    ])
    if (chance(0.2))
      return pick([
        ['-a', 'n'],
        ['a', '-n'],
        ['b', '-c'],
        ['-b', 'c'],
        ['-tags', 'n'],
        ['-u', 'b'],
        ['-text', 'b'],
      ])
    return keys.map((key) => (descending !== chance(0.15) ? `-${key}` : key))
  }

  /** A conjunction on the fields of one index, which chance alone would seldom make. */
  function aimed(model) {
    const { fields, where } = pick(INDEXES)
    const names = fields.map(nameOf).filter((name) => name in VALUES && chance(0.8))
    const parts = names.map((name) => leaf(name, VALUES[name]))
    // These imply the condition of a partial index, or only nearly.
    if (where) parts.push(pick([where, where, eq('a', 1), size('tags', 2), and(gt('b', below(3)), not(exists('o')))]))
    return chance(0.2) || parts.length === 0 ? and(...parts, condition(model, 1)) : and(...parts)
  }

  return { document, sort, query: (model) => (chance(0.4) ? aimed(model) : condition(model)) }
}
