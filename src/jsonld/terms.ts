// An RDF term as a key: a letter, then strings in the tuple encoding.
//
//   I iri      B label      D (the default graph)      L text datatype      T text language

import { createRequire } from 'node:module'
import type * as Rdf from '@rdfjs/types'
import type { Key } from '../backends/backend.js'
import type { Scalar } from '../document/value.js'
import { corrupt } from '../errors.js'
import { decodeKey, encodeKey, endOfValue } from '../index/key-encoding.js'
import { literalValue, XSD } from './vocabulary.js'

export const DEFAULT_GRAPH: Key = 'D'

export const iriKey = (iri: string): Key => `I${encodeKey(iri)}`
export const blankKey = (label: string): Key => `B${encodeKey(label)}`

export function literalKey(text: string, datatype = `${XSD}string`, language?: string): Key {
  return language
    ? `T${encodeKey(text)}${encodeKey(language.toLowerCase())}`
    : `L${encodeKey(text)}${encodeKey(datatype)}`
}

/** Undefined for what matches anything. A kind of term that is never stored gets a key that matches nothing. */
export function termKey(term: Rdf.Term | null | undefined): Key | undefined {
  if (!term || term.termType === 'Variable') return undefined
  if (term.termType === 'NamedNode') return iriKey(term.value)
  if (term.termType === 'BlankNode') return blankKey(term.value)
  if (term.termType === 'Literal') return literalKey(term.value, term.datatype?.value, term.language)
  return term.termType === 'DefaultGraph' ? DEFAULT_GRAPH : '?'
}

export function endOfTerm(key: Key, at: number): number {
  const kind = key[at]
  if (kind === 'D') return at + 1
  if (kind === 'I' || kind === 'B') return endOfValue(key, at + 1)
  if (kind === 'L' || kind === 'T') return endOfValue(key, endOfValue(key, at + 1))
  throw corrupt('A key of the graph index is malformed')
}

/** The IRI, the label or the text. */
export function textOf(key: Key): string {
  return decodeKey(key.slice(1, endOfValue(key, 1))) as string
}

/** The datatype or the language of a literal. */
export function annotationOf(key: Key): string {
  return decodeKey(key.slice(endOfValue(key, 1))) as string
}

/** An IRI, a blank node as "_:label", or what a literal compares as. */
export function termValue(key: Key): Scalar {
  if (key[0] === 'L') return literalValue(textOf(key), annotationOf(key))
  return key[0] === 'B' ? `_:${textOf(key)}` : textOf(key)
}

let factory: Rdf.DataFactory | undefined

export function dataFactory(): Rdf.DataFactory {
  factory ??= new (createRequire(import.meta.url)('rdf-data-factory').DataFactory)() as Rdf.DataFactory
  return factory
}

export function toTerm(key: Key): Rdf.NamedNode | Rdf.BlankNode | Rdf.Literal | Rdf.DefaultGraph {
  const make = dataFactory()
  if (key[0] === 'I') return make.namedNode(textOf(key))
  if (key[0] === 'B') return make.blankNode(textOf(key))
  if (key[0] === 'D') return make.defaultGraph()
  return make.literal(textOf(key), key[0] === 'T' ? annotationOf(key) : make.namedNode(annotationOf(key)))
}
