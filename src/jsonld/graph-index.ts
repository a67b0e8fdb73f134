// Each quad is stored in three orders, and in a fourth if its graph is named, once for each document that asserts it:
//
//   "s" S P O G id      "p" P O S G id      "o" O S P G id      "g" G S P O id
//
// The copies of a quad are therefore adjacent, and the quad disappears with the last document that asserts it.

import type { Awaitable, Key, ScanOptions } from '../backends/backend.js'
import { scanBatches, withPrefix } from '../backends/keys.js'
import { limitExceeded } from '../errors.js'
import { type Entries, EntrySize, type Indexer } from '../index/entries.js'
import type { Subject } from '../index/field.js'
import type { NodeTable } from './nodes.js'
import { type QuadKeys, quadsOf } from './quads.js'
import { DEFAULT_GRAPH, endOfTerm } from './terms.js'

/** The reserved name of the graph index among a collection's indexes. */
export const GRAPH_INDEX = '%graph'

const ORDERS: Record<string, readonly number[]> = { s: [0, 1, 2, 3], p: [1, 2, 0, 3], o: [2, 0, 1, 3], g: [3, 0, 1, 2] }

/** The index of the RDF quads that a collection's documents assert. */
export class GraphIndex implements Indexer {
  readonly name = GRAPH_INDEX
  readonly unique = false

  constructor(readonly bucket: number) {}

  entriesOf(subject: Subject, id: Key, limit: number, suffix = id): Entries {
    const quads = quadsOf(subject.root as NodeTable, id)
    if (quads.length > limit) {
      throw limitExceeded(
        'The number of quads in the document',
        'indexEntries',
        limit,
        'Store the nodes of its @graph as documents of their own',
      )
    }
    const size = new EntrySize(this.name, limit)
    for (const [s, p, o, g] of quads) size.add(s.length + p.length + o.length + g.length + id.length, 3)
    const keys = new Set<Key>()
    for (const [s, p, o, g] of quads) {
      keys.add(`s${s}${p}${o}${g}${suffix}`).add(`p${p}${o}${s}${g}${suffix}`).add(`o${o}${s}${p}${g}${suffix}`)
      if (g !== DEFAULT_GRAPH) keys.add(`g${g}${s}${p}${o}${suffix}`)
    }
    return { keys: [...keys], weight: quads.length }
  }

  idOf(key: Key): Key {
    return splitEntry(key).id
  }
}

/** One entry of the graph index: a quad, and the id of a document that asserts it. */
export interface QuadEntry {
  readonly quad: QuadKeys
  readonly id: Key
  /** True if the previous entry has the same quad. */
  readonly isDuplicate: boolean
}

function splitEntry(key: Key): { quad: QuadKeys; id: Key } {
  const quad: [Key, Key, Key, Key] = ['', '', '', '']
  let at = 1
  for (const position of ORDERS[key[0]!] ?? ORDERS.s!) {
    quad[position] = key.slice(at, endOfTerm(key, at))
    at += quad[position]!.length
  }
  return { quad, id: key.slice(at) }
}

/** The subject, predicate, object and graph to match. An undefined position matches any term. */
export type Pattern = readonly (Key | undefined)[]
export type KeyScan = (options: ScanOptions) => Awaitable<{ keys: Key[]; done: boolean }>

/** Yields the matching entries in batches. It scans the order in which the pattern fixes the most leading terms. */
export async function* entriesMatching(scan: KeyScan, pattern: Pattern): AsyncGenerator<QuadEntry[]> {
  let best = { prefix: 's', fixed: 0 }
  for (const name in ORDERS) {
    if (name === 'g' && pattern[3] === DEFAULT_GRAPH) continue
    let [prefix, fixed] = [name, 0]
    while (fixed < 4 && pattern[ORDERS[name]![fixed]!] !== undefined) prefix += pattern[ORDERS[name]![fixed++]!]
    if (fixed > best.fixed) best = { prefix, fixed }
  }
  let previous = ''
  for await (const { keys } of scanBatches(scan, withPrefix(best.prefix))) {
    const batch: QuadEntry[] = []
    for (const key of keys) {
      const { quad, id } = splitEntry(key)
      const terms = key.slice(0, key.length - id.length)
      if (pattern.every((term, at) => term === undefined || term === quad[at]))
        batch.push({ quad, id, isDuplicate: terms === previous })
      previous = terms
    }
    yield batch
  }
}
