// `%created` and `%updated` are ISO strings in UTC with milliseconds, in queries and in index keys alike. Such strings
// sort as their instants do, so an operand compares as an instant once it is spelled the same way.

import type { Scalar } from '../document/value.js'
import { invalidQuery, quote } from '../errors.js'
import { isoTime } from './transformers.js'

const [FIRST, LAST] = [Date.parse('0000-01-01T00:00:00.000Z'), Date.parse('9999-12-31T23:59:59.999Z')]
/** The start of such a string, perhaps with one more character, as in "2026-12~". It compares well enough as text. */
const START_OF_A_TIME = /^(?:\d{0,4}|\d{4}-\d{0,2}|\d{4}-\d\d-\d{0,2}|\d{4}-\d\d-\d\dT[\d:.]{0,12}Z?).?$/su
const FINER_THAN_MILLISECONDS = /[.,]\d{3}0*[1-9]/

/** Spells milliseconds since 1970, or ISO 8601 in any zone, as an entry's time. Throws INVALID_QUERY for other text. */
export function toEntryTime(value: Scalar, name: string): Scalar {
  if (typeof value === 'number' || typeof value === 'bigint') return spell(Number(value))
  if (typeof value !== 'string') return value
  const time = isoTime(value)
  if (time !== undefined) return spell(FINER_THAN_MILLISECONDS.test(value) ? time + 0.5 : time)
  if (START_OF_A_TIME.test(value)) return value
  throw invalidQuery(
    `${name} is a time, and ${quote(value)} is none. Give a Date, ISO 8601, or a number of milliseconds since 1970.`,
  )
}

function spell(time: number): string {
  if (time < FIRST || time > LAST) return time < FIRST ? '' : '~'
  // With one more character, the string sorts after its own millisecond and before the next.
  return new Date(Math.floor(time)).toISOString() + (Number.isInteger(time) ? '' : '+')
}
