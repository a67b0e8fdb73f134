// An index holds one entry for each combination of a document's values.
//
//   key: the tuple, then the id         value: empty, or for a ranked index the weight
//   key: the tuple                      value: the id        (unique index, and no field missing or null)
//
// A weight is the token's count in the field, a space, and the field's count of tokens, both in base 36.

import type { Key } from '../backends/backend.js'
import { type FieldValue, isObject, isScalar } from '../document/value.js'
import { limitExceeded, quote } from '../errors.js'
import type { FieldFacts, IndexFacts } from './facts.js'
import type { Field, Subject } from './field.js'
import { encodeKey, endOfValue, flipKey, MISSING, NULL, splitKey } from './key-encoding.js'

/** The entries that one document has in an index. */
export interface Entries {
  readonly keys: Key[]
  /** The value of each key, as a string of bytes. It is absent when all the values are empty. */
  readonly values?: Key[]
  /** What is unusual about the document's values, if anything may be. */
  readonly facts?: FieldFacts
  /** The amount that the document adds to the index's counter. In a ranked index, this is its number of tokens. */
  readonly weight?: number
}

/** Anything that derives keys from documents, and so is kept in step with them by the write path. */
export interface Indexer {
  readonly name: string
  readonly bucket: number
  readonly unique: boolean
  /**
   * Returns the entries of a document. Throws LIMIT_EXCEEDED if there would be more than `limit`. With Infinity, which
   * is passed for a document that is already stored, no limit of any kind applies. Each key of an index that is not
   * unique ends in `suffix`, which by default is the id.
   */
  entriesOf(subject: Subject, id: Key, limit: number, suffix?: Key): Entries
  /** Returns the id of the document that an entry belongs to. */
  idOf(key: Key, value: Key): Key
}

export class Index implements Indexer {
  /** The position of the field whose token counts are stored for `search`, or -1. */
  readonly ranked: number
  /** The positions of the fields in which some document has, or once had, several values. */
  readonly multiple: readonly number[]
  /**
   * Whether each field is stored flipped. An index is read in either direction, and ties are ordered by id in the
   * direction of the last field. So the last field is never flipped, and only those that differ from it are.
   */
  readonly flipped: readonly boolean[]
  /** Whether the order in the definition is that of reading the index backwards. */
  readonly isBackwards: boolean

  constructor(
    readonly name: string,
    readonly bucket: number,
    readonly fields: readonly Field[],
    readonly unique: boolean,
    readonly facts: IndexFacts,
    descending: readonly number[] = [],
  ) {
    this.isBackwards = descending.includes(fields.length - 1)
    this.flipped = fields.map((_, at) => descending.includes(at) !== this.isBackwards)
    this.multiple = facts.multiple
    this.ranked = unique ? -1 : fields.findIndex((field) => field.definition.tokenizer !== undefined)
  }

  /** The fields that are read to make a document's entries. */
  get reads(): readonly Field[] {
    return this.fields
  }

  /** Returns an encoded value as it is stored in the field at a position. */
  stored(at: number, part: Key): Key {
    return this.flipped[at] ? flipKey(part) : part
  }

  entriesOf(subject: Subject, id: Key, limit: number, suffix = id): Entries {
    let tuple = ''
    for (let at = 0; at < this.fields.length; at++) {
      const values = this.fields[at]!.values(subject, subject.root, limit === Infinity)
      const value = values[0]
      if (values.length > 1 || at === this.ranked || isObject(value))
        return this.#combinations(subject, id, suffix, limit, tuple, at, values)
      tuple += this.stored(at, encodeKey(value))
    }
    return this.isUniqueKey(tuple) ? { keys: [tuple], values: [id] } : { keys: [tuple + suffix] }
  }

