import { Readable } from 'node:stream'
import type * as Rdf from '@rdfjs/types'
import { option } from '../../advice.js'
import type { Key } from '../../backends/backend.js'
import { rangeAfter, scanBatches } from '../../backends/keys.js'
import { checkPathLength } from '../../document/path.js'
import type { Scalar } from '../../document/value.js'
import { checkCount, checkOptions, checkString, SheafError } from '../../errors.js'
import { follow, keysOfNode } from '../../jsonld/follow.js'
import { entriesMatching, GraphIndex, type KeyScan, type Pattern } from '../../jsonld/graph-index.js'
import type { NodeTable } from '../../jsonld/nodes.js'
import { parseIriPath } from '../../jsonld/path-syntax.js'
import { type QuadKeys, quadsOf } from '../../jsonld/quads.js'
import { annotationOf, DEFAULT_GRAPH, dataFactory, termKey, termValue, textOf, toTerm } from '../../jsonld/terms.js'
import { isAbsoluteIri, KNOWN_PREFIXES, type Prefixes, toIri } from '../../jsonld/vocabulary.js'
import { Pacer } from '../../query/pacer.js'
import { ROW_BYTES, Run } from '../../query/run.js'
import type { EntryBatch } from '../../query/table.js'
import type { CollectionState } from '../catalog/state.js'
import { isExpired } from '../documents/expiry.js'
import { ViewTable } from '../documents/table.js'
import type { View } from '../engine/view.js'
import type { Reads } from './reads.js'

/** One statement about a node: a predicate and its value. */
export interface Statement {
  /** The IRI of the predicate. */
  predicate: string
  /** The object of the statement: an IRI, a blank node as "_:label", or a literal's value. */
  value: Scalar
  /** The IRI of the datatype. It is present only for a literal without a language. */
  datatype?: string
  /** The language tag. It is present only for a literal that has one. */
  language?: string
  /** The name of the graph. It is absent for the default graph. */
  graph?: string
  /** The ids of the documents that make this statement. */
  documents: string[]
}

/** Everything that the documents of a collection say about one node. */
export interface GraphNode {
  /** The IRI of the node with any prefix expanded, or "_:label" for a blank node. */
  iri: string
  /** The statements whose subject is the node. */
  statements: Statement[]
  /** The ids of the documents that make any of these statements. */
  documents: string[]
}

/** One term of a quad pattern. Null and undefined match anything. */
type Wanted = Rdf.Term | null | undefined

/** The most quads that `countQuads` counts exactly. */
const MAX_EXACT_COUNT = 10_000

/**
 * The quads of a JSON-LD collection, across all its documents. It is an RDF/JS Source, so a SPARQL engine can query it.
 * Lookups fail with NO_INDEX unless the collection was created with `{ type: 'jsonld', graph: true }`.
 */
export class Graph implements Rdf.Source {
  readonly #reads: Reads

  /** @internal */
  constructor(reads: Reads) {
    this.#reads = reads
  }

