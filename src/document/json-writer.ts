import { checkCount } from '../errors.js'
import { toJsonValue } from './validate.js'
import type { JsonValue } from './value.js'

/**
 * As `JSON.stringify`, but a `bigint` is written as its digits, and what JSON would lose (NaN, a Map) is refused.
 * `indent` is the number of spaces for each level.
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
