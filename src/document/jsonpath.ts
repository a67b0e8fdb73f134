import { invalidQuery, limitExceeded, quote } from '../errors.js'
import { parseJsonPath, type Segment, type Selector } from './jsonpath-syntax.js'
import { DEFAULT_PATH_LIMITS, dottedPath, type JsonPath, parseSteps } from './path.js'
import { countSteps } from './step-meter.js'
import { isScalar, type JsonObject, type JsonValue } from './value.js'

interface Node {
  value: JsonValue
  key?: string | number
  parent?: Node
}

/** Compiles a dotted path or a JSONPath. Throws INVALID_QUERY if it is malformed. */
export function compilePath(text: string): JsonPath {
  if (/^\s+\$[.[]/.test(text)) throw invalidQuery(`The JSONPath ${quote(text)} has white space before its "$".`)
  if (!text.startsWith('$.') && !text.startsWith('$[')) return dottedPath(parseSteps(text))
  const segments = parseJsonPath(text)
  const names = segments.flatMap(({ descendant, selectors: [first, second] }) =>
    !descendant && !second && first?.kind === 'name' ? [{ key: first.name }] : [],
  )
  if (names.length === segments.length) return dottedPath(names)
  const mayRepeat = segments.filter(({ descendant }) => descendant).length > 1 || segments.some(mayOverlap)
  const select = (root: JsonValue, maxRepeats = DEFAULT_PATH_LIMITS.pathRepeats): Node[] =>
    evaluate(segments, root, mayRepeat ? new RepeatCounter(text, maxRepeats) : undefined)
  return {
    name: `$${segments.map(formatSegment).join('')}`,
    mayRepeat,
    reach: (root, maxRepeats) => select(root, maxRepeats).map((node) => node.value),
    locate(root, visit, maxRepeats) {
      for (const node of select(root, maxRepeats)) visit(node.value, trailOf(node))
    },
  }
}

/** Returns the normalized text of a segment. */
function formatSegment({ descendant, selectors }: Segment): string {
  const parts = selectors.map((selector) => {
    if (selector.kind === 'slice') return `${selector.start ?? ''}:${selector.end ?? ''}:${selector.step}`
    if (selector.kind === 'name') return JSON.stringify(selector.name)
    return selector.kind === 'index' ? selector.index : '*'
  })
  return `${descendant ? '..' : ''}[${parts.join(',')}]`
}

function trailOf(node: Node): (string | number)[] {
  const trail: (string | number)[] = []
  for (let at = node; at.parent; at = at.parent) trail.push(at.key!)
  return trail.reverse()
}

/** Returns whether two selectors of a segment could select the same member. */
function mayOverlap({ selectors }: Segment): boolean {
  const names = new Set(selectors.flatMap((selector) => (selector.kind === 'name' ? selector.name : [])))
  return selectors.length > 1 && names.size < selectors.length
}

/**
 * Counts the work that a path repeats in one document. RFC 9535 keeps duplicates, so they multiply from one segment to
 * the next. Apart from repeats, each segment visits each place at most once.
 */
class RepeatCounter {
  #count = 0

  constructor(
    readonly path: string,
    readonly limit: number,
  ) {}

  add(count: number): void {
    this.#count += count
    if (this.#count <= this.limit) return
    const what = `The number of times that the JSONPath ${quote(this.path)} selects the same places again in one document`
    throw limitExceeded(what, 'pathRepeats', this.limit, 'Use fewer ".." and "*"')
  }
}

function evaluate(segments: Segment[], root: JsonValue, repeats: RepeatCounter | undefined): Node[] {
  let nodes: Node[] = [{ value: root }]
  for (const { descendant, selectors } of segments) {
    const selected: Node[] = []
    const visited = repeats && new Set<object>()
    const visit = (parent: Node): void => {
      const { value } = parent
      if (isScalar(value)) return
      const members = descendant || visited ? keysOf(value, WILDCARD) : []
      // On a first visit, each member may be selected once before anything counts as a repeat.
      let free = visited?.has(value) ? 0 : members.length
      if (visited?.has(value)) repeats!.add(members.length + selectors.length)
      visited?.add(value)
      for (const selector of selectors) {
        const keys = keysOf(value, selector)
        repeats?.add(Math.max(keys.length - free, 0))
        free = Math.max(free - keys.length, 0)
        for (const key of keys) selected.push(childOf(parent, key))
      }
      if (descendant) for (const key of members) visit(childOf(parent, key))
    }
    for (const node of nodes) visit(node)
    nodes = selected
  }
  return nodes
}

function childOf(parent: Node, key: string | number): Node {
  countSteps(1)
  return { value: (parent.value as JsonObject)[key]!, key, parent }
}

const WILDCARD: Selector = { kind: 'wildcard' }

/** Returns the keys or the indices that a selector picks from an object or an array, in the order that it picks them. */
function keysOf(value: JsonObject | JsonValue[], selector: Selector): (string | number)[] {
  if (!Array.isArray(value)) {
    if (selector.kind === 'wildcard') return Object.keys(value)
    return selector.kind === 'name' && Object.hasOwn(value, selector.name) ? [selector.name] : []
  }
  const { length } = value
  if (selector.kind === 'name') return []
  if (selector.kind === 'wildcard') return value.map((_, index) => index)
  if (selector.kind === 'index') {
    return selector.index >= -length && selector.index < length ? [(selector.index + length) % length] : []
  }
  const { start, end, step } = selector
  // A backward slice is the forward slice of the mirrored array.
  const mirrored = (index: number): number => (step < 0 ? length - 1 - index : index)
  const place = (index: number): number => Math.min(Math.max(mirrored(index < 0 ? length + index : index), 0), length)
  const [from, to] = [start === undefined ? 0 : place(start), end === undefined ? length : place(end)]
  const indices: number[] = []
  for (let index = from; step !== 0 && index < to; index += Math.abs(step)) indices.push(mirrored(index))
  return indices
}
