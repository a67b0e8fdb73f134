import { compilePath } from '../document/jsonpath.js'
import type { PathLimits } from '../document/path.js'
import { flatten, type Step } from '../document/path.js'
import { type FieldValue, isObject, type JsonValue, type Scalar } from '../document/value.js'

/** A compiled path. A node is whatever the dialect walks: for JSON, a part of the document. */
export interface Accessor {
  /** The same for every spelling of the path, and itself a spelling. */
  readonly name: string
  /** The keys of a dotted JSON path. */
  readonly steps?: readonly Step[]
  readonly mayRepeat?: boolean
  /** Returns a new array each time. With `unlimited`, no limit on paths applies. */
  values(node: unknown, unlimited?: boolean): FieldValue[]
  exists(node: unknown): boolean
  /** The nodes that `some` tests. */
  objects(node: unknown): unknown[]
  /** Puts an operand in the form that this path's values have. */
  operand?(value: Scalar): Scalar
}

/** How values are collected from the documents of one type of collection. All else is the same for every type. */
export interface Dialect {
  path(text: string): Accessor
  /** The one spelling of a name that could be an alias. */
  alias(text: string): string
  /** A path that yields at least the values that `inner` does from each object at `outer`. */
  join(outer: Accessor, inner: Accessor): string | undefined
}

export const jsonDialect = ({ pathRepeats }: PathLimits): Dialect => ({
  path(text) {
    const { name, steps, mayRepeat, reach } = compilePath(text)
    const values = (node: unknown, unlimited = false): FieldValue[] =>
      flatten(reach(node as JsonValue, unlimited ? Infinity : pathRepeats))
    return {
      name,
      steps,
      mayRepeat,
      values,
      exists: (node) => reach(node as JsonValue, pathRepeats).length > 0,
      objects: (node) => values(node).filter(isObject),
    }
  },
  alias: (text) => (text.startsWith('%') ? text : compilePath(text).name),
  join(outer, inner) {
    const dotted = [outer, inner].every(({ name, steps }) => steps && !name.startsWith('$['))
    // Digits name a member of each object under `some`, but would pick an element of the array in a joined path.
    return dotted && inner.steps![0]!.index === undefined ? `${outer.name}.${inner.name}` : undefined
  },
})
