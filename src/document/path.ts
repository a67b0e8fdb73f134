import { invalidQuery, limitExceeded, quote } from '../errors.js'
import { countSteps } from './step-meter.js'
import { type FieldValue, getOwn, isObject, type JsonValue } from './value.js'

/**
 * A step of a dotted path. At an array, a step with `index` picks that element, and any other applies to every element.
 */
export interface Step {
  readonly key: string
  readonly index?: number
}

/**
 * A callback for each value that a path leads to. `trail` holds the keys that lead there, and is valid only during the
 * call.
 */
export type Visitor = (node: JsonValue, trail: readonly (string | number)[]) => void

/** A compiled dotted path or JSONPath. */
export interface JsonPath {
  /** The normalized text of the path. It is the same for every way to write the path, and is itself a valid path. */
  readonly name: string
  /** The steps of a dotted path, or of a JSONPath that has only plain names. Other paths have none. */
  readonly steps?: readonly Step[]
  /** True for a JSONPath that can select one place many times, so that its cost can outgrow the document. */
  readonly mayRepeat?: boolean
  /** Returns the values that the path leads to, with arrays not flattened. Throws LIMIT_EXCEEDED past `maxRepeats`. */
  reach(root: JsonValue, maxRepeats?: number): JsonValue[]
  /** Calls `visit` with each value that `reach` would return, and with the keys that lead to it. */
  locate(root: JsonValue, visit: Visitor, maxRepeats?: number): void
}

export interface PathLimits {
  readonly pathLength: number
  readonly pathRepeats: number
}

export const DEFAULT_PATH_LIMITS: PathLimits = { pathLength: 8192, pathRepeats: 100_000 }

/**
 * Returns a caller's path, or throws LIMIT_EXCEEDED if it is too long to parse. Paths in stored definitions are not
 * checked again.
 */
export function checkPathLength(text: string, { pathLength }: PathLimits): string {
  if (text.length <= pathLength) return text
  throw limitExceeded(`The length of the path ${quote(text)}`, 'pathLength', pathLength)
}

/** Replaces arrays, at any depth, with their elements. Returns `nodes` itself if it holds no array. */
export function flatten(nodes: JsonValue[]): FieldValue[] {
  for (const node of nodes) if (Array.isArray(node)) return addElements(nodes, [])
  return nodes as FieldValue[]
}

function addElements(nodes: readonly JsonValue[], values: FieldValue[]): FieldValue[] {
  countSteps(nodes.length)
  for (const node of nodes) {
    if (Array.isArray(node)) addElements(node, values)
    else values.push(node)
  }
  return values
}

/**
 * Escapes a key for use as one step of a dotted path. If `literal` is true, a key of digits is escaped too, so that it
 * does not pick an array's element.
 */
export function escapeStep(key: string, literal = true): string {
  const escaped = key.replace(/[\\.]/g, '\\$&')
  return /^(?:#$|%|\s*\$(?:$|\[))/.test(key) || (literal && /^\d+$/.test(key)) ? `\\${escaped}` : escaped
}

/** Parses a dotted path. Throws INVALID_QUERY if it is malformed. */
export function parseSteps(text: string): Step[] {
  const steps: Step[] = []
  let raw = ''
  for (let at = 0; at <= text.length; at++) {
    if (text[at] === '\\') {
      if (++at === text.length) throw invalidQuery(`The path ${quote(text)} ends in a backslash. Write \\\\ for one.`)
      raw += `\\${text[at]}`
    } else if (at < text.length && text[at] !== '.') raw += text[at]
    else {
      if (raw === '') throw invalidQuery(`The path ${quote(text)} has an empty step. For the key "", write $[''].`)
      if (/^\d+$/.test(raw)) steps.push({ key: raw, index: Number(raw) })
      else if (raw !== '#') steps.push({ key: raw.replace(/\\(.)/gs, '$1') })
      raw = ''
    }
  }
  if (steps.length === 0) throw invalidQuery(`The path ${quote(text)} names no key. For the key "#", write \\#.`)
  return steps
}

export function dottedPath(steps: readonly Step[]): JsonPath {
  const name = steps.some((step) => step.key === '')
    ? `$${steps.map((step) => `[${JSON.stringify(step.key)}]`).join('')}`
    : steps.map((step) => escapeStep(step.key, step.index === undefined)).join('.')
  return {
    name,
    steps,
    reach(root) {
      // Most paths meet no array on the way.
      let node: JsonValue | undefined = root
      let at = 0
      for (; at < steps.length && isObject(node); at++) node = getOwn(node, steps[at]!.key)
      if (node === undefined) return []
      return at === steps.length ? [node] : gather(node, steps, at)
    },
    locate: (root, visit) => walk(root, steps, 0, [], visit),
  }
}

function gather(start: JsonValue, steps: readonly Step[], at: number): JsonValue[] {
  const nodes: JsonValue[] = []
  walk(start, steps, at, undefined, (node) => nodes.push(node))
  return nodes
}

const NO_TRAIL: readonly string[] = []

function walk(
  node: JsonValue,
  steps: readonly Step[],
  at: number,
  trail: (string | number)[] | undefined,
  visit: Visitor,
): void {
  const step = steps[at]
  if (step === undefined) {
    visit(node, trail ?? NO_TRAIL)
  } else if (Array.isArray(node)) {
    const picks = step.index !== undefined
    const end = picks ? Math.min(step.index + 1, node.length) : node.length
    if (!picks) countSteps(end)
    for (let index = step.index ?? 0; index < end; index++) {
      trail?.push(index)
      walk(node[index]!, steps, picks ? at + 1 : at, trail, visit)
      trail?.pop()
    }
  } else if (typeof node === 'object' && node !== null && Object.hasOwn(node, step.key)) {
    trail?.push(step.key)
    walk(node[step.key]!, steps, at + 1, trail, visit)
    trail?.pop()
  }
}

/** Estimates the cost of following these paths in one document. A dotted path costs 1. */
export function costOfPaths(paths: readonly Pick<JsonPath, 'steps' | 'mayRepeat'>[]): number {
  return paths.reduce((sum, { steps, mayRepeat }) => sum + (mayRepeat ? 1 << 15 : steps ? 1 : 16), 0)
}
