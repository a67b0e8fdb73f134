import type { JsonPath } from './path.js'
import { type JsonObject, type JsonValue, setOwn } from './value.js'

/** The keys to keep under a node. `true` keeps the whole value at a key. */
type Marks = Map<string | number, Marks | true>

/**
 * Returns only the parts of a document that the paths lead to, with their nesting and order. An array's other elements
 * are removed without leaving gaps.
 */
export function selectPaths(doc: JsonObject, paths: readonly JsonPath[], maxRepeats: number): JsonObject {
  const root: Marks = new Map()
  for (const path of paths) {
    path.locate(
      doc,
      (_, trail) => {
        let marks: Marks | true = root
        for (const [at, key] of trail.entries()) {
          if (marks === true) return
          const next: Marks | true = at === trail.length - 1 ? true : (marks.get(key) ?? new Map())
          marks.set(key, next)
          marks = next
        }
      },
      maxRepeats,
    )
  }
  return keep(doc, root) as JsonObject
}

function keep(node: JsonValue, marks: Marks | true): JsonValue {
  if (marks === true) return node
  if (Array.isArray(node)) return node.flatMap((item, at) => (marks.has(at) ? [keep(item, marks.get(at)!)] : []))
  const kept: JsonObject = {}
  for (const [key, value] of Object.entries(node as JsonObject)) {
    if (marks.has(key)) setOwn(kept, key, keep(value, marks.get(key)!))
  }
  return kept
}
