import type { Projection } from '../document/messagepack-reader.js'
import type { Step } from '../document/path.js'
import { metered } from '../document/step-meter.js'
import type { JsonValue } from '../document/value.js'
import { holds } from './evaluate.js'
import { allOf, type Predicate } from './predicate.js'

/** Lets a scan reject documents after decoding only the members that a condition tests. */
export interface ScanFilter {
  readonly projection: Projection
  passes(part: JsonValue): boolean
}

/** Builds a filter from the conjuncts that use only dotted JSON paths. Returns undefined if there are none. */
export function scanFilterOf(conjuncts: readonly Predicate[], querySteps: number): ScanFilter | undefined {
  const usable = conjuncts.filter((part) => !pathsOf(part).includes(undefined))
  if (usable.length === 0) return undefined
  const predicate = allOf(usable)
  return {
    projection: projectionOf(pathsOf(predicate) as (readonly Step[])[]),
    passes: metered(querySteps, (root) => holds(predicate, { id: '', root })),
  }
}

/** Returns the steps of each path that a predicate reads, with undefined for anything that is not a dotted path. */
function pathsOf(predicate: Predicate): (readonly Step[] | undefined)[] {
  if (predicate.kind === 'id') return [undefined]
  if (predicate.kind === 'not') return pathsOf(predicate.part)
  if ('parts' in predicate) return predicate.parts.flatMap(pathsOf)
  const own = predicate.field.accessors.map((accessor) => accessor.steps)
  return predicate.kind === 'some' && pathsOf(predicate.where).includes(undefined) ? [undefined] : own
}

/** A member at this depth is decoded whole, so that the cost of a very long path stays in proportion to its length. */
const MAX_PROJECTION_DEPTH = 16

function projectionOf(paths: (readonly Step[])[], depth = 0): Projection {
  const byKey = new Map<string, (readonly Step[])[]>()
  for (const steps of paths)
    (byKey.get(steps[depth]!.key) ?? byKey.set(steps[depth]!.key, []).get(steps[depth]!.key)!).push(steps)
  return Array.from(byKey, ([key, through]) => {
    // A step of digits may pick an element of an array, so that array must be decoded whole.
    const whole =
      depth === MAX_PROJECTION_DEPTH ||
      through.some((steps) => steps.length === depth + 1 || steps[depth + 1]!.index !== undefined)
    return {
      key,
      bytes: key.isWellFormed() ? Buffer.from(key) : Uint8Array.of(0xff),
      inner: whole ? undefined : projectionOf(through, depth + 1),
    }
  })
}
