import { types } from 'node:util'
import { typeRank } from '../document/order.js'
import { memoryOf, type Scalar } from '../document/value.js'
import { didYouMean, invalidQuery, quote } from '../errors.js'
import { plainField } from '../index/definition.js'
import { EACH_VALUE, eachValueOf, type Field, type Fields } from '../index/field.js'
import { toComposite, toId, toScalar } from './check.js'
import {
  type ConditionNode,
  isParam,
  type JsonType,
  type Operand,
  type Param,
  parseJson,
  type QueryLimits,
} from './condition.js'
import { Pattern } from './pattern.js'
import {
  ALWAYS,
  allOf,
  anyOf,
  conjunctsOf,
  type Match,
  type Predicate,
  type ShapeTest,
  showValue,
  type Test,
} from './predicate.js'
import { QuerySize } from './query-size.js'

export type Params = Readonly<Record<string, unknown>>

const JSON_TYPES: readonly JsonType[] = ['string', 'number', 'boolean', 'null', 'object', 'array']
const CHARACTERS_PER_VALUE = 100
/** Implied conditions only help the planner, so they are left out where they would multiply the size of the query. */
const [MAX_IMPLIED, MAX_IMPLIED_PATH_LENGTH] = [32, 500]

/**
 * Resolves a condition's names and parameters for one collection, and returns the predicate to evaluate. Any mistake in
 * a query is thrown here, before anything is read.
 */
export function bind(
  node: ConditionNode,
  fields: Fields,
  params: Params | undefined,
  limits: QueryLimits,
  size = new QuerySize(limits),
): Predicate {
  return new Binder(fields, params, size).bind(node, undefined)
}

/** The `some` that a condition is inside. There, paths start at the object under test, and are not analysed. */
interface Enclosing {
  readonly field: Field
  /** Whether the condition names `%value`, and whether it names a path. It may not do both. */
  namesValue: boolean
  namesPath: boolean
}

class Binder {
  constructor(
    readonly fields: Fields,
    readonly params: Params | undefined,
    readonly size: QuerySize,
  ) {}

