// An id as a key: a hash as its 32 bytes, a sequence number as 7 bytes, big-endian, and any other as its text.

import type { Key, KeyRange } from '../backends/backend.js'
import { fromKey, keyNumber, numberKey, pastPrefix } from '../backends/keys.js'
import type { Scalar } from '../document/value.js'
import { keyToText, textToKey } from './key-encoding.js'

export interface IdEncoding {
  /** Undefined for a string that cannot be an id of this kind. */
  toKey(id: string): Key | undefined
  toId(key: Key): string
  /** What `%id` compares and sorts as. */
  toValue(id: string): Scalar
  /** A range that holds at least the keys of the ids whose value lies within the bounds, or starts with `high`. */
  span(low: Scalar | undefined, high: Scalar | undefined): KeyRange
}

const NOTHING: KeyRange = { gte: '', lt: '' }

function hexToKey(hex: string): Key {
  return Buffer.from(hex, 'hex').toString('latin1')
}

/** The span of ids that are strings, from the keys that are sure to lie at or outside each bound. */
function spanOfText(below: (text: string) => Key, above: (text: string) => Key): IdEncoding['span'] {
  return (low, high) => {
    if (typeof (low ?? high) !== 'string') return NOTHING
    return {
      gte: typeof low === 'string' ? below(low) : undefined,
      lt: typeof high === 'string' ? pastPrefix(above(high)) : undefined,
    }
  }
}

const leadingHex = (text: string): string => /^[0-9a-f]{0,64}/.exec(text)![0]

export const hashIds: IdEncoding = {
  toKey: (id) => (/^[0-9a-f]{64}$/.test(id) ? hexToKey(id) : undefined),
  toId: (key) => fromKey(key).toString('hex'),
  toValue: (id) => id,
  span: spanOfText(
    (text) => hexToKey(leadingHex(text).padEnd(64, '0')),
    (text) => hexToKey(leadingHex(text).padEnd(64, 'f')),
  ),
}

export const textIds: IdEncoding = {
  toKey: (id) => (id === '' ? undefined : textToKey(id)),
  toId: keyToText,
  toValue: (id) => id,
  span: spanOfText(textToKey, textToKey),
}

export const sequenceIds: IdEncoding = {
  toKey: (id) => (/^[1-9]\d*$/.test(id) && Number.isSafeInteger(Number(id)) ? numberKey(Number(id), 7) : undefined),
  toId: (key) => String(keyNumber(key)),
  toValue: Number,
  span(low, high) {
    if (!['number', 'bigint'].includes(typeof (low ?? high))) return NOTHING
    const key = (value: number): Key => numberKey(Math.min(Math.max(value, 0), 2 ** 53), 7)
    return { gte: key(Math.ceil(Number(low ?? 0))), lt: key(Math.floor(Number(high ?? Infinity)) + 1) }
  },
}
