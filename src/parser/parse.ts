import type { IToken, Lexer } from 'chevrotain'
import { didYouMean, invalidQuery, kindOf, limitExceeded, quote } from '../errors.js'
import {
  type Condition,
  type ConditionNode,
  canonicalJson,
  DEFAULT_QUERY_LIMITS,
  expectedAt,
  makeNode,
  OPERATOR_ARGUMENTS,
  type Operand,
  PARAM_NAME,
  parseJson,
  type QueryLimits,
  requiredArguments,
  usageOf,
} from '../query/condition.js'
import { type Form, Grammar } from './grammar.js'
import { Close, makeLexer, Open, Quoted } from './lexer.js'
import { syntaxError } from './syntax-error.js'
import { valueOfWord } from './words.js'

/** Operators from other query languages, each with the one to suggest in the error message. */
// biome-ignore format: a table
const SYNONYMS = new Map(Object.entries({
  '=': 'eq', '==': 'eq', equals: 'eq', includes: 'contains', endswith: 'suffix', regex: 'matches', match: 'matches', length: 'size', hastype: 'type',
  '!=': 'ne', '<>': 'ne', neq: 'ne', '>': 'gt', '>=': 'gte', ge: 'gte',
  '<': 'lt', '<=': 'lte', le: 'lte', between: 'range', startswith: 'prefix', like: 'prefix', oneof: 'in', byid: 'id',
  any: 'some', elemmatch: 'some', notnull: 'notnil', '&&': 'and', '||': 'or', '!': 'not',
}))

let parser: { lexer: Lexer; grammar: Grammar } | undefined

/**
 * Parses the text of a query. Returns its condition as frozen, plain data, which can be used wherever a query is
 * accepted.
 *
 * Throws INVALID_QUERY, with `line` and `column`, for a syntax error. Throws LIMIT_EXCEEDED if the text passes the
 * default `queryLength` or `queryDepth`.
 *
 * @example
 * ```ts
 * const adults = parse('(gte age 18)')
 * await people.count(adults)
 * ```
 */
export function parse(text: string): Condition {
  return parseWithin(text, DEFAULT_QUERY_LIMITS)
}

/** Parses a query like {@link parse}, under the given limits. */
export function parseWithin(text: string, limits: QueryLimits): ConditionNode {
  if (typeof text !== 'string') throw invalidQuery(`parse takes a string, not ${kindOf(text)}.`)
  if (text.length > limits.queryLength) {
    throw limitExceeded('The length of the query', 'queryLength', limits.queryLength, 'Give long lists as parameters')
  }
  parser ??= { lexer: makeLexer(), grammar: new Grammar() }
  const { tokens, errors } = parser.lexer.tokenize(text)
  if (errors[0]) throw syntaxError(text, errors[0].offset, 'this string has no closing quote.')
  checkNesting(text, tokens, limits)
  parser.grammar.input = tokens
  const form = parser.grammar.form()
  parser.grammar.input = []
  return toCondition(text, form)
}

/**
 * Checks that the tokens make one balanced form within the depth limit. This runs before the grammar, which recurses
 * and would overflow the stack on a deep query.
 */
function checkNesting(text: string, tokens: IToken[], { queryDepth }: QueryLimits): void {
  if (tokens[0]?.tokenType !== Open) {
    throw syntaxError(
      text,
      tokens[0]?.startOffset ?? text.length,
      'a query starts with "(", as in (eq name Ada) or (all).',
    )
  }
  const open: IToken[] = []
  for (const token of tokens) {
    if (open.length === 0 && token !== tokens[0]) {
      const reason =
        token.tokenType === Close ? 'this ")" closes nothing.' : 'the query has ended. Join conditions with (and …).'
      throw syntaxError(text, token.startOffset, reason)
    }
    if (token.tokenType === Close) open.pop()
    else if (token.tokenType === Open && open.push(token) > queryDepth) {
      throw limitExceeded('The nesting of the query', 'queryDepth', queryDepth)
    }
  }
  if (open.length > 0) throw syntaxError(text, open.at(-1)!.startOffset, 'this "(" is never closed.')
}

function toCondition(text: string, { items: [head, ...items], close }: Form): ConditionNode {
  const fail = (at: IToken | Form, reason: string): never => {
    throw syntaxError(text, ('open' in at ? at.open : at).startOffset, reason)
  }
  if (!head || 'open' in head) return fail(head ?? close, 'expected an operator, such as eq or and.')
  const kind = head.image.toLowerCase() as ConditionNode['kind']
  if (!Object.hasOwn(OPERATOR_ARGUMENTS, kind)) {
    const hint =
      didYouMean(SYNONYMS.get(kind) ?? kind, Object.keys(OPERATOR_ARGUMENTS)) ||
      ` Use one of ${Object.keys(OPERATOR_ARGUMENTS).join(', ')}.`
    return fail(head, `${quote(head.image)} is no operator.${hint}`)
  }
  const usage = `the form is ${usageOf(kind)}.`
  const args = items.map((item, at) => {
    const expected = expectedAt(kind, at)
    if (expected === undefined)
      return fail(item, `this is one too many; ${usage} Put a value with spaces in double quotes.`)
    if ('open' in item !== (expected === 'condition'))
      return fail(item, `expected ${expected === 'id' ? 'an' : 'a'} ${expected} here; ${usage}`)
    return 'open' in item ? toCondition(text, item) : toAtom(item, expected, (reason) => fail(item, reason))
  })
  if (args.length < requiredArguments(kind)) fail(close, `the ${expectedAt(kind, args.length)} is missing; ${usage}`)
  return makeNode(kind, args)
}

function toAtom({ image, tokenType }: IToken, expected: string, fail: (reason: string) => never): Operand {
  if (expected === 'json' && !image.startsWith('?')) {
    if (!/^[[{]/.test(image))
      fail('expected an array or an object as JSON, or a parameter. Use eq for any other value.')
    try {
      return canonicalJson(parseJson(image))
    } catch {
      return fail('this array or object is not valid JSON.')
    }
  }
  if (tokenType === Quoted) {
    try {
      return JSON.parse(image)
    } catch {
      return fail('this string is not valid JSON. Write a backslash as \\\\ and a line break as \\n.')
    }
  }
  if (image.startsWith('?')) {
    if (expected === 'path') fail('a path cannot be a parameter. For a key that starts with "?", use double quotes.')
    if (!PARAM_NAME.test(image.slice(1))) fail('a parameter is "?" and a name. For text, use double quotes.')
    return Object.freeze({ kind: 'param', name: image.slice(1) })
  }
  if (expected !== 'value') return image
  if (/^[[{]/.test(image))
    fail(
      'an array or an object is no value. Use (in …) for a list, (same …) to compare it whole, or double quotes for text.',
    )
  const value = valueOfWord(image)
  return value === undefined ? fail('this number cannot be kept exactly. For text, use double quotes.') : value
}
