import { createRequire } from 'node:module'
import type { JSONPath } from 'jsonpath-plus'
import { invalidQuery, quote } from '../errors.js'
import { parseJsonPath, type Segment, type Selector } from './jsonpath-syntax.js'
import { dottedPath, type JsonPath, parseSteps } from './path.js'
import { isObject, isScalar, type JsonObject, type JsonValue } from './value.js'

interface Node {
  value: JsonValue
  key?: string | number
  parent?: Node
}

/** Compiles a path into a JSON document, in either syntax. */
export function compilePath(text: string): JsonPath {
  if (/^\s+\$[.[]/.test(text)) throw invalidQuery(`The JSONPath ${quote(text)} has white space before its "$".`)
  if (!text.startsWith('$.') && !text.startsWith('$[')) return dottedPath(parseSteps(text))
  const segments = parseJsonPath(text)
  const names = segments.flatMap(({ descendant, selectors: [first, second] }) =>
    !descendant && !second && first?.kind === 'name' ? [{ key: first.name }] : [],
  )
  if (names.length === segments.length) return dottedPath(names)
  return {
    name: `$${segments.map(spell).join('')}`,
    reach: (root) => evaluate(segments, root).map((node) => node.value),
    locate(root, visit) {
      for (const node of evaluate(segments, root)) visit(node.value, trailOf(node))
    },
  }
}

function spell({ descendant, selectors }: Segment): string {
  const parts = selectors.map((selector) => {
    if (selector.kind === 'slice') return `${selector.start ?? ''}:${selector.end ?? ''}:${selector.step}`
    if (selector.kind === 'name') return JSON.stringify(selector.name)
    return selector.kind === 'index' ? selector.index : '*'
  })
  return `${descendant ? '..' : ''}[${parts.join(',')}]`
}

function trailOf(node: Node): (string | number)[] {
  return node.parent ? [...trailOf(node.parent), node.key!] : []
}

function evaluate(segments: Segment[], root: JsonValue): Node[] {
  let nodes: Node[] = [{ value: root }]
  for (const { descendant, selectors } of segments) {
    if (descendant) nodes = nodes.flatMap((node) => withDescendants(node, []))
    nodes = nodes.flatMap((node) => selectors.flatMap((selector) => children(node, selector)))
  }
  return nodes
}

function withDescendants(node: Node, found: Node[]): Node[] {
  found.push(node)
  for (const child of children(node, { kind: 'wildcard' })) if (!isScalar(child.value)) withDescendants(child, found)
  return found
}

function children(parent: Node, selector: Selector): Node[] {
  return keysOf(parent.value, selector).map((key) => ({ value: (parent.value as JsonObject)[key]!, key, parent }))
}

/**
 * jsonpath-plus gets wildcards and forward slices inside the array's bounds right. It misreads names that look like its
 * own operators, negative indices and empty slices, and reaches into strings, so those are settled here first.
 */
function keysOf(value: JsonValue, selector: Selector): (string | number)[] {
  if (selector.kind === 'name') return isObject(value) && Object.hasOwn(value, selector.name) ? [selector.name] : []
  if (selector.kind === 'wildcard') {
    if (isScalar(value)) return []
    // The library would take a member named "*" for the whole selection.
    return Object.hasOwn(value, '*') ? Object.keys(value) : select('$[*]', value)
  }
  if (!Array.isArray(value)) return []
  const { length } = value
  if (selector.kind === 'index') {
    return selector.index >= -length && selector.index < length ? [(selector.index + length) % length] : []
  }
  const { start, end, step } = selector
  // A backward slice is the forward slice of the mirrored array.
  const place = (index: number): number => {
    const absolute = index < 0 ? length + index : index
    return Math.min(Math.max(step < 0 ? length - 1 - absolute : absolute, 0), length)
  }
  const [from, to] = [start === undefined ? 0 : place(start), end === undefined ? length : place(end)]
  if (step === 0 || from >= to) return []
  const indices = select(`$[${from}:${to}:${Math.abs(step)}]`, value) as number[]
  return step < 0 ? indices.map((index) => length - 1 - index) : indices
}

let library: typeof JSONPath | undefined

function select(path: string, json: object): (string | number)[] {
  library ??= createRequire(import.meta.url)('jsonpath-plus').JSONPath as typeof JSONPath
  const keys: (string | number)[] = library({ path, json, eval: false, resultType: 'parentProperty' })
  // The library remembers every path for good, and slices vary with the data.
  if (path !== '$[*]') delete (library as unknown as { cache: Record<string, unknown> }).cache[path]
  return Array.isArray(json) ? keys.map(Number) : keys
}
