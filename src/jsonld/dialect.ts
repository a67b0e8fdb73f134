import { flatten } from '../document/path.js'
import { countSteps } from '../document/step-meter.js'
import type { FieldValue } from '../document/value.js'
import { hasCode, invalidQuery, quote } from '../errors.js'
import type { Accessor, Dialect } from '../index/dialect.js'
import { type Item, Literal, Node } from './nodes.js'
import { formatIriPath, parseIriPath } from './path-syntax.js'
import { KNOWN_PREFIXES, literalValue, normalizeSchemaOrg, type Prefixes, RDF_TYPE, toIri } from './vocabulary.js'

/** The nodes at which paths start: the top-level nodes of a document, or the one node that `some` is testing. */
export interface Start {
  readonly top: readonly Node[]
}

/**
 * Returns the dialect of a JSON-LD collection, whose paths are IRIs and read a document's expanded form. `own` holds
 * the collection's prefixes, which add to the known ones.
 */
export function jsonLdDialect(own: Prefixes | undefined): Dialect {
  const prefixes = { ...KNOWN_PREFIXES, ...own }
  return {
    isLiteral: false,
    path: (text) => compile(text, prefixes),
    alias(text) {
      try {
        return compile(text, prefixes).name
      } catch (error) {
        if (hasCode(error, 'INVALID_QUERY')) return text
        throw error
      }
    },
    join: (outer, inner) => (/@(?!type$)[\w-]+$/.test(outer.name) ? undefined : `${outer.name}/${inner.name}`),
  }
}

function compile(text: string, prefixes: Prefixes): Accessor {
  const path = parseIriPath(text, prefixes)
  const { steps, endsInId, language } = path
  if (steps.some(({ reverse, repeat }) => reverse || repeat)) {
    throw invalidQuery(`The path ${quote(text)} has ^, + or *, which only graph.follow takes.`)
  }
  const last = steps.at(-1)?.iri
  const namesNodes = endsInId || last === RDF_TYPE
  const nodesAfter = (start: unknown, count: number): readonly Node[] =>
    steps
      .slice(0, count)
      .reduce((nodes, { iri }) => step(nodes, iri).filter((item) => item instanceof Node), (start as Start).top)
  const reach = (start: unknown): readonly (Node | Literal)[] => {
    if (endsInId) return nodesAfter(start, steps.length).filter((node) => node.iri !== undefined)
    const items = step(nodesAfter(start, steps.length - 1), last!)
    return language ? items.filter((item) => item instanceof Literal && item.language === language) : items
  }
  const hasLastPredicate = (node: Node): boolean =>
    [...node.emptyPredicates, ...node.statements.map(({ predicate }) => predicate)].some(
      (iri) => normalizeSchemaOrg(iri) === last,
    )
  const values = (start: unknown): FieldValue[] => reach(start).flatMap(valuesOf)
  const exists = (start: unknown): boolean =>
    endsInId || language ? reach(start).length > 0 : nodesAfter(start, steps.length - 1).some(hasLastPredicate)
  return {
    name: formatIriPath(path),
    values,
    // One value and an array of one mean the same, so a property counts both as an array and as each of its values.
    nodes: (start) => (exists(start) ? [values(start), ...values(start)] : []),
    exists,
    objects: (start) =>
      endsInId ? [] : reach(start).flatMap((item): Start[] => (item instanceof Node ? [{ top: [item] }] : [])),
    operand: (value) => normalizeSchemaOrg(namesNodes && typeof value === 'string' ? toIri(value, prefixes) : value),
  }
}

/**
 * Returns the objects of a predicate on these nodes, each node once. A list is replaced by its members, and a node that
 * names a graph also leads to that graph's nodes.
 */
function step(nodes: readonly Node[], iri: string): (Node | Literal)[] {
  const found = new Set<Node | Literal>()
  const add = (item: Item): void => {
    if (Array.isArray(item)) for (const member of item) add(member)
    else if (item instanceof Literal) found.add(item)
    else {
      if (item.members.length === 0 || item.iri !== undefined || item.statements.length > 0) found.add(item)
      for (const member of item.members) found.add(member)
    }
  }
  for (const { statements } of nodes) {
    countSteps(statements.length)
    for (const { predicate, object } of statements) if (normalizeSchemaOrg(predicate) === iri) add(object)
  }
  return [...found]
}

/** Returns the values that an item compares as. A blank node has no IRI to compare, so it counts as an empty object. */
function valuesOf(item: Node | Literal): FieldValue[] {
  if (item instanceof Node) return [normalizeSchemaOrg(item.iri) ?? {}]
  return typeof item.value === 'string'
    ? [normalizeSchemaOrg(literalValue(item.value, item.datatype))]
    : flatten([item.value]).map(normalizeSchemaOrg)
}
