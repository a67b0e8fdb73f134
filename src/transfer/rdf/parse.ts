import { EventEmitter } from 'node:events'
import type * as Rdf from '@rdfjs/types'
import { DataFactory, type ParseCallback, Parser } from 'n3'
import { option } from '../../advice.js'
import { quote } from '../../errors.js'
import type { Chunks } from '../read/chunks.js'
import { checkedUtf8 } from '../read/decode.js'
import { textLimit } from '../read/limits.js'
import { paced } from '../read/pace.js'
import type { ReadContext } from '../read/read-context.js'
import { unreadable } from '../read/record.js'
import type { RdfFormat } from '../read/sniff.js'
import type { Description, Term } from './statements.js'

/** A prefix can make the terms of a chunk far longer than the chunk, so chunks are small. */
const CHUNK_BYTES = 1 << 14

interface Syntax {
  readonly format: RdfFormat
  readonly base: string | undefined
  /** What the labels of this file's blank nodes start with, so that they differ from those of other files. */
  readonly scope: string
  onPrefix(name: string, iri: string): void
}

/** Yields the statements of a file, with neighbours that share a subject together. Throws INVALID_DOCUMENT at its first mistake. */
export async function* parseRdf(
  chunks: Chunks,
  syntax: Syntax,
  { file, limits, pause }: ReadContext,
): AsyncGenerator<Description[]> {
  const limit = textLimit(limits, 32, 'this statement', 'A quote in it may never be closed.')
  const found: Description[] = []
  let [line, unnamed, pending] = [1, 0, 0]

  function iriOf({ termType, value }: Rdf.Term): string {
    if (termType === 'BlankNode') return `_:${value}`
    if (termType === 'DefaultGraph') return ''
    if (termType !== 'NamedNode')
      throw unreadable({ file, line }, 'a triple is used as a term, which JSON-LD cannot hold.')
    if (/^[a-z][a-z\d+.-]*:/i.test(value)) return value
    const advice = option({ base: 'https://example.org/' })
    throw unreadable(
      { file, line },
      `the IRI ${quote(value)} is relative. Give the IRI to resolve it against, as in ${advice}.`,
    )
  }

  function termOf(term: Rdf.Term): Term {
    if (term.termType !== 'Literal') return iriOf(term)
    if (term.direction) throw unreadable({ file, line }, 'a literal has a base direction, which the graph cannot hold.')
    return [term.value, iriOf(term.datatype), term.language]
  }

  const onQuad: ParseCallback = (error, quad) => {
    if (error) {
      const place = { file, line: (error as { context?: { line?: number } }).context?.line ?? line }
      throw unreadable(place, `invalid RDF: ${error.message.replace(/ on line \d+\.$/, '').slice(0, 200)}.`, error)
    }
    if (!quad) return
    const [graph, subject, predicate, object] = [
      iriOf(quad.graph),
      iriOf(quad.subject),
      iriOf(quad.predicate),
      termOf(quad.object),
    ]
    if (found.at(-1)?.subject !== subject || found.at(-1)!.graph !== graph)
      found.push({ file, line, graph, subject, statements: [], bytes: graph.length + subject.length })
    found.at(-1)!.statements.push([predicate, object])
    found.at(-1)!.bytes += predicate.length + (typeof object === 'string' ? object : object[0]).length
    pending = 0
  }

  // The parser's own labels count up across all files, and the same file must give the same documents each time.
  const blankNode = (label?: string): Rdf.BlankNode => DataFactory.blankNode(label ?? `${syntax.scope}n${unnamed++}`)
  const factory = { ...DataFactory, blankNode } as Rdf.DataFactory
  const source = new EventEmitter()
  const callbacks = {
    onQuad,
    onPrefix: (name: string, iri: Rdf.NamedNode) => syntax.onPrefix(name, iri.value),
    onToken(token: { line: number }) {
      line = token.line
    },
  }
  new Parser({ format: syntax.format, baseIRI: syntax.base, blankNodePrefix: `${syntax.scope}_`, factory }).parse(
    source as never,
    callbacks as never,
  )
  for await (const chunk of checkedUtf8(paced(chunks, pause, CHUNK_BYTES), file)) {
    pending += chunk.length
    if (pending > limit.bytes + CHUNK_BYTES) throw limit.error({ file, line })
    source.emit('data', chunk.toString())
    yield found.splice(0)
  }
  source.emit('end')
  yield found
}
