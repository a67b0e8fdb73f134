import { checkCount } from '../errors.js'
import { toJsonValue } from './validate.js'
import type { JsonValue } from './value.js'

/**
 * Returns a value as JSON text like `JSON.stringify`, but writes a `bigint` as its digits.
 *
 * Throws INVALID_DOCUMENT, with `path`, for a value that JSON would lose, such as NaN, a Map or a cycle. Throws
 * LIMIT_EXCEEDED if the value is too large or nests more than 1,000 levels deep, and INVALID_ARGUMENT if `indent` is
 * not a whole number.
 *
 * @param indent The number of spaces for each level, of which at most 10 are used. The default, 0, writes one line.
 *
 * @example
 * ```ts
 * stringifyJson({ n: 9007199254740993n }) // → '{"n":9007199254740993}'
 * ```
 */
export function stringifyJson(value: unknown, indent = 0): string {
  checkCount(indent, 'indent')
  const plain = toJsonValue(value)
  const width = Math.min(indent, 10)
  return holdsBigint(plain) ? writeJson(plain, String, ' '.repeat(width)) : JSON.stringify(plain, null, width)
}

function holdsBigint(value: JsonValue): boolean {
  if (typeof value !== 'object' || value === null) return typeof value === 'bigint'
  return (Array.isArray(value) ? value : Object.values(value)).some(holdsBigint)
}

/**
 * Returns a value as JSON text, with each number formatted by `number`. `step` is the indentation of one level, and
 * `pad` is the line break and indentation of the current level.
 */
export function writeJson(value: JsonValue, number: (value: number | bigint) => string, step = '', pad = '\n'): string {
  if (typeof value === 'number' || typeof value === 'bigint') return number(value)
  if (typeof value !== 'object' || value === null) return JSON.stringify(value)
  const [outer, inner, colon] = step ? [pad, pad + step, ': '] : ['', '', ':']
  const parts: string[] = []
  if (Array.isArray(value)) for (const item of value) parts.push(writeJson(item, number, step, inner))
  else for (const key in value) parts.push(JSON.stringify(key) + colon + writeJson(value[key]!, number, step, inner))
  const body = parts.length > 0 ? inner + parts.join(`,${inner}`) + outer : ''
  return Array.isArray(value) ? `[${body}]` : `{${body}}`
}
