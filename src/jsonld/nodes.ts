// This module turns an expanded document into linked nodes. Every mention of an id is the same node, wherever it is
// nested.

import type { JsonObject, JsonValue } from '../document/value.js'
import { RDF_TYPE } from './vocabulary.js'

export class Literal {
  constructor(
    readonly value: JsonValue,
    readonly datatype: string | undefined,
    readonly language: string | undefined,
  ) {}
}

export type Item = Node | Literal | Item[]

export interface Statement {
  readonly predicate: string
  /** The statement's object. An array stands for a `@list`. */
  readonly object: Item
  /** The named graph that holds the statement, or undefined for the default graph. */
  readonly graph: Node | undefined
}

export class Node {
  readonly statements: Statement[] = []
  /** The predicates that the node has with an empty array as their value. */
  readonly emptyPredicates: string[] = []
  /** The top-level nodes of the graph that this node names. */
  readonly members: Node[] = []

  constructor(
    /** The node's IRI, or undefined for a blank node. */
    readonly iri: string | undefined,
    /** The node's position among the nodes of its document. */
    readonly number: number,
  ) {}
}

/** The nodes of one expanded document. */
export class NodeTable {
  readonly all: Node[] = []
  /** The nodes at which paths start: the top-level nodes, and those of the graphs that they name. */
  readonly top: Node[]
  readonly #byId = new Map<string, Node>()

  constructor(expanded: JsonValue) {
    const top = objectsIn(expanded).map((object) => this.#add(object, undefined))
    this.top = [...new Set(top.flatMap((node) => [node, ...node.members]))]
  }

  #node(id: string | undefined): Node {
    let node = id === undefined ? undefined : this.#byId.get(id)
    if (node) return node
    node = new Node(id?.startsWith('_:') ? undefined : id, this.all.length)
    this.all.push(node)
    if (id !== undefined) this.#byId.set(id, node)
    return node
  }

  #add(object: JsonObject, graph: Node | undefined): Node {
    const id = object['@id']
    // An id that looked like a keyword expands to null. It becomes the empty IRI, which is relative and so makes no
    // quads.
    const node = this.#node(id === null ? '' : (id as string | undefined))
    for (const key in object) {
      const value = object[key]!
      if (key === '@type') {
        for (const type of [value].flat())
          node.statements.push({ predicate: RDF_TYPE, object: this.#node(type as string), graph })
      } else if (key === '@graph') for (const member of objectsIn(value)) node.members.push(this.#add(member, node))
      else if (key === '@included') for (const included of objectsIn(value)) this.#add(included, graph)
      else if (key === '@reverse') {
        for (const [predicate, subjects] of Object.entries(value as JsonObject)) {
          for (const subject of objectsIn(subjects))
            this.#add(subject, graph).statements.push({ predicate, object: node, graph })
        }
      } else if (!key.startsWith('@')) {
        if ((value as JsonValue[]).length === 0) node.emptyPredicates.push(key)
        for (const item of value as JsonObject[])
          node.statements.push({ predicate: key, object: this.#item(item, graph), graph })
      }
    }
    return node
  }

  #item(item: JsonObject, graph: Node | undefined): Item {
    if ('@value' in item)
      return new Literal(item['@value']!, item['@type'] as string | undefined, item['@language'] as string | undefined)
    if ('@list' in item) return (item['@list'] as JsonObject[]).map((member) => this.#item(member, graph))
    return this.#add(item, graph)
  }
}

/** Returns the node objects among expanded items. A value or a list that belongs to no property asserts nothing. */
function objectsIn(value: JsonValue): JsonObject[] {
  return ([value].flat() as JsonObject[]).filter((object) => !('@value' in object) && !('@list' in object))
}
