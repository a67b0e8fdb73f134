import { Readable } from 'node:stream'
import type * as Rdf from '@rdfjs/types'
import type { Key } from '../../backends/backend.js'
import { rangeAfter, scanBatches } from '../../backends/keys.js'
import { checkPathLength } from '../../document/path.js'
import type { Scalar } from '../../document/value.js'
import { checkCount, checkOptions, invalidArgument, kindOf, SheafError } from '../../errors.js'
import { follow, keysOfNode } from '../../jsonld/follow.js'
import { entriesMatching, GraphIndex, type KeyScan, type Pattern } from '../../jsonld/graph-index.js'
import type { NodeTable } from '../../jsonld/nodes.js'
import { parseIriPath } from '../../jsonld/path-syntax.js'
import { type QuadKeys, quadsOf } from '../../jsonld/quads.js'
import { annotationOf, DEFAULT_GRAPH, dataFactory, termKey, termValue, textOf, toTerm } from '../../jsonld/terms.js'
import { KNOWN_PREFIXES, type Prefixes, toIri } from '../../jsonld/vocabulary.js'
import { Pacer } from '../../query/pacer.js'
import { ROW_BYTES, Run } from '../../query/run.js'
import type { EntryBatch } from '../../query/table.js'
import type { CollectionState } from '../catalog/state.js'
import { isExpired } from '../documents/expiry.js'
import { ViewTable } from '../documents/table.js'
import type { View } from '../engine/view.js'
import type { Reads } from './reads.js'

/** One thing that is said of a node. */
export interface Statement {
  predicate: string
  /** An IRI, a blank node as "_:label", or a literal's value. */
  value: Scalar
  /** Present for a literal without a language. */
  datatype?: string
  language?: string
  /** Present in a named graph. */
  graph?: string
  /** The ids of the documents that say so. */
  documents: string[]
}

export interface GraphNode {
  iri: string
  statements: Statement[]
  /** The ids of the documents that say anything of it. */
  documents: string[]
}

type Wanted = Rdf.Term | null | undefined

/** `countQuads` counts up to here. */
const COUNTED = 10_000

/** The quads of a JSON-LD collection, across its documents. It is an RDF/JS Source. */
export class Graph implements Rdf.Source {
  readonly #reads: Reads

  /** @internal */
  constructor(reads: Reads) {
    this.#reads = reads
  }