  /**
   * Returns all the statements about a node, or undefined if there are none. The IRI may use one of the collection's
   * prefixes.
   *
   * @example
   * ```ts
   * const node = await things.graph.node('urn:example:austen')
   * ```
   */
  async node(
    iri: string,
    options: {
      /** Stops the lookup. The call then rejects with the signal's reason. */
      readonly signal?: AbortSignal
    } = {},
  ): Promise<GraphNode | undefined> {
    checkOptions(options, ['signal'], 'node')
    const pacer = new Pacer(options.signal, this.#reads.session)
    return this.#reads.withState(async (view, state) => {
      const scan = keyScan(view, state, pacer)
      const subject = toIri(checkString(iri, 'An IRI'), prefixesOf(state))
      const statements: Statement[] = []
      const ids = new Map<Key, string>()
      for (const key of keysOfNode(subject)) {
        for await (const batch of entriesMatching(scan, [key])) {
          for (const { quad, id, isDuplicate } of batch) {
            if (!isDuplicate) statements.push(toStatement(quad))
            if (!ids.has(id)) ids.set(id, state.ids.toId(id))
            statements.at(-1)!.documents.push(ids.get(id)!)
          }
        }
      }
      return statements.length === 0 ? undefined : { iri: subject, statements, documents: [...ids.values()] }
    })
  }

  /**
   * Follows a path from a node, and returns the distinct values that it reaches, nearest first. A step takes `^` before
   * it for the reverse direction, and `+` (once or more) or `*` (any number of times) after it.
   *
   * Throws INVALID_QUERY for a malformed path, and LIMIT_EXCEEDED if the walk needs more than `limits.sortBytes`.
   *
   * @example
   * ```ts
   * await things.graph.follow('urn:example:emma', 'schema:author/schema:birthPlace') // ['Steventon']
   * ```
   */
  async follow(
    iri: string,
    path: string,
    options: {
      /** The most values to return. By default there is no limit. */
      readonly limit?: number
      /** Stops the walk. The call then rejects with the signal's reason. */
      readonly signal?: AbortSignal
    } = {},
  ): Promise<Scalar[]> {
    checkOptions(options, ['limit', 'signal'], 'follow')
    checkCount(options.limit, 'limit')
    const { limit = Infinity } = options
    const pacer = new Pacer(options.signal, this.#reads.session)
    return this.#reads.withState(async (view, state) => {
      const prefixes = prefixesOf(state)
      const run = new Run(new ViewTable(view, state), pacer, state.context.limits)
      const start = toIri(checkString(iri, 'An IRI'), prefixes)
      const walk = follow(
        keyScan(view, state, pacer),
        start,
        parseIriPath(checkPathLength(checkString(path, 'A path'), state.context.limits), prefixes),
        (key) => run.hold(ROW_BYTES + 2 * key.length),
      )
      const values: Scalar[] = []
      if (limit > 0) for await (const value of walk) if (values.push(value) >= limit) break
      return values
    })
  }

  /**
   * Streams the quads that match a pattern, each once. A term that is null or left out matches anything, and IRIs are
   * matched exactly. The stream holds one snapshot, so read it to its end or destroy it.
   */
  match(
    subject?: Wanted,
    predicate?: Wanted,
    object?: Wanted,
    graph?: Wanted,
  ): Rdf.Stream & Readable & AsyncIterable<Rdf.Quad> {
    return Readable.from(this.#quads([subject, predicate, object, graph].map(termKey)))
  }

  /**
   * Returns the number of quads that match a pattern, for the planner of a query engine. Past 10,000 it is an upper
   * bound.
   */
  async countQuads(subject?: Wanted, predicate?: Wanted, object?: Wanted, graph?: Wanted): Promise<number> {
    const pattern = [subject, predicate, object, graph].map(termKey)
    return this.#reads.withState(async (view, state) => {
      let count = 0
      for await (const batch of entriesMatching(
        keyScan(view, state, new Pacer(undefined, this.#reads.session)),
        pattern,
      )) {
        count += batch.filter(({ isDuplicate }) => !isDuplicate).length
        if (count > MAX_EXACT_COUNT) return view.count(state.graph!.bucket)
      }
      return count
    })
  }

  /**
   * Yields the matching quads. A JSON-LD collection without a graph index can still list all its quads, from its
   * documents.
   */
  #quads(pattern: Pattern): AsyncGenerator<Rdf.Quad> {
    const pacer = new Pacer(undefined, this.#reads.session)
    return this.#reads.streaming(async function* (view, state) {
      if (state.graph || state.record.type !== 'jsonld' || pattern.some((term) => term !== undefined)) {
        for await (const batch of entriesMatching(keyScan(view, state, pacer), pattern))
          for (const { quad, isDuplicate } of batch) if (!isDuplicate) yield toQuad(quad)
        return
      }
      const table = new ViewTable(view, state)
      let lossy = 0
      for await (const { documents } of scanBatches((scan) => table.scanDocuments(scan))) {
        for (const record of documents) {
          if (isExpired(record)) continue
          const nodes = record.root as NodeTable
          if (nodes.all.some(({ iri }) => iri !== undefined && !isAbsoluteIri(iri))) lossy++
          yield* quadsOf(nodes, record.key).map(toQuad)
        }
        await pacer.pause()
      }
      if (lossy > 0)
        state.context.logger.warn(
          `In ${lossy} of the documents of ${state.address}, an IRI is relative or has a space. Their statements with it are left out of the quads.`,
        )
    })
  }
}

/**
 * Returns a function that scans the graph index and leaves out expired documents. Throws NO_INDEX if there is no such
 * index.
 */
function keyScan(view: View, state: CollectionState, pacer: Pacer): KeyScan {
  const { graph, exists, address } = state
  if (!exists) return () => ({ keys: [], done: true })
  if (!graph)
    throw new SheafError(
      'NO_INDEX',
      `${address} has no graph index. It needs to be created with ${option({ type: 'jsonld', graph: true })}.`,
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
