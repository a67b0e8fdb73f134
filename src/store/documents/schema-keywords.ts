// Corrects the keywords that ajv gets wrong. Its comparison of values calls members named valueOf and toString, and
// compares every pair of items. Its multipleOf divides doubles. Its contains keeps an error for each item that does not
// match.

import { hash } from 'node:crypto'
import type { Ajv, Code, CodeKeywordDefinition, KeywordCxt } from 'ajv'
import { isScalar, type JsonValue } from '../../document/value.js'
import { loadAjv } from '../../lazy-packages.js'

/** Replaces the code of those keywords in one instance of ajv. Their order and their messages stay as they are. */
export function correctKeywords(ajv: Ajv): void {
  const { _ } = loadAjv()
  const definition = (keyword: string) => ajv.getKeyword(keyword) as CodeKeywordDefinition
  const call = ({ gen, data }: KeywordCxt, ref: (value: never) => unknown): Code =>
    _`${gen.scopeValue('keyword', { ref })}(${data})`

  definition('const').code = (cxt) => cxt.pass(call(cxt, isOneOf([cxt.schema])))
  definition('enum').code = (cxt) => cxt.pass(call(cxt, isOneOf(cxt.schema)))
  definition('multipleOf').code = (cxt) => cxt.pass(call(cxt, (value: number) => isMultiple(value, cxt.schema)))
  definition('uniqueItems').code = (cxt) => {
    if (!cxt.schema) return
    const pair = cxt.gen.const('pair', call(cxt, findRepeat))
    cxt.setParams({ j: _`${pair}[0]`, i: _`${pair}[1]` })
    cxt.fail(pair)
  }
  const { code } = definition('contains')
  definition('contains').code = (cxt) => {
    const subschema = cxt.subschema.bind(cxt)
    cxt.subschema = (...args) => {
      const result = subschema(...args)
      cxt.reset()
      return result
    }
    code(cxt)
  }
}

function isOneOf(allowed: JsonValue[]): (value: JsonValue) => boolean {
  const scalars = new Set<JsonValue>(allowed.filter(isScalar))
  const others = new Set(allowed.filter((value) => !isScalar(value)).map(fingerprint))
  return (value) => (isScalar(value) ? scalars.has(value) : others.size > 0 && others.has(fingerprint(value)))
}

/** Returns the positions of the first two items that are equal. */
function findRepeat(items: JsonValue[]): [number, number] | undefined {
  if (items.length < 2) return undefined
  const [scalars, others] = [new Map<JsonValue, number>(), new Map<JsonValue, number>()]
  for (const [at, item] of items.entries()) {
    const [seen, key] = isScalar(item) ? [scalars, item] : [others, fingerprint(item)]
    if (seen.has(key)) return [seen.get(key)!, at]
    seen.set(key, at)
  }
  return undefined
}

const MAX_FINGERPRINT_LENGTH = 200
/** A large value is hashed once, however many of the arrays around it must be unique. */
const hashes = new WeakMap<object, string>()

/** Returns a short text that is the same for two values only if they are equal as JSON. */
function fingerprint(value: JsonValue): string {
  if (isScalar(value)) return JSON.stringify(value)
  const known = hashes.get(value)
  if (known) return known
  const text = Array.isArray(value)
    ? `[${value.map((item) => (typeof item === 'number' ? item : fingerprint(item))).join()}]`
    : `{${Object.keys(value)
        .sort()
        .map((key) => `${JSON.stringify(key)}:${fingerprint(value[key]!)}`)
        .join()}}`
  if (text.length <= MAX_FINGERPRINT_LENGTH) return text
  const hashed = `#${hash('sha256', text, 'base64')}`
  hashes.set(value, hashed)
  return hashed
}

/**
 * Returns whether `value` is a multiple of `divisor`, taking both as the decimals that they print as. An exact binary
 * multiple also passes, since a number such as 2^60 prints rounded.
 */
function isMultiple(value: number, divisor: number): boolean {
  if (value % divisor === 0) return true
  if (divisor === 0) return false
  const [a, b] = [toDecimal(value), toDecimal(divisor)]
  const least = Math.min(a.exponent, b.exponent)
  return (a.digits * 10n ** BigInt(a.exponent - least)) % (b.digits * 10n ** BigInt(b.exponent - least)) === 0n
}

function toDecimal(value: number): { digits: bigint; exponent: number } {
  const [mantissa = '', exponent = '0'] = String(value).split('e')
  const [whole, fraction = ''] = mantissa.split('.')
  return { digits: BigInt(whole + fraction), exponent: Number(exponent) - fraction.length }
}
