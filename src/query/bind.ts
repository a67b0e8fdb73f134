import { typeRank } from '../document/order.js'
import type { Scalar } from '../document/value.js'
import { didYouMean, invalidQuery } from '../errors.js'
import { plainField } from '../index/definition.js'
import type { Field, Fields } from '../index/field.js'
import { toId, toScalar } from './check.js'
import type { QueryLimits } from './condition.js'
import { type ConditionNode, isParam, type Operand, type Param } from './condition.js'
import { ALWAYS, allOf, anyOf, conjunctsOf, type Match, type Predicate, showValue, type Test } from './predicate.js'
import { QuerySize } from './query-size.js'

export type Params = Readonly<Record<string, unknown>>

const CHARACTERS_PER_VALUE = 100
/** Implied conditions only help the planner, so they are left out where they would multiply the size of the query. */
const [MAX_IMPLIED, MAX_IMPLIED_PATH_LENGTH] = [32, 500]

/**
 * Resolves a condition's names and parameters for one collection, and returns the predicate to evaluate. Any mistake in
 * a query is thrown here, before anything is read.
 */
export function bind(node: ConditionNode, fields: Fields, params: Params | undefined, limits: QueryLimits): Predicate {
  return new Binder(fields, params, new QuerySize(limits)).bind(node, false)
}

class Binder {
  constructor(
    readonly fields: Fields,
    readonly params: Params | undefined,
    readonly size: QuerySize,
  ) {}

  /** `nested` is true inside `some`, where paths start at an object and are not analysed. */
  bind(node: ConditionNode, nested: boolean): Predicate {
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
    const field = nested ? fields.raw(node.path) : fields.resolve(node.path)
    switch (node.kind) {
      case 'exists':
      case 'notnil':
        return { kind: node.kind, field }
      case 'some': {
        const where = this.bind(node.condition, true)
        return allOf([{ kind: 'some', field, where }, ...(nested ? [] : this.#impliedBy(field, where))])
      }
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
        return this.#startsWith(fields.asText(field), this.#value(node.value))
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
    const values = operands.map((value) => field.operand(value))
    if (!analysis) return match(field, { kind: 'equal', values })
    const tokens = values.map((value) => this.#tokens(field, value).map(analysis.transform))
    const single = tokens.filter((list) => list.length === 1).flat()
    const several = tokens
      .filter((list) => list.length > 1)
      .map((list) => allOf([...new Set(list)].map((token) => match(field, { kind: 'equal', values: [token] }))))
    const simple = single.length > 0 || several.length === 0 ? [match(field, { kind: 'equal', values: single })] : []
    return anyOf([...simple, ...several])
  }

  #startsWith(field: Field, value: Scalar): Predicate {
    if (typeof value !== 'string')
      throw invalidQuery(`prefix takes a string. Put ${showValue(value)} in double quotes.`)
    const { analysis, definition } = field
    const tests = this.#tokens(field, field.textOperand(value)).map((token) => {
      // A user's transformer may turn a prefix into a number even though it leaves the whole string as text.
      const transformed = analysis ? analysis.transform(token) : token
      const prefix = typeof transformed === 'string' ? transformed : String(token)
      // Soundex pads a short word with zeros, where the code of a longer word has digits.
      const isPadded = definition.transform.includes('soundex') && /^[a-z]\d{3}$/i.test(prefix)
      return match(field, { kind: 'prefix', prefix: isPadded ? prefix.replace(/0+$/, '') : prefix })
    })
    return tests.length === 0 ? match(field) : allOf(tests)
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
        if (part.kind !== 'match' || part.field.name.startsWith('%')) return []
        const path = fields.dialect.join(outer.accessors[0]!, part.field.accessors[0]!)
        return path === undefined || path.length > MAX_IMPLIED_PATH_LENGTH
          ? []
          : [{ ...part, field: fields.compile(plainField(path)) }]
      })
  }
}

function match(field: Field, ...tests: Test[]): Match {
  return { kind: 'match', field, tests }
}
