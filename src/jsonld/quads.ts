// This module converts JSON-LD to RDF. It does not use the jsonld package, because the write path is synchronous and
// must not depend on it. The package's conversion also rounds doubles to 16 digits, and treats 1e-7 as the integer 0.

import { hash } from 'node:crypto'
import type { Key } from '../backends/backend.js'
import { canonicalJson } from '../document/canonical.js'
import { type Item, Literal, type Node, type NodeTable } from './nodes.js'
import { blankKey, DEFAULT_GRAPH, iriKey, literalKey } from './terms.js'
import { isAbsoluteIri, RDF, XSD } from './vocabulary.js'

export type QuadKeys = readonly [subject: Key, predicate: Key, object: Key, graph: Key]

export const [FIRST, REST, NIL] = ['first', 'rest', 'nil'].map((name) => iriKey(RDF + name)) as [Key, Key, Key]

/**
 * Returns whether a key is the blank node of a list cell. A blank node's label is "b", a hash of its document's id, "l"
 * for a list cell or "n" for any other node, and a number.
 */
export function isListCell(key: Key): boolean {
  return key[0] === 'B' && key[27] === 'l'
}

/**
 * Returns the quads that a document asserts. Those with a relative IRI or a blank predicate are not RDF, and are left
 * out.
 */
export function quadsOf({ all }: NodeTable, id: Key): QuadKeys[] {
  const quads: QuadKeys[] = []
  const scope = `b${hash('sha256', id).slice(0, 24)}`
  let cells = 0
  // A long IRI may be used thousands of times, so each is encoded once and then shared.
  const termOf = remembering((iri: string) => (isAbsoluteIri(iri) ? iriKey(iri) : undefined))
  const nodeKey = remembering(({ iri, number }: Node) =>
    iri === undefined ? blankKey(`${scope}n${number}`) : termOf(iri),
  )

  function itemKey(item: Item, graph: Key): Key | undefined {
    if (item instanceof Literal) return toLiteralKey(item)
    if (!Array.isArray(item)) return nodeKey(item)
    return item.reduceRight((rest: Key, member) => {
      const [cell, first] = [blankKey(`${scope}l${cells++}`), itemKey(member, graph)]
      if (first) quads.push([cell, FIRST, first, graph])
      quads.push([cell, REST, rest, graph])
      return cell
    }, NIL)
  }

  for (const node of all) {
    const subject = nodeKey(node)
    for (const statement of subject ? node.statements : []) {
      const graph = statement.graph ? nodeKey(statement.graph) : DEFAULT_GRAPH
      const predicate = termOf(statement.predicate)
      const object = graph && predicate && itemKey(statement.object, graph)
      if (object) quads.push([subject!, predicate, object, graph])
    }
  }
  return quads
}

function remembering<A, R>(compute: (argument: A) => R): (argument: A) => R {
  const known = new Map<A, R>()
  return (argument) => known.get(argument) ?? known.set(argument, compute(argument)).get(argument)!
}

function toLiteralKey({ value, datatype, language }: Literal): Key {
  if (datatype === '@json') return literalKey(canonicalJson(value), `${RDF}JSON`)
  if (typeof value === 'string') return literalKey(value, datatype, language)
  if (typeof value === 'boolean') return literalKey(String(value), datatype ?? `${XSD}boolean`)
  const isInteger = typeof value === 'bigint' || (Number.isInteger(value) && Math.abs(value as number) < 1e21)
  if (isInteger && datatype !== `${XSD}double`) return literalKey(String(value), datatype ?? `${XSD}integer`)
  const [mantissa, exponent] = Number(value).toExponential().split('e') as [string, string]
  return literalKey(
    `${mantissa.includes('.') ? mantissa : `${mantissa}.0`}E${Number(exponent)}`,
    datatype ?? `${XSD}double`,
  )
}
