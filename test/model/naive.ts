// The query language as its manual states it, written for clarity alone. It shares no code with src.

const isObject = (value) => typeof value === 'object' && value !== null && !Array.isArray(value)
const rank = (value) =>
  ['undefined', 'object', 'boolean', 'number', 'string'].indexOf(typeof value === 'bigint' ? 'number' : typeof value)

/** Text that sorts by code point. It is remembered, since sorting asks for the same again and again. */
const spelled = new Map()
const spell = (text) => [...text].map((point) => point.codePointAt(0).toString(16).padStart(6, '0')).join('')

function comparable(value) {
  if (typeof value === 'string') return spelled.get(value) ?? spelled.set(value, spell(value)).get(value)
  return typeof value === 'number' && !Number.isSafeInteger(value) && /^-?\d{16,}$/.test(String(value))
    ? BigInt(String(value))
    : value
}

export function compare(a, b) {
  if (a === b) return 0
  const [x, y] = rank(a) === rank(b) ? [comparable(a), comparable(b)] : [rank(a), rank(b)]
  return x < y ? -1 : x > y ? 1 : 0
}

const SIGNS = { gt: [1], gte: [0, 1], lt: [-1], lte: [-1, 0] }
const same = (value) => value
const alone = (value) => [value]
const equal = (a, b) => compare(a, b) === 0
const startsWith = (value, start) => typeof value === 'string' && value.startsWith(start)

/** JSON with sorted keys, and with each number as the digits that it prints. */
function spellJson(value) {
  if (Array.isArray(value)) return `[${value.map(spellJson)}]`
  if (isObject(value))
    return `{${Object.keys(value)
      .sort()
      .map((key) => `"${key}":${spellJson(value[key])}`)}}`
  return typeof value === 'string' ? JSON.stringify(value) : String(value)
}

const typeOf = (value) =>
  value === null ? 'null' : Array.isArray(value) ? 'array' : (typeof value).replace('bigint', 'number')
const SHAPES = {
  size: (found, { value, high = value }) => Array.isArray(found) && found.length >= value && found.length <= high,
  type: (found, { value }) => typeOf(found) === value,
  same: (found, node) =>
    spellJson(found) === node.value || (Array.isArray(found) && found.some((item) => SHAPES.same(item, node))),
}

function reach(node, steps) {
  const step = steps[0]
  if (step === undefined) return [node]
  if (Array.isArray(node) && !/^\d+$/.test(step)) return node.flatMap((item) => reach(item, steps))
  return typeof node === 'object' && node !== null && Object.hasOwn(node, step) ? reach(node[step], steps.slice(1)) : []
}

/** A collection: its entries by id, and the names that its indexes have defined. */
export class NaiveCollection {
  docs = new Map()
  defined = new Map()

  constructor(numericIds = false) {
    this.idValue = numericIds ? Number : String
  }

  values(id, doc, name, nested = false) {
    if (name === '%id') return [this.idValue(id)]
    const { paths = [name], analyse } = (!nested && this.defined.get(name)) || {}
    const raw = paths.flatMap((path) => reach(doc, path.split('.'))).flat(Infinity)
    return analyse ? raw.flatMap(analyse) : raw
  }

  scalars(...args) {
    return this.values(...args).filter((value) => !isObject(value))
  }

  holds(node, id, doc, nested = false) {
    if (node.kind === 'all') return true
    if (node.kind === 'and') return node.conditions.every((child) => this.holds(child, id, doc, nested))
    if (node.kind === 'or') return node.conditions.some((child) => this.holds(child, id, doc, nested))
    if (node.kind === 'not') return !this.holds(node.condition, id, doc, nested)
    if (node.kind === 'id') return node.ids.includes(id)
    const { paths = [node.path], analyse = alone, transform = same } = (!nested && this.defined.get(node.path)) || {}
    if (node.kind === 'exists')
      return node.path === '%id' || paths.some((path) => reach(doc, path.split('.')).length > 0)
    if (node.kind in SHAPES)
      return paths.some((path) => reach(doc, path.split('.')).some((found) => SHAPES[node.kind](found, node)))
    const values = this.values(id, doc, node.path, nested)
    if (node.kind === 'some' && node.condition.conditions?.[0].path === '%value')
      return values.some((value) => this.holds(node.condition, id, { '%value': value }, true))
    if (node.kind === 'notnil') return values.some((value) => value !== null)
    if (node.kind === 'some')
      return values.some((value) => isObject(value) && this.holds(node.condition, id, value, true))
    const scalars = values.filter((value) => !isObject(value))
    const everyToken = (operand, test) =>
      analyse(operand).length > 0 && analyse(operand).every((token) => scalars.some((value) => test(value, token)))
    if (node.kind === 'prefix')
      return node.path === '%id' ? id.startsWith(node.value) : everyToken(node.value, startsWith)
    const texts = node.path === '%id' ? [id] : scalars.filter((value) => typeof value === 'string')
    if (node.kind === 'contains') return texts.some((text) => text.includes(transform(node.value)))
    if (node.kind === 'suffix') return texts.some((text) => text.endsWith(transform(node.value)))
    if (node.kind === 'matches') return texts.some((text) => new RegExp(node.value, `u${node.flags ?? ''}`).test(text))
    if (node.kind === 'in') return node.values.some((operand) => everyToken(operand, equal))
    if (node.kind === 'eq' || node.kind === 'ne') return everyToken(node.value, equal) === (node.kind === 'eq')
    const bounds =
      node.kind === 'range'
        ? [
            ['gte', node.low],
            ['lte', node.high],
          ]
        : [[node.kind, node.value]]
    return scalars.some((value) =>
      bounds.every(
        ([kind, bound]) =>
          rank(value) === rank(transform(bound)) && SIGNS[kind].includes(compare(value, transform(bound))),
      ),
    )
  }

  /** The matching ids, in order where `sort` is given. */
  find(query, sort = []) {
    const rows = [...this.docs].filter(([id, doc]) => this.holds(query, id, doc))
    const keys = [...sort, sort.at(-1)?.startsWith('-') ? '-%id' : '%id'].map((key) =>
      key.startsWith('-') ? [key.slice(1), -1] : [key, 1],
    )
    const keyed = rows.map(([id, doc]) => [
      id,
      keys.map(([name, sign]) => this.scalars(id, doc, name).sort((a, b) => sign * compare(a, b))[0]),
    ])
    return keyed
      .sort(([, a], [, b]) => keys.reduce((order, [, sign], at) => order || sign * compare(a[at], b[at]), 0))
      .map(([id]) => id)
  }

  /** Whether two of these documents share a key of a unique index. */
  collides(docs, { fields, where }) {
    const seen = new Set()
    for (const [id, doc] of docs) {
      if (where && !this.holds(where, id, doc)) continue
      const lists = fields.map((field) =>
        this.scalars(id, doc, field.path ?? field)
          .filter((value) => value !== null)
          .map((value) => `${rank(value)}:${comparable(value)}`),
      )
      for (const key of new Set(
        lists.reduce((keys, list) => keys.flatMap((start) => list.map((part) => `${start}|${part}`)), ['']),
      )) {
        if (seen.has(key)) return true
        seen.add(key)
      }
    }
    return false
  }
}