  /** All that is said of a node, or undefined if nothing is. The IRI may use one of the collection's prefixes. */
  async node(iri: string, options: { readonly signal?: AbortSignal } = {}): Promise<GraphNode | undefined> {
    checkOptions(options, ['signal'], 'node')
    const pacer = new Pacer(options.signal, this.#reads.session)
    return this.#reads.withState(async (view, state) => {
      const scan = keyScan(view, state, pacer)
      const subject = toIri(checkText(iri, 'An IRI'), prefixesOf(state))
      const statements: Statement[] = []
      const ids = new Map<Key, string>()
      for (const key of keysOfNode(subject)) {
        for await (const batch of entriesMatching(scan, [key])) {
          for (const { quad, id, repeat } of batch) {
            if (!repeat) statements.push(toStatement(quad))
            if (!ids.has(id)) ids.set(id, state.ids.toId(id))
            statements.at(-1)!.documents.push(ids.get(id)!)
          }
        }
      }
      return statements.length === 0 ? undefined : { iri: subject, statements, documents: [...ids.values()] }
    })
  }

  /** The distinct values that a path leads to from a node. A step may have `^` before it, and `+` or `*` after. */
  async follow(
    iri: string,
    path: string,
    options: { readonly limit?: number; readonly signal?: AbortSignal } = {},
  ): Promise<Scalar[]> {
    checkOptions(options, ['limit', 'signal'], 'follow')
    checkCount(options.limit, 'limit')
    const { limit = Infinity } = options
    const pacer = new Pacer(options.signal, this.#reads.session)
    return this.#reads.withState(async (view, state) => {
      const prefixes = prefixesOf(state)
      const run = new Run(new ViewTable(view, state), pacer, state.context.limits.sortBytes)
      const start = toIri(checkText(iri, 'An IRI'), prefixes)
      const walk = follow(
        keyScan(view, state, pacer),
        start,
        parseIriPath(checkPathLength(checkText(path, 'A path'), state.context.limits), prefixes),
        (key) => run.hold(ROW_BYTES + 2 * key.length),
      )
      const values: Scalar[] = []
      if (limit > 0) for await (const value of walk) if (values.push(value) >= limit) break
      return values
    })
  }

  /** Streams the matching quads of one snapshot, each once. Read it to its end, or destroy it. */
  match(
    subject?: Wanted,
    predicate?: Wanted,
    object?: Wanted,
    graph?: Wanted,
  ): Rdf.Stream & Readable & AsyncIterable<Rdf.Quad> {
    return Readable.from(this.#quads([subject, predicate, object, graph].map(termKey)))
  }

  /** The number of matching quads, for an engine's planner. Past 10,000 it is an upper bound. */
  async countQuads(subject?: Wanted, predicate?: Wanted, object?: Wanted, graph?: Wanted): Promise<number> {
    const pattern = [subject, predicate, object, graph].map(termKey)
    return this.#reads.withState(async (view, state) => {
      let count = 0
      for await (const batch of entriesMatching(
        keyScan(view, state, new Pacer(undefined, this.#reads.session)),
        pattern,
      )) {
        count += batch.filter(({ repeat }) => !repeat).length
        if (count > COUNTED) return view.count(state.graph!.bucket)
      }
      return count
    })
  }

  #quads(pattern: Pattern): AsyncGenerator<Rdf.Quad> {
    const pacer = new Pacer(undefined, this.#reads.session)
    return this.#reads.streaming(async function* (view, state) {
      if (state.graph || state.record.type !== 'jsonld' || pattern.some((term) => term !== undefined)) {
        for await (const batch of entriesMatching(keyScan(view, state, pacer), pattern))
          for (const { quad, repeat } of batch) if (!repeat) yield toQuad(quad)
        return
      }
      const table = new ViewTable(view, state)
      for await (const { documents } of scanBatches((scan) => table.scanDocuments(scan))) {
        for (const record of documents)
          if (!isExpired(record)) yield* quadsOf(record.root as NodeTable, record.key).map(toQuad)
        await pacer.pause()
      }
    })
  }
}

function keyScan(view: View, state: CollectionState, pacer: Pacer): KeyScan {
  const { graph, exists, address } = state
  if (!exists) return () => ({ keys: [], done: true })
  if (!graph)
    throw new SheafError(
      'NO_INDEX',
      `${address} has no graph index. It needs to be created with { type: 'jsonld', graph: true }.`,
    )
  const table = new ViewTable(view, state)
  return async function scan(options): Promise<EntryBatch> {
    await pacer.pause()
    const batch = await table.scanKeys(graph.bucket, options, false)
    if (!state.expiry) return batch
    const ids = batch.keys.map((key) => new GraphIndex(graph.bucket).idOf(key))
    const gone = new Set(
      (await table.documents([...new Set(ids)])).flatMap((record) => (record && isExpired(record) ? record.key : [])),
    )
    const keys = batch.keys.filter((_, at) => !gone.has(ids[at]!))
    return keys.length > 0 || batch.done
      ? { keys, done: batch.done }
      : scan({ ...options, ...rangeAfter(options, batch.keys.at(-1)!) })
  }
}

function prefixesOf({ record }: CollectionState): Prefixes {
  return record.prefixes ? { ...KNOWN_PREFIXES, ...record.prefixes } : KNOWN_PREFIXES
}

function checkText(text: unknown, what: string): string {
  if (typeof text === 'string') return text
  throw invalidArgument(`${what} must be a string, not ${kindOf(text)}.`)
}

function toStatement([, predicate, object, graph]: QuadKeys): Statement {
  const statement: Statement = { predicate: textOf(predicate), value: termValue(object), documents: [] }
  if (object[0] === 'L') statement.datatype = annotationOf(object)
  if (object[0] === 'T') statement.language = annotationOf(object)
  if (graph !== DEFAULT_GRAPH) statement.graph = termValue(graph) as string
  return statement
}

function toQuad(quad: QuadKeys): Rdf.Quad {
  return dataFactory().quad(...(quad.map(toTerm) as Parameters<Rdf.DataFactory['quad']>))
}
