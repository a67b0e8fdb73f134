// The key of an RDF term is a letter, followed by strings in the tuple encoding:
//
//   I iri      B label      D (the default graph)      L text datatype      T text language

import type * as Rdf from '@rdfjs/types'
import type { Key } from '../backends/backend.js'
import type { Scalar } from '../document/value.js'
import { corrupt } from '../errors.js'
import { decodeKey, encodeKey, endOfValue } from '../index/key-encoding.js'
import { loadDataFactory } from '../lazy-packages.js'
import { literalValue, XSD } from './vocabulary.js'

export const DEFAULT_GRAPH: Key = 'D'

export const iriKey = (iri: string): Key => `I${encodeKey(iri)}`
export const blankKey = (label: string): Key => `B${encodeKey(label)}`

export function literalKey(text: string, datatype = `${XSD}string`, language?: string): Key {
  return language
    ? `T${encodeKey(text)}${encodeKey(language.toLowerCase())}`
    : `L${encodeKey(text)}${encodeKey(datatype)}`
}

/**
 * Returns the key of a term in a pattern, or undefined for a variable or a missing term, which match anything. A kind
 * of term that is never stored gets a key that matches nothing.
 */
export function termKey(term: Rdf.Term | null | undefined): Key | undefined {
  if (!term || term.termType === 'Variable') return undefined
  if (term.termType === 'NamedNode') return iriKey(term.value)
  if (term.termType === 'BlankNode') return blankKey(term.value)
  if (term.termType === 'Literal') return literalKey(term.value, term.datatype?.value, term.language)
  return term.termType === 'DefaultGraph' ? DEFAULT_GRAPH : '?'
}

/** Returns the end of the term that starts at `at` in an index key. Throws CORRUPT if no term starts there. */
export function endOfTerm(key: Key, at: number): number {
  const kind = key[at]
  if (kind === 'D') return at + 1
  if (kind === 'I' || kind === 'B') return endOfValue(key, at + 1)
  if (kind === 'L' || kind === 'T') return endOfValue(key, endOfValue(key, at + 1))
  throw corrupt('A key of the graph index is malformed')
}

/** Returns a named node's IRI, a blank node's label or a literal's text. */
export function textOf(key: Key): string {
  return decodeKey(key.slice(1, endOfValue(key, 1))) as string
}

/** Returns the datatype or the language of a literal. */
export function annotationOf(key: Key): string {
  return decodeKey(key.slice(endOfValue(key, 1))) as string
}

/** Returns a term as a scalar: an IRI, a blank node's "_:label", or the value that a literal compares as. */
export function termValue(key: Key): Scalar {
  if (key[0] === 'L') return literalValue(textOf(key), annotationOf(key))
  return key[0] === 'B' ? `_:${textOf(key)}` : textOf(key)
}

let factory: Rdf.DataFactory | undefined

/** Returns the RDF/JS data factory, which is loaded on the first call. */
export function dataFactory(): Rdf.DataFactory {
  factory ??= new (loadDataFactory().DataFactory)() as Rdf.DataFactory
  return factory
}

/** Decodes a key into an RDF/JS term. */
export function toTerm(key: Key): Rdf.NamedNode | Rdf.BlankNode | Rdf.Literal | Rdf.DefaultGraph {
  const make = dataFactory()
  if (key[0] === 'I') return make.namedNode(textOf(key))
  if (key[0] === 'B') return make.blankNode(textOf(key))
  if (key[0] === 'D') return make.defaultGraph()
  return make.literal(textOf(key), key[0] === 'T' ? annotationOf(key) : make.namedNode(annotationOf(key)))
}
