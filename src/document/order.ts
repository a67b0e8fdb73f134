import { printedInteger } from './number.js'
import { countSteps } from './step-meter.js'
import { isScalar, type JsonObject, type JsonValue, type Scalar } from './value.js'

/** Returns the rank of a value's type in the sort order: null < booleans < numbers < strings. */
export function typeRank(value: Scalar): number {
  if (typeof value === 'string') return 3
  if (typeof value === 'boolean') return 1
  return value === null ? 0 : 2
}

/** Compares two scalars by type and then by value. Returns a negative number, zero or a positive number. */
export function compareValues(a: Scalar, b: Scalar): number {
  if (a === b) return 0
  if (typeof a === 'string' && typeof b === 'string') return compareStrings(a, b)
  const byType = typeRank(a) - typeRank(b)
  if (byType !== 0) return byType
  if (typeof a === typeof b) return a! < b! ? -1 : 1
  const [x, y] = [comparable(a as number | bigint), comparable(b as number | bigint)]
  return x < y ? -1 : x > y ? 1 : 0
}

/** Returns whether two values are equal. The order of an object's keys does not count. */
export function sameValue(a: JsonValue, b: JsonValue): boolean {
  countSteps(1)
  if (isScalar(a) || isScalar(b)) return isScalar(a) && isScalar(b) && compareValues(a, b) === 0
  if (Array.isArray(a) || Array.isArray(b))
    return (
      Array.isArray(a) && Array.isArray(b) && a.length === b.length && a.every((item, at) => sameValue(item, b[at]!))
    )
  const keys = Object.keys(a)
  const isShared = (key: string): boolean => Object.hasOwn(b, key) && sameValue(a[key]!, (b as JsonObject)[key]!)
  return keys.every(isShared) && keys.length === Object.keys(b).length
}

/** Returns a form of a scalar in which equal values are identical, for use as the key of a Set or a Map. */
export function identityOf(value: Scalar): Scalar {
  return typeof value === 'number' ? comparable(value) : value
}

function comparable(value: number | bigint): number | bigint {
  return typeof value === 'number' && Math.abs(value) > Number.MAX_SAFE_INTEGER ? printedInteger(value) : value
}

/**
 * Compares strings by code point. JavaScript's `<` compares UTF-16 code units, which puts every character past U+FFFF
 * before U+E000 to U+FFFF.
 */
export function compareStrings(a: string, b: string): number {
  const shared = Math.min(a.length, b.length)
  let at = 0
  while (at < shared && a.charCodeAt(at) === b.charCodeAt(at)) at++
  if (at === shared) return a.length - b.length
  if (splitsPair(a, at) || splitsPair(b, at)) at--
  return a.codePointAt(at)! - b.codePointAt(at)!
}

/** Returns whether a text starts with a prefix, by code point. Half of a surrogate pair is not a prefix of the pair. */
export function hasPrefix(text: string, prefix: string): boolean {
  return text.startsWith(prefix) && !splitsPair(text, prefix.length)
}

/** Returns whether a text ends in a suffix, by code point. */
export function hasSuffix(text: string, suffix: string): boolean {
  return text.endsWith(suffix) && !splitsPair(text, text.length - suffix.length)
}

/** Returns whether a text holds another, by code point. */
export function hasPart(text: string, part: string): boolean {
  countSteps(text.length >> 4)
  let at = text.indexOf(part)
  while (at >= 0 && (splitsPair(text, at) || splitsPair(text, at + part.length))) {
    countSteps(part.length)
    at = text.indexOf(part, at + 1)
  }
  return at >= 0
}

function splitsPair(text: string, at: number): boolean {
  return (text.charCodeAt(at) & 0xfc00) === 0xdc00 && (text.charCodeAt(at - 1) & 0xfc00) === 0xd800
}
