// Writes statements as one JSON-LD document that gives exactly those statements again. A literal keeps its lexical form, so it
// becomes a JSON number or boolean only where JSON-LD would write that one the same way.

import type { JsonObject, JsonValue } from '../../document/value.js'
import { type Description, isBlank, nodeKey, type Statement, type Term } from './statements.js'

const RDF = 'http://www.w3.org/1999/02/22-rdf-syntax-ns#'
const XSD = 'http://www.w3.org/2001/XMLSchema#'
/** A blank node that would lie deeper than this stands by itself, and is referred to by its label. */
const MAX_NESTING = 16

interface Node {
  readonly graph: string
  readonly subject: string
  readonly statements: Statement[]
  isWritten: boolean
  /** Whether it is known not to start a well-formed list. */
  isNoList?: boolean
}

/** Returns the document of some descriptions. `prefixes` gives the name for a namespace. */
export function toJsonLd(parts: readonly Description[], prefixes: ReadonlyMap<string, string>): JsonObject {
  return new DocumentWriter(parts, prefixes).write()
}

class DocumentWriter {
  readonly #nodes = new Map<string, Node>()
  /** For each blank node, the number of statements that refer to it, and the graphs in which it occurs. */
  readonly #uses = new Map<string, { references: number; graphs: Set<string> }>()
  /** An IRI such as <geo:1,2> would be expanded by a prefix of the same name, so such a prefix is not used. */
  readonly #schemes = new Set<string>()
  readonly #context: Record<string, string> = {}

  constructor(
    parts: readonly Description[],
    readonly prefixes: ReadonlyMap<string, string>,
  ) {
    const seen = new Set<string>()
    for (const { graph, subject, statements } of parts) {
      const key = nodeKey(graph, subject)
      const node = this.#nodes.get(key) ?? { graph, subject, statements: [], isWritten: false }
      this.#nodes.set(key, node)
      this.#note(subject, graph, 0)
      // The name of a graph always needs its label.
      this.#note(graph, graph, 2)
      for (const statement of statements) {
        if (seen.size === seen.add(key + JSON.stringify(statement)).size) continue
        const [predicate, object] = statement
        node.statements.push(statement)
        this.#note(predicate, graph, 0)
        this.#note(typeof object === 'string' ? object : object[1], graph, 1)
      }
    }
  }

  #note(term: string, graph: string, references: number): void {
    if (!isBlank(term)) return void this.#schemes.add((term as string).slice(0, (term as string).indexOf(':')))
    const use = this.#uses.get(term) ?? { references: 0, graphs: new Set() }
    this.#uses.set(term, { references: use.references + references, graphs: use.graphs.add(graph) })
  }

  #canNest(term: Term): term is string {
    const use = isBlank(term) ? this.#uses.get(term) : undefined
    return use?.references === 1 && use.graphs.size === 1
  }

  write(): JsonObject {
    const graphs = new Map<string, JsonObject[]>()
    const nodes = [...this.#nodes.values()]
    // A node that could be nested but is still left after the others lies too deep, or on a cycle.
    for (const node of [...nodes.filter(({ subject }) => !this.#canNest(subject)), ...nodes]) {
      if (node.isWritten) continue
      const members = graphs.get(node.graph) ?? graphs.set(node.graph, []).get(node.graph)!
      members.push({ '@id': node.subject, ...this.#propertiesOf(node, 0) })
    }
    const top = [...graphs].flatMap(([name, members]) => (name === '' ? members : { '@id': name, '@graph': members }))
    const context: JsonObject = Object.keys(this.#context).length > 0 ? { '@context': this.#context } : {}
    return { ...context, ...(top.length === 1 ? top[0] : { '@graph': top }) }
  }

  #propertiesOf(node: Node, depth: number): JsonObject {
    node.isWritten = true
    const properties = new Map<string, JsonValue[]>()
    for (const [predicate, object] of node.statements) {
      const isType = predicate === `${RDF}type` && typeof object === 'string' && !isBlank(object)
      const key = isType ? '@type' : this.#shortened(predicate)
      const values = properties.get(key) ?? properties.set(key, []).get(key)!
      values.push(isType ? this.#shortened(object) : this.#valueOf(object, node.graph, depth + 1))
    }
    return Object.fromEntries(
      Array.from(properties, ([key, values]) => [key, values.length === 1 ? values[0]! : values]),
    )
  }

  #valueOf(term: Term, graph: string, depth: number): JsonValue {
    if (typeof term !== 'string') return this.#literalOf(...term)
    if (term === `${RDF}nil`) return { '@list': [] }
    const node = this.#nodes.get(nodeKey(graph, term))
    if (depth > MAX_NESTING || node?.isWritten || !this.#canNest(term)) return { '@id': term }
    const items = node && this.#takeList(node)
    if (items) return { '@list': items.map((item) => this.#valueOf(item, graph, depth + 1)) }
    return node ? this.#propertiesOf(node, depth) : {}
  }

  /** Returns the items of the list that starts at a node, if its cells say nothing else and nothing else refers to them. */
  #takeList(head: Node): Term[] | undefined {
    const [cells, items]: [Node[], Term[]] = [[], []]
    for (let cell: Node | undefined = head; cell && !cell.isWritten && !cell.isNoList; ) {
      const objectOf = (name: string): Term | undefined =>
        cell!.statements.find(([predicate]) => predicate === RDF + name)?.[1]
      const [first, rest]: (Term | undefined)[] =
        cell.statements.length === 2 ? [objectOf('first'), objectOf('rest')] : []
      if (first === undefined || rest === undefined) break
      cell.isNoList = true
      cells.push(cell)
      items.push(first)
      if (rest === `${RDF}nil`) {
        for (const each of cells) each.isWritten = true
        return items
      }
      cell = this.#canNest(rest) ? this.#nodes.get(nodeKey(head.graph, rest)) : undefined
    }
    return undefined
  }

  #literalOf(text: string, datatype: string, language: string): JsonValue {
    if (language !== '') return { '@value': text, '@language': language }
    if (datatype === `${XSD}string`) return text
    if (datatype === `${XSD}integer` && /^(?:0|-?[1-9]\d{0,14})$/.test(text)) return Number(text)
    if (datatype === `${XSD}boolean` && (text === 'true' || text === 'false')) return text === 'true'
    return { '@value': text, '@type': this.#shortened(datatype) }
  }

  #shortened(iri: string): string {
    const end = Math.max(iri.lastIndexOf('#'), iri.lastIndexOf('/'), iri.lastIndexOf(':')) + 1
    const name = this.prefixes.get(iri.slice(0, end))
    if (name === undefined || end === iri.length || this.#schemes.has(name)) return iri
    this.#context[name] = iri.slice(0, end)
    return `${name}:${iri.slice(end)}`
  }
}
