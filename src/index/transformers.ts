import { readNumber } from '../document/number.js'
import type { Scalar } from '../document/value.js'

/**
 * Maps a value to the one that is indexed and compared. It sees every string, number and boolean of the field, and must
 * give the same result for the same value; `undefined` leaves the value as it is. Change `version` when its results
 * change, and the indexes that use it are rebuilt.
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

/** Drops accents only. The marks of Indic and Japanese scripts change the word, and stay. */
function fold(text: string): string {
  if (/^[ -~]*$/.test(text)) return text
  return text
    .normalize('NFD')
    .replace(/[\u0300-\u036f]/g, '')
    .normalize('NFC')
    .replace(/[øØłŁđĐħĦıßẞæÆœŒ’]/g, (letter) => UNDECOMPOSED[letter]!)
}

/** The digit of each letter from A to Z: 0 parts equal neighbours, and - does not. */
const SOUNDS = '0123012-02245501262301-202'

/** American Soundex. */
function soundex(text: string): string | undefined {
  const letters = fold(text)
    .toUpperCase()
    .replace(/[^A-Z]/g, '')
  if (letters === '') return undefined
  const digits = Array.from(letters, (letter) => SOUNDS[letter.charCodeAt(0) - 65]!).join('')
  const collapsed = (digits[0] + digits.slice(1).replaceAll('-', '')).replace(/(.)\1+/g, '$1')
  return (letters[0] + collapsed.slice(1).replaceAll('0', '')).padEnd(4, '0').slice(0, 4)
}

export function decimal(text: string): number | bigint | undefined {
  const trimmed = text.trim()
  return /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i.test(trimmed) ? readNumber(trimmed) : undefined
}

const ISO_8601 =
  /^(\d{4}|[+-]\d{6})(?:-(\d\d)(?:-(\d\d)(?:[T ](\d\d):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?(?:Z|([+-])(\d\d)(?::?(\d\d))?)?)?)?)?$/i

/** Milliseconds since 1970. `Date.parse` would take local time where no zone is given, and guess at other formats. */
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

export const transformers: Readonly<Record<string, Transformer>> = {
  // JavaScript ends a word in another sigma, so the start of a word would not be the start of the whole.
  lower: onText((text) => text.toLowerCase().replaceAll('ς', 'σ')),
  fold: onText(fold),
  trim: onText((text) => text.trim()),
  soundex: onText(soundex),
  number: onText(decimal),
  date: onText(isoTime),
}
