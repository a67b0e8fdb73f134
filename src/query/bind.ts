import { typeRank } from '../document/order.js'
import type { Scalar } from '../document/value.js'
import { didYouMean, invalidQuery } from '../errors.js'
import type { Field, Fields } from '../index/field.js'
import { toId, toScalar } from './check.js'
import { type ConditionNode, isParam, type Operand, type Param } from './condition.js'
import { ALWAYS, allOf, anyOf, conjunctsOf, type Match, type Predicate, showValue, type Test } from './predicate.js'

export type Params = Readonly<Record<string, unknown>>

/** Gives a condition its meaning in one collection. Every fault of a query shows here, before anything is read. */
export function bind(node: ConditionNode, fields: Fields, params: Params | undefined, nested = false): Predicate {
  switch (node.kind) {
    case 'all':
      return ALWAYS
    case 'and':
      return allOf(node.conditions.map((child) => bind(child, fields, params, nested)))
    case 'or':
      return anyOf(node.conditions.map((child) => bind(child, fields, params, nested)))
    case 'not':
      return { kind: 'not', part: bind(node.condition, fields, params, nested) }
    case 'id':
      return { kind: 'id', ids: new Set(node.ids.flatMap((id) => (isParam(id) ? listed(id, params).map(toId) : id))) }
  }
  const field = nested ? fields.raw(node.path) : fields.resolve(node.path)
  switch (node.kind) {
    case 'exists':
    case 'notnil':
      return { kind: node.kind, field }
    case 'some': {
      const where = bind(node.condition, fields, params, true)
      return allOf([{ kind: 'some', field, where }, ...(nested ? [] : impliedBy(field, where, fields))])
    }
    case 'eq':
      return equalTo(field, [operandOf(node.value, params)])
    case 'ne':
      return { kind: 'not', part: equalTo(field, [operandOf(node.value, params)]) }
    case 'in':
      return equalTo(
        field,
        node.values.flatMap((value) =>
          isParam(value) ? listed(value, params).map((item) => toScalar(item, `Each value in ?${value.name}`)) : value,
        ),
      )
    case 'prefix':
      return startsWith(fields.asText(field), operandOf(node.value, params))
    case 'range': {
      const [low, high] = [bound(field, node.low, params), bound(field, node.high, params)]
      if (typeRank(low) === typeRank(high)) return match(field, { kind: 'span', low, high, strict: false })
      throw invalidQuery(
        `The bounds of a range must have one type, but they are ${showValue(low)} and ${showValue(high)}.`,
      )
    }
    case 'gt':
    case 'gte':
      return match(field, { kind: 'span', low: bound(field, node.value, params), strict: node.kind === 'gt' })
    case 'lt':
    case 'lte':
      return match(field, { kind: 'span', high: bound(field, node.value, params), strict: node.kind === 'lt' })
  }
}

function match(field: Field, ...tests: Test[]): Match {
  return { kind: 'match', field, tests }
}

function given({ name }: Param, params: Params | undefined): unknown {
  const value = params && Object.hasOwn(params, name) ? params[name] : undefined
  if (value !== undefined) return value
  const others = Object.keys(params ?? {}).filter((other) => other !== name)
  throw invalidQuery(`The parameter ?${name} has no value. Give it in params.${didYouMean(name, others)}`)
}

function operandOf(operand: Operand, params: Params | undefined): Scalar {
  return isParam(operand) ? toScalar(given(operand, params), `The parameter ?${operand.name}`) : operand
}

function listed(param: Param, params: Params | undefined): unknown[] {
  const value = given(param, params)
  return Array.isArray(value) ? Array.from(value) : [value]
}

function bound(field: Field, operand: Operand, params: Params | undefined): Scalar {
  const value = field.operand(operandOf(operand, params))
  return field.analysis ? field.analysis.transform(value) : value
}

function equalTo(field: Field, operands: Scalar[]): Predicate {
  const { analysis } = field
  const values = operands.map((value) => field.operand(value))
  if (!analysis) return match(field, { kind: 'equal', values })
  const tokens = values.map(analysis.analyse)
  const single = tokens.filter((list) => list.length === 1).flat()
  const several = tokens
    .filter((list) => list.length > 1)
    .map((list) => allOf([...new Set(list)].map((token) => match(field, { kind: 'equal', values: [token] }))))
  const simple = single.length > 0 || several.length === 0 ? [match(field, { kind: 'equal', values: single })] : []
  return anyOf([...simple, ...several])
}

function startsWith(field: Field, value: Scalar): Predicate {
  if (typeof value !== 'string') throw invalidQuery(`prefix takes a string. Put ${showValue(value)} in double quotes.`)
  const operand = field.operand(value)
  const { analysis } = field
  const tokens = (analysis ? analysis.tokenize(operand) : [operand]).map((token) => {
    // The start of a string may read as a number or a date where the whole does not, and is then left as it is.
    const transformed = analysis ? analysis.transform(token) : token
    return match(field, { kind: 'prefix', prefix: typeof transformed === 'string' ? transformed : String(token) })
  })
  return tokens.length === 0 ? match(field) : allOf(tokens)
}

/** `(some r (eq k 1))` can only hold where `(eq r.k 1)` does, and an index can serve the latter. */
function impliedBy(outer: Field, where: Predicate, fields: Fields): Predicate[] {
  if (outer.accessors.length > 1 || outer.accessors[0]!.name.startsWith('%')) return []
  return conjunctsOf(where).flatMap((part) => {
    if (part.kind !== 'match' || part.field.name.startsWith('%')) return []
    const path = fields.dialect.join(outer.accessors[0]!, part.field.accessors[0]!)
    return path === undefined ? [] : [{ ...part, field: fields.raw(path) }]
  })
}
