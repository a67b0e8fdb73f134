// `%created` and `%updated` are ISO strings in UTC with milliseconds, both in queries and in index keys. Such strings
// sort in time order, so an operand compares as a time once it is converted to the same format.

import type { Scalar } from '../document/value.js'
import { invalidQuery, quote } from '../errors.js'
import { isoTime } from './transformers.js'

const [FIRST, LAST] = [Date.parse('0000-01-01T00:00:00.000Z'), Date.parse('9999-12-31T23:59:59.999Z')]
/**
 * Matches the start of such a string, perhaps with one more character, as in "2026-12~". An operand like this can be
 * compared as text.
 */
const TIME_PREFIX = /^(?:\d{0,4}|\d{4}-\d{0,2}|\d{4}-\d\d-\d{0,2}|\d{4}-\d\d-\d\dT[\d:.]{0,12}Z?).?$/su
const FINER_THAN_MILLISECONDS = /[.,]\d{3}0*[1-9]/

/**
 * Converts milliseconds since 1970, or ISO 8601 in any zone, to the format of an entry's time. The start of such a time
 * is returned as it is. Throws INVALID_QUERY for any other text.
 */
export function toEntryTime(value: Scalar, name: string): Scalar {
  if (typeof value === 'number' || typeof value === 'bigint') return formatTime(Number(value))
  if (typeof value !== 'string') return value
  const time = isoTime(value)
  if (time !== undefined) return formatTime(FINER_THAN_MILLISECONDS.test(value) ? time + 0.5 : time)
  if (TIME_PREFIX.test(value)) return value
  throw invalidQuery(
    `${name} is a time, and ${quote(value)} is none. Give a Date, ISO 8601, or a number of milliseconds since 1970.`,
  )
}

function formatTime(time: number): string {
  if (time < FIRST || time > LAST) return time < FIRST ? '' : '~'
  // With one more character, the string sorts after its own millisecond and before the next.
  return new Date(Math.floor(time)).toISOString() + (Number.isInteger(time) ? '' : '+')
}
