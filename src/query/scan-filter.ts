import type { Projection } from '../document/messagepack-reader.js'
import type { Step } from '../document/path.js'
import { projectionOf } from '../document/projection.js'
import { metered } from '../document/step-meter.js'
import type { JsonValue } from '../document/value.js'
import { holds } from './evaluate.js'
import { allOf, type Predicate } from './predicate.js'

/** Lets a scan reject documents after decoding only the members that a condition tests. */
export interface ScanFilter {
  readonly projection: Projection
  passes(part: JsonValue): boolean
}

/** The filter of a scan that rejects nothing, but that returns as little as a filtered one, and so is as well worth caching. */
export const EVERY_DOCUMENT: ScanFilter = { projection: [], passes: () => true }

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
  if (predicate.kind === 'id' || predicate.kind === 'callback') return [undefined]
  if (predicate.kind === 'not') return pathsOf(predicate.part)
  if ('parts' in predicate) return predicate.parts.flatMap(pathsOf)
  const own = predicate.field.accessors.map((accessor) => accessor.steps)
  return predicate.kind === 'some' && !predicate.ofValues && pathsOf(predicate.where).includes(undefined)
    ? [undefined]
    : own
}
