// Puts each anchor's node in the place of its aliases, and adds up what the result will take. The yaml package would search
// the whole document for each alias, and its own count of them misses merges of empty maps.

import { isAlias, isCollection, isMap, isPair, isScalar, type Node, type Scalar } from 'yaml'
import { quote } from '../../errors.js'
import { NODE_MEMORY } from './memory.js'
import { memoryOfScalar } from './yaml-parser.js'

/** A mistake in a document, at an offset in its text. */
export class YamlMistake extends Error {
  constructor(
    message: string,
    readonly offset = 0,
  ) {
    super(message)
  }
}

interface Resolved {
  readonly node: unknown
  /** The memory that the value takes once every alias in it is written out. */
  readonly memory: number
}

/** The anchors of one document. Those of a list's item are kept for the later items. */
export class Anchors {
  readonly #kept = new Map<string, Resolved>()
  /** The anchors of the item that is being resolved. They are kept only if it proves sound. */
  readonly #fresh = new Map<string, Resolved>()
  #memory = 0

  constructor(readonly version: '1.1' | '1.2') {}

  /** The memory that the kept anchors take. */
  get memory(): number {
    return this.#memory
  }

  /** Counts other memory that the anchors keep in use. */
  charge(memory: number): void {
    this.#memory += memory
  }

  /**
   * Changes the tree in place, and returns the memory that its value will take. Its anchors are kept if that is within
   * `room`. Throws a YamlMistake for a repeated key, or for an alias that leads nowhere.
   */
  resolve(root: unknown, room: number): number {
    this.#fresh.clear()
    const { memory } = this.#resolve(root)
    if (memory > room) return memory
    for (const [name, resolved] of this.#fresh) {
      this.#memory += resolved.memory - (this.#kept.get(name)?.memory ?? 0)
      this.#kept.set(name, resolved)
    }
    return memory
  }

  #resolve(node: unknown): Resolved {
    if (isAlias(node)) {
      const named = this.#fresh.get(node.source) ?? this.#kept.get(node.source)
      if (named?.node) return named
      const reason = named ? 'stands inside its own anchor' : 'has no anchor before it'
      throw new YamlMistake(`the alias ${quote(node.source)} ${reason}`, node.range?.[0])
    }
    const anchor = (node as Node | null)?.anchor
    // An anchor has no node until the end of what it names, so that an alias cannot make a cycle.
    const resolved: Resolved = { node: undefined, memory: 0 }
    if (anchor) this.#fresh.set(anchor, resolved)
    return Object.assign(resolved, { node, memory: this.#within(node) })
  }

  #within(node: unknown): number {
    if (isScalar(node)) {
      // YAML would read 00501 as 501. Only in a file that declares version 1.1 does a leading zero mean something: octal.
      const isCode = typeof node.value === 'bigint' && /^[-+]?0\d/.test(node.source ?? '') && node.format !== 'OCT'
      const isDay = node.value instanceof Date && /^\d{4}-\d\d-\d\d$/.test(node.source ?? '')
      if (isCode || isDay) node.value = node.source
      return 2 * NODE_MEMORY + memoryOfScalar(node.source ?? '', node.type === 'QUOTE_DOUBLE')
    }
    if (isPair(node)) {
      const [key, value] = [this.#resolve(node.key), this.#resolve(node.value)]
      Object.assign(node, { key: key.node, value: value.node })
      return key.memory + value.memory
    }
    if (!isCollection(node)) return 0
    if (isMap(node)) checkKeys(node.items.map(({ key }) => key).filter(isScalar))
    const items: unknown[] = node.items
    let memory = 2 * NODE_MEMORY
    for (const [at, item] of items.entries()) {
      const resolved = this.#resolve(item)
      items[at] = resolved.node
      memory += resolved.memory
    }
    return memory
  }
}

function checkKeys(keys: Scalar[]): void {
  const seen = new Set<unknown>()
  for (const { value, range } of keys) {
    if (seen.has(value)) throw new YamlMistake('Map keys must be unique', range?.[0])
    seen.add(value)
  }
}