  bind(node: ConditionNode, nested: Enclosing | undefined): Predicate {
    const { fields, size } = this
    size.addConditions(1)
    switch (node.kind) {
      case 'all':
        return ALWAYS
      case 'and':
        return allOf(node.conditions.map((child) => this.bind(child, nested)))
      case 'or':
        return anyOf(node.conditions.map((child) => this.bind(child, nested)))
      case 'not':
        return { kind: 'not', part: this.bind(node.condition, nested) }
      case 'id':
        return { kind: 'id', ids: new Set(this.#list(node.ids, toId)) }
    }
    size.addText(node.path)
    const field = nested ? this.#fieldInside(nested, node.path) : fields.resolve(node.path)
    switch (node.kind) {
      case 'exists':
      case 'notnil':
        return { kind: node.kind, field }
      case 'some': {
        const inner: Enclosing = { field, namesValue: false, namesPath: false }
        const where = this.bind(node.condition, inner)
        const some: Predicate = { kind: 'some', field, where, ofValues: inner.namesValue }
        return allOf([some, ...(nested ? [] : this.#impliedBy(field, where))])
      }
      case 'contains':
      case 'suffix':
        return this.#holdsText(node.kind, field, this.#text(node.value, node.kind))
      case 'matches':
        return this.#matches(fields.asText(field, true), node.value, node.flags)
      case 'size':
      case 'type':
      case 'same':
        return { kind: 'shape', field, test: this.#shapeTest(node) }
      case 'eq':
        return this.#equalTo(field, [this.#value(node.value)])
      case 'ne':
        return { kind: 'not', part: this.#equalTo(field, [this.#value(node.value)]) }
      case 'in':
        return this.#equalTo(
          field,
          this.#list(node.values, (item, name) => toScalar(item, `Each value in ?${name}`)),
        )
      case 'prefix':
        return this.#startsWith(field, this.#text(node.value, 'prefix'))
      case 'range': {
        const [low, high] = [this.#bound(field, node.low), this.#bound(field, node.high)]
        if (typeRank(low) === typeRank(high)) return match(field, { kind: 'span', low, high, strict: false })
        throw invalidQuery(
          `The bounds of a range must have one type, but they are ${showValue(low)} and ${showValue(high)}.`,
        )
      }
      case 'gt':
      case 'gte':
        return match(field, { kind: 'span', low: this.#bound(field, node.value), strict: node.kind === 'gt' })
      case 'lt':
      case 'lte':
        return match(field, { kind: 'span', high: this.#bound(field, node.value), strict: node.kind === 'lt' })
    }
  }

  #fieldInside(some: Enclosing, path: string): Field {
    if (path === EACH_VALUE) some.namesValue = true
    else if (!path.startsWith('%')) some.namesPath = true
    if (some.namesValue && some.namesPath)
      throw invalidQuery(`The condition inside a some names either ${EACH_VALUE} or paths, and this one names both.`)
    return path === EACH_VALUE ? eachValueOf(some.field) : this.fields.raw(path)
  }

  #paramValue({ name }: Param): unknown {
    const { params } = this
    const value = params && Object.hasOwn(params, name) ? params[name] : undefined
    if (value !== undefined) return value
    const others = Object.keys(params ?? {}).filter((other) => other !== name)
    throw invalidQuery(`The parameter ?${name} has no value. Give it in params.${didYouMean(name, others)}`)
  }

  #value(operand: Operand): Scalar {
    return this.#counted(
      isParam(operand) ? toScalar(this.#paramValue(operand), `The parameter ?${operand.name}`) : operand,
    )
  }

  #text(operand: Operand, operator: string): string {
    const value = this.#value(operand)
    if (typeof value === 'string') return value
    throw invalidQuery(`${operator} takes a string. Put ${showValue(value)} in double quotes.`)
  }

  /** A long string counts as several values, since each use of it is encoded into keys. */
  #counted<T extends Scalar>(value: T): T {
    this.size.addValues(typeof value === 'string' ? Math.ceil(value.length / CHARACTERS_PER_VALUE) : 1)
    return value
  }

  /** Returns the operands, with each parameter replaced by its value or by the values of its list. */
  #list<T extends Scalar>(operands: readonly (T | Param)[], check: (item: unknown, name: string) => T): T[] {
    const values: T[] = []
    for (const operand of operands) {
      if (!isParam(operand)) values.push(this.#counted(operand))
      else {
        const given = this.#paramValue(operand)
        for (const item of Array.isArray(given) ? given : [given]) values.push(this.#counted(check(item, operand.name)))
      }
    }
    return values
  }

  #bound(field: Field, operand: Operand): Scalar {
    const value = field.operand(this.#value(operand))
    return field.analysis ? field.analysis.transform(value) : value
  }

  /** Splits an operand as the field's values are split. Where there are several tokens, each becomes a condition. */
  #tokens({ analysis, definition }: Field, operand: Scalar): Scalar[] {
    if (definition.tokenizer === undefined || typeof operand !== 'string') return [operand]
    if (operand.length > CHARACTERS_PER_VALUE) this.size.addText(operand)
    const tokens = analysis!.tokenize(operand)
    if (tokens.length > 1) this.size.addConditions(tokens.length)
    return tokens
  }

  #equalTo(field: Field, operands: Scalar[]): Predicate {
    const { analysis } = field
    const values = operands.map((value) =>
      field.operand(
        field.name === '%id' && Number.isSafeInteger(value) && (value as number) >= 0 ? String(value) : value,
      ),
    )
    if (!analysis) return match(field, { kind: 'equal', values })
    const tokens = values.map((value) => this.#tokens(field, value).map(analysis.transform))
    const single = tokens.filter((list) => list.length === 1).flat()
    const several = tokens
      .filter((list) => list.length > 1)
      .map((list) => allOf([...new Set(list)].map((token) => match(field, { kind: 'equal', values: [token] }))))
    const simple = single.length > 0 || several.length === 0 ? [match(field, { kind: 'equal', values: single })] : []
    return anyOf([...simple, ...several])
  }

  #startsWith(named: Field, value: string): Predicate {
    const field = this.fields.asText(named, /\d/.test(value))
    const { definition } = field
    const tests = this.#tokens(field, field.textOperand(value)).map((token) => {
      const prefix = transformedText(field, token)
      // Soundex pads a short word with zeros, where the code of a longer word has digits.
      const isPadded = definition.transform.includes('soundex') && /^[a-z]\d{3}$/i.test(prefix)
      return match(field, { kind: 'prefix', prefix: isPadded ? prefix.replace(/0+$/, '') : prefix })
    })
    return tests.length === 0 ? match(field) : allOf(tests)
  }

  #holdsText(kind: 'contains' | 'suffix', named: Field, value: string): Predicate {
    const field = this.fields.asText(named, /\d/.test(value))
    return match(field, { kind, text: transformedText(field, value) })
  }

  /** A pattern such as `^abc` also implies a prefix, which an index can seek. */
  #matches(field: Field, operand: string | Param, flags: string | Param | undefined): Predicate {
    const given = isParam(operand) ? this.#paramValue(operand) : operand
    const [text, ownFlags] = types.isRegExp(given) ? [given.source, given.flags] : [this.#text(operand, 'matches'), '']
    const pattern = Pattern.compile(text, this.#text(flags ?? ownFlags, 'matches'), this.size)
    const whole = match(field, { kind: 'matches', pattern })
    return pattern.prefix === '' ? whole : allOf([match(field, { kind: 'prefix', prefix: pattern.prefix }), whole])
  }

  #shapeTest(node: ConditionNode & { value: Operand; high?: Operand }): ShapeTest {
    if (node.kind === 'size')
      return {
        kind: 'size',
        low: this.#length(node.value),
        high: this.#length(node.high === undefined ? node.value : node.high),
      }
    if (node.kind === 'type') {
      const type = this.#text(node.value, 'type') as JsonType
      if (JSON_TYPES.includes(type)) return { kind: 'type', type }
      throw invalidQuery(
        `${quote(type)} is not one of the types ${JSON_TYPES.join(', ')}.${didYouMean(type, JSON_TYPES)}`,
      )
    }
    if (!this.fields.dialect.isLiteral)
      throw invalidQuery('JSON-LD is compared by meaning, so an array or an object cannot be compared whole. Use some.')
    const value = toComposite(isParam(node.value) ? this.#paramValue(node.value) : parseJson(node.value as string))
    this.size.addValues(Math.ceil(memoryOf(value) / CHARACTERS_PER_VALUE))
    return { kind: 'same', value }
  }

  #length(operand: Operand): number {
    const length = this.#value(operand)
    if (Number.isSafeInteger(length) && (length as number) >= 0) return length as number
    throw invalidQuery(`size takes whole numbers, 0 or more, not ${showValue(length)}.`)
  }

  /**
   * Returns the conditions that a `some` implies. For example, `(some r (eq k 1))` can only hold where `(eq r.k 1)`
   * does, and an index can serve the latter.
   */
  #impliedBy(outer: Field, where: Predicate): Predicate[] {
    const { fields } = this
    if (outer.accessors.length > 1 || outer.accessors[0]!.name.startsWith('%')) return []
    return conjunctsOf(where)
      .slice(0, MAX_IMPLIED)
      .flatMap((part) => {
        if (part.kind !== 'match') return []
        const [start, { name, accessors }] = [outer.accessors[0]!, part.field]
        const path =
          name === EACH_VALUE
            ? start.name
            : name.startsWith('%')
              ? undefined
              : fields.dialect.join(start, accessors[0]!)
        return path === undefined || path.length > MAX_IMPLIED_PATH_LENGTH
          ? []
          : [{ ...part, field: fields.compile(plainField(path)) }]
      })
  }
}

function match(field: Field, ...tests: Test[]): Match {
  return { kind: 'match', field, tests }
}

/** Transforms a part of a string. A user's transformer may turn a part into a number, though it leaves the whole as text. */
function transformedText({ analysis }: Field, part: Scalar): string {
  const transformed = analysis ? analysis.transform(part) : part
  return typeof transformed === 'string' ? transformed : String(part)
}
