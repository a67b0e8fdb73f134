import { compilePath } from '../document/jsonpath.js'
import type { PathLimits } from '../document/path.js'
import { flatten, type Step } from '../document/path.js'
import { type FieldValue, isObject, type JsonValue, type Scalar } from '../document/value.js'

/** A compiled path. The dialect decides what a node is. For JSON, it is a part of the document. */
export interface Accessor {
  /** The normalized text of the path. It is the same for every way to write the path, and is itself a valid path. */
  readonly name: string
  /** The keys of a dotted JSON path. */
  readonly steps?: readonly Step[]
  readonly mayRepeat?: boolean
  /** Returns the values at the path, in a new array each time. With `unlimited`, the limits on paths do not apply. */
  values(node: unknown, unlimited?: boolean): FieldValue[]
  /** Returns what the path leads to, with arrays not flattened. */
  nodes(node: unknown): JsonValue[]
  exists(node: unknown): boolean
  /** Returns the nodes that `some` tests. */
  objects(node: unknown): unknown[]
  /** Converts an operand to the form that this path's values have. */
  operand?(value: Scalar): Scalar
}

/**
 * The way to collect values from the documents of one type of collection. The rest of indexing and querying is the same
 * for every type.
 */
export interface Dialect {
  /** Whether paths lead to the document's own arrays and objects, so that those can be compared whole. */
  readonly isLiteral: boolean
  path(text: string): Accessor
  /** Normalizes a name that could be an alias. */
  alias(text: string): string
  /**
   * Returns a path that yields at least the values that `inner` yields from each object at `outer`, or undefined if the
   * two cannot be joined.
   */
  join(outer: Accessor, inner: Accessor): string | undefined
}

export const jsonDialect = ({ pathRepeats }: PathLimits): Dialect => ({
  isLiteral: true,
  path(text) {
    const { name, steps, mayRepeat, reach } = compilePath(text)
    const values = (node: unknown, unlimited = false): FieldValue[] =>
      flatten(reach(node as JsonValue, unlimited ? Infinity : pathRepeats))
    return {
      name,
      steps,
      mayRepeat,
      values,
      nodes: (node) => reach(node as JsonValue, pathRepeats),
      exists: (node) => reach(node as JsonValue, pathRepeats).length > 0,
      objects: (node) => values(node).filter(isObject),
    }
  },
  alias: (text) => (text.startsWith('%') ? text : compilePath(text).name),
  join(outer, inner) {
    const dotted = [outer, inner].every(({ name, steps }) => steps && !name.startsWith('$['))
    // Under `some`, a step of digits names a member of each object. In a joined path it would pick an array element.
    return dotted && inner.steps![0]!.index === undefined ? `${outer.name}.${inner.name}` : undefined
  },
})