  /**
   * Builds an entry for each combination of values. `start` encodes the fields before the position `from`, and `first`
   * holds the values of the field at `from`.
   */
  #combinations(
    subject: Subject,
    id: Key,
    suffix: Key,
    limit: number,
    start: Key,
    from: number,
    first: FieldValue[],
  ): Entries {
    const facts = { multiple: [] as number[], objects: [] as number[], repeats: [] as number[] }
    let tuples = [start]
    /** For a ranked index, the count of each tuple's token. */
    let counts: number[] | undefined
    let weight = 0
    for (let at = from; at < this.fields.length; at++) {
      const values = at === from ? first : this.fields[at]!.values(subject, subject.root, limit === Infinity)
      const { found, scalars } = this.#countValues(values, limit)
      if (found.size > 1) facts.multiple.push(at)
      if (scalars < values.length) facts.objects.push(at)
      if (scalars > found.size) facts.repeats.push(at)
      if (tuples.length * found.size > limit) throw tooManyEntries(this.name, limit)
      if (found.size === 0) found.set(MISSING, 0)
      if (at === this.ranked) weight = scalars
      const longer: Key[] = []
      const longerCounts: number[] | undefined = at === this.ranked || counts ? [] : undefined
      const parts = this.flipped[at] ? new Map(Array.from(found, ([part, count]) => [flipKey(part), count])) : found
      for (let i = 0; i < tuples.length; i++) {
        parts.forEach((count, part) => {
          longer.push(tuples[i] + part)
          longerCounts?.push(counts ? counts[i]! : count)
        })
      }
      tuples = longer
      counts = longerCounts
    }
    // V8 joins strings lazily, so the tuples have cost no memory yet.
    const size = new EntrySize(this.name, limit)
    for (const tuple of tuples) size.add(tuple.length + id.length)
    if (this.unique) {
      const keys = tuples.map((tuple) => (this.isUniqueKey(tuple) ? tuple : tuple + id))
      return { keys, values: keys.map((key, at) => (key.length === tuples[at]!.length ? id : '')), facts }
    }
    const keys = suffix === '' ? tuples : tuples.map((tuple) => tuple + suffix)
    if (!counts) return { keys, facts }
    const once = writeWeight(1, weight)
    return { keys, values: counts.map((count) => (count === 1 ? once : writeWeight(count, weight))), facts, weight }
  }

  /** Returns how often each encoded scalar occurs among the values, and the number of scalars. */
  #countValues(values: readonly FieldValue[], limit: number): { found: Map<Key, number>; scalars: number } {
    const size = new EntrySize(this.name, limit)
    const found = new Map<Key, number>()
    let scalars = 0
    for (const value of values) {
      if (!isScalar(value)) continue
      const part = encodeKey(value)
      size.add(part.length)
      found.set(part, (found.get(part) ?? 0) + 1)
      scalars++
    }
    return { found, scalars }
  }

  /** Returns true if a complete tuple is stored without the id, so that one lookup finds its only document. */
  isUniqueKey(tuple: Key): boolean {
    return this.unique && splitKey(tuple, this.fields.length).every((part) => part > NULL)
  }

  idOf(key: Key, value: Key): Key {
    if (this.unique && value !== '') return value
    let end = 0
    for (let field = 0; field < this.fields.length; field++) end = endOfValue(key, end)
    return key.slice(end)
  }
}

const BYTES_PER_ENTRY = 1000
/** A low limit on the number of entries does not limit their size any further. */
const LEAST_ALLOWED_BYTES = 100_000_000
/**
 * V8 hashes a longer string by its length alone, so a set of such keys takes quadratic time. Each counts as at least
 * `LONG_KEY_WEIGHT` bytes, which keeps them few.
 */
const LONG_KEY = 16_000
const LONG_KEY_WEIGHT = 400_000

/** Adds up the size of one document's entries in one index, before they are made. */
export class EntrySize {
  #bytes = 0

  /** `limit` is the number of entries that is allowed, each of which may take 1,000 bytes on average. */
  constructor(
    readonly index: string,
    readonly limit: number,
  ) {}

  /** Counts `copies` keys of this length. Throws LIMIT_EXCEEDED if the total is too large. */
  add(length: number, copies = 1): void {
    this.#bytes += Math.max(copies * length, length > LONG_KEY ? LONG_KEY_WEIGHT : 0)
    const units = Math.max(this.limit, LEAST_ALLOWED_BYTES / BYTES_PER_ENTRY)
    if (this.#bytes <= units * BYTES_PER_ENTRY) return
    const what = `The size of the entries that one document makes in the index ${quote(this.index)}, in units of 1,000 bytes,`
    throw limitExceeded(what, 'indexEntries', units, 'A long value is repeated in each entry: index a shorter one')
  }
}

export function countKeys(keys: readonly Key[]): Map<Key, number> {
  const counts = new Map<Key, number>()
  for (const key of keys) counts.set(key, (counts.get(key) ?? 0) + 1)
  return counts
}

export function writeWeight(count: number, length: number): Key {
  return `${count.toString(36)} ${length.toString(36)}`
}

/** Reads the number in base 36 that starts at `start`, and ends at a space or at `end`. */
export function readBase36(bytes: Uint8Array, start: number, end: number): number {
  let number = 0
  for (let at = start; at < end && bytes[at] !== 0x20; at++)
    number = 36 * number + bytes[at]! - (bytes[at]! < 0x61 ? 0x30 : 0x57)
  return number
}

export function tooManyEntries(index: string, limit: number): Error {
  const what = `The number of entries that one document makes in the index ${quote(index)}`
  return limitExceeded(what, 'indexEntries', limit, 'Arrays in several fields multiply: index them apart')
}
