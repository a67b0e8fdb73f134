import { readNumber } from '../document/number.js'
import type { Scalar } from '../document/value.js'

/**
 * A function that maps a value to the one that is indexed and compared. It is called with every string, number and
 * boolean of the field, and must always return the same result for the same value. Returning `undefined` leaves the
 * value as it is. Change `version` when its results change, and the indexes that use it are rebuilt. If it throws, the
 * write or query fails with INVALID_ARGUMENT.
 *
 * @example
 * ```ts
 * const round: Transformer = (value) => (typeof value === 'number' ? Math.round(value) : undefined)
 * const db = await open('memory:', { transformers: { round } })
 * ```
 */
export type Transformer = { call(value: Exclude<Scalar, null>): Scalar | undefined }['call'] & {
  readonly version?: string | number
}

function onText(transform: (text: string) => Scalar | undefined): Transformer {
  return (value) => (typeof value === 'string' ? transform(value) : undefined)
}

/** Latin letters whose stroke or ligature Unicode does not decompose, and the curled apostrophe. */
// biome-ignore format: a table
const UNDECOMPOSED: Record<string, string> = {
  ø: 'o', Ø: 'O', ł: 'l', Ł: 'L', đ: 'd', Đ: 'D', ħ: 'h', Ħ: 'H', ı: 'i', ß: 'ss', ẞ: 'SS', æ: 'ae', Æ: 'AE', œ: 'oe', Œ: 'OE',
  '’': "'",
}

/** Removes accents, but no other marks. Those of Indic and Japanese scripts change the word, so they are kept. */
function fold(text: string): string {
  if (/^[ -~]*$/.test(text)) return text
  return text
    .normalize('NFD')
    .replace(/[\u0300-\u036f]/g, '')
    .normalize('NFC')
    .replace(/[øØłŁđĐħĦıßẞæÆœŒ’]/g, (letter) => UNDECOMPOSED[letter]!)
}

/** The Soundex digit of each letter from A to Z. A 0 separates equal digits on either side of it, and a - does not. */
const SOUNDEX_DIGITS = '0123012-02245501262301-202'

/** Returns the American Soundex code of a word, or undefined if it has no Latin letters. */
function soundex(text: string): string | undefined {
  const letters = fold(text)
    .toUpperCase()
    .replace(/[^A-Z]/g, '')
  if (letters === '') return undefined
  const digits = Array.from(letters, (letter) => SOUNDEX_DIGITS[letter.charCodeAt(0) - 65]!).join('')
  const collapsed = (digits[0] + digits.slice(1).replaceAll('-', '')).replace(/(.)\1+/g, '$1')
  return (letters[0] + collapsed.slice(1).replaceAll('0', '')).padEnd(4, '0').slice(0, 4)
}

export function decimal(text: string): number | bigint | undefined {
  const trimmed = text.trim()
  return /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i.test(trimmed) ? readNumber(trimmed) : undefined
}

const ISO_8601 =
  /^(\d{4}|[+-]\d{6})(?:-(\d\d)(?:-(\d\d)(?:[T ](\d\d):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?(?:Z|([+-])(\d\d)(?::?(\d\d))?)?)?)?)?$/i

/**
 * Parses ISO 8601 into milliseconds since 1970, or returns undefined for any other text. `Date.parse` is not used,
 * because it assumes local time where no zone is given and guesses at other formats.
 */
export function isoTime(text: string): number | undefined {
  const match = ISO_8601.exec(text)
  if (!match) return undefined
  const part = (at: number, absent = 0): number => Number(match[at] ?? absent)
  const date = new Date(0)
  date.setUTCFullYear(part(1), part(2, 1) - 1, part(3, 1))
  const real = date.getUTCMonth() === part(2, 1) - 1 && date.getUTCDate() === part(3, 1)
  const seconds = part(4) * 3600 + part(5) * 60 + part(6)
  if (!real || seconds > 86400 || part(5) > 59 || part(6) > 60 || part(9) > 23 || part(10) > 59) return undefined
  const zone = (match[8] === '-' ? -60 : 60) * (part(9) * 60 + part(10))
  return date.getTime() + (seconds - zone) * 1000 + Number((match[7] ?? '').padEnd(3, '0').slice(0, 3))
}

/**
 * Rewrites each run of digits so that the text sorts by its number: "item 2" before "item 10". Leading zeros are dropped,
 * and the number of digits goes in front, as a 9 for every nine after the first and then the rest.
 */
export const natural: Transformer = onText((text) =>
  text.replace(/\d+/g, (run) => {
    const digits = run.replace(/^0+(?=\d)/, '')
    const more = digits.length - 1
    return '9'.repeat(Math.floor(more / 9)) + (more % 9) + digits
  }),
)

export const transformers: Readonly<Record<string, Transformer>> = {
  // `toLowerCase` writes ς at the end of a word, so a lowered prefix would not be a prefix of the lowered word.
  lower: onText((text) => {
    const lowered = text.toLowerCase()
    return lowered.includes('ς') ? lowered.replaceAll('ς', 'σ') : lowered
  }),
  fold: onText(fold),
  trim: onText((text) => text.trim()),
  soundex: onText(soundex),
  number: onText(decimal),
  date: onText(isoTime),
}
