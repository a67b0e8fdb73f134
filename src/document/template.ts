import { compileMaker, type Maker } from './shape.js'
import { isScalar, type JsonValue } from './value.js'

const LONGEST_OUTLINE = 8192
const MOST_OUTLINES = 1000
const makers = new Map<string, Maker<JsonValue> | undefined>()

/** A value from which fresh copies are made many times faster than by decoding: its scalars, and one literal that nests them. */
export interface Template {
  readonly make: Maker<JsonValue>
  readonly scalars: readonly JsonValue[]
}

/** Undefined for a value that is large, or that a literal cannot spell. */
export function templateOf(value: JsonValue): Template | undefined {
  const scalars: JsonValue[] = []
  let fits = true
  function outlineOf(part: JsonValue): string {
    if (isScalar(part)) return `v[${scalars.push(part) - 1}]`
    if (Array.isArray(part)) return `[${part.map(outlineOf)}]`
    fits &&= !Object.hasOwn(part, '__proto__')
    return `{${Object.entries(part).map(([key, member]) => `${JSON.stringify(key)}:${outlineOf(member)}`)}}`
  }
  const outline = outlineOf(value)
  if (!fits || outline.length > LONGEST_OUTLINE) return undefined
  if (makers.size >= MOST_OUTLINES) makers.clear()
  if (!makers.has(outline)) makers.set(outline, compileMaker(outline))
  const make = makers.get(outline)
  return make && { make, scalars: scalars.slice() }
}
