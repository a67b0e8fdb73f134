// Finds the terms of a field that complete a word, or lie a few edits from it. Both searches skip through the sorted terms,
// and both are bounded in what they read and in what they return.

import type { Key } from '../backends/backend.js'
import { compareKeys, prefixEnd } from '../backends/keys.js'
import { blockOf } from '../index/block.js'
import type { Field } from '../index/field.js'
import { decodeKey, encodeKey, encodePrefix, endOfValue } from '../index/key-encoding.js'
import { EditTable } from './edit-table.js'
import { Execution } from './execution.js'
import { holdsAllOf } from './partial-index.js'
import type { Slice } from './postings.js'
import { ALWAYS } from './predicate.js'
import { ROW_BYTES, type Run } from './run.js'

/** The most terms that one word is compared with, in one field. */
const MAX_VISITED_TERMS = 50_000
/** A term or a word that is longer than this is only ever matched exactly. */
const MAX_FUZZY_LENGTH = 64

/** The distinct strings of a field, in order. */
export class Terms {
  #slice: Slice | undefined
  /** The slice holds every key from this one up to its last. */
  #from: Key = ''

  private constructor(
    readonly run: Run,
    readonly sliceFrom: (key: Key) => Promise<Slice | undefined>,
  ) {}

  /** The terms come from an index that starts with the field, or else from the documents. */
  static async of(run: Run, field: Field): Promise<Terms> {
    const index = run.table.indexes.find(
      (each) => each.fields[0]!.signature === field.signature && !each.flipped[0] && holdsAllOf(each, []),
    )
    if (index) {
      return new Terms(run, async (gte) => {
        let slice: Slice | undefined
        await run.table.visitEntries(index, { gte }, (block, from, to) => {
          if (to > from) slice = { block, from, to }
          return !slice
        })
        return slice
      })
    }
    const keys = new Set<Key>()
    await new Execution(run, { predicate: ALWAYS, want: Infinity, documents: true, reads: [field] }).each(({ doc }) => {
      for (const value of field.values(doc!)) {
        const key = typeof value === 'string' ? encodeKey(value) : undefined
        if (key === undefined || keys.has(key)) continue
        run.hold(ROW_BYTES + key.length)
        keys.add(key)
      }
    })
    const block = blockOf([...keys].sort(compareKeys), () => '')
    return new Terms(run, async (key) =>
      block.lowerBound(key) < block.count ? { block, from: 0, to: block.count } : undefined,
    )
  }

  /** Returns the first term whose encoding is not below a key, or undefined if there is none. */
  async firstFrom(key: Key): Promise<string | undefined> {
    if (!this.#slice || key < this.#from || this.#slice.block.compare(this.#slice.to - 1, key) < 0) {
      this.#slice = await this.sliceFrom(key)
      this.#from = key
    }
    if (this.run.pacer.isDue()) await this.run.pacer.pause()
    if (!this.#slice) return undefined
    const { block, from } = this.#slice
    const found = block.key(block.lowerBound(key, from))
    this.run.keysRead++
    // Strings are the last type in the order of keys.
    return decodeKey(found.slice(0, endOfValue(found, 0))) as string
  }

  async has(term: string): Promise<boolean> {
    return (await this.firstFrom(encodeKey(term))) === term
  }

  async startingWith(prefix: string): Promise<string[]> {
    const found: string[] = []
    let term = await this.firstFrom(encodePrefix(prefix))
    while (term?.startsWith(prefix) && found.push(term) < MAX_VISITED_TERMS) term = await this.firstFrom(after(term))
    return found
  }

  /** Returns the terms within `most` edits of a word, with their distances. Swapping two neighbours is one edit. */
  async near(word: string, most: number): Promise<Map<string, number>> {
    const found = new Map<string, number>()
    const table = new EditTable(word, most)
    let key: Key | undefined = word.length > MAX_FUZZY_LENGTH ? undefined : encodePrefix('')
    for (let visited = 0; key !== undefined && visited < MAX_VISITED_TERMS; visited++) {
      const term: string | undefined = await this.firstFrom(key)
      if (term === undefined) break
      const end = table.follow(term)
      if (end === term.length) {
        if (table.distance <= most) found.set(term, table.distance)
        key = after(term)
        continue
      }
      // No term is near that starts as this one does up to its character at `end`, so the walk skips to a start that may be.
      const next = table.nextViable(term.codePointAt(end)!)
      key =
        next === undefined
          ? prefixEnd(encodePrefix(term.slice(0, end)))
          : encodePrefix(term.slice(0, end) + String.fromCodePoint(next))
    }
    return found
  }
}

function after(term: string): Key {
  return prefixEnd(encodeKey(term))!
}
