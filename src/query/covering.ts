// Finds an index whose keys can stand in for the documents of a query.

import type { Key } from '../backends/backend.js'
import type { Scalar } from '../document/value.js'
import type { Field } from '../index/field.js'
import { decodeKey, isLargeNumberKey } from '../index/key-encoding.js'
import { positionOf, seekOn } from './access-paths.js'
import type { Execution } from './execution.js'
import { holdsAllOf } from './partial-index.js'
import type { Seek } from './plan.js'
import { conjunctsOf } from './predicate.js'

export interface Covering {
  readonly seek: Seek
  /** The position in the index of each field that was asked for. */
  readonly positions: readonly number[]
}

/**
 * Returns a seek that decides the whole condition, and whose keys hold every scalar that the matching documents have in
 * these fields. `suits` makes any further demands. A seek that also reads keys which do not match is taken only if the
 * planner chooses it.
 */
export async function findCovering(
  execution: Execution,
  fields: readonly Field[],
  suits: (covering: Covering) => boolean,
): Promise<Covering | undefined> {
  const { run, request } = execution
  const conjuncts = conjunctsOf(request.predicate)
  function coveringOf(seek: Seek): Covering | undefined {
    const positions = fields.map((field) => positionOf(seek.index, field))
    // A condition on a field with several values passes over those of a document's values that do not meet it.
    const isWhole = (at: number): boolean =>
      at >= 0 && !(seek.index.multiple.includes(at) && seek.restricted.includes(at))
    return positions.every(isWhole) && suits({ seek, positions }) ? { seek, positions } : undefined
  }
  const indexes = request.index === undefined ? run.table.indexes : request.index ? [request.index] : []
  const holding = indexes.filter(
    (index) => fields.every((field) => positionOf(index, field) >= 0) && holdsAllOf(index, conjuncts),
  )
  if (holding.length === 0) return undefined
  const exact = holding
    .map((index) => seekOn(index, conjuncts))
    .filter(({ sought }) => conjuncts.every((part) => sought.includes(part)))
    .flatMap(({ access }) => coveringOf(access as Seek) ?? [])
  if (exact.length > 0) return exact.sort(compareCoverings)[0]
  const { access, residual } = await execution.choosePlan()
  return access.kind === 'seek' && residual.length === 0 ? coveringOf(access) : undefined
}

/** The earlier the fields come in the keys, the larger the groups of entries are that share them. */
function compareCoverings(a: Covering, b: Covering): number {
  const [x, y] = [a.seek.index, b.seek.index]
  return (
    widthOf(a) - widthOf(b) ||
    x.multiple.length - y.multiple.length ||
    x.fields.length - y.fields.length ||
    (x.name < y.name ? -1 : 1)
  )
}

/** Returns the number of leading fields of the index that must be read. */
export function widthOf({ positions }: Covering): number {
  return positions.reduce((most, at) => Math.max(most, at + 1), 0)
}

const INEXACT_KEY = Symbol('a key does not tell which value it stands for')

/**
 * Decodes a value for work that runs under `unlessInexact`. Past ±(2^53-1), a number and a bigint can have the same key,
 * so that work is given up.
 */
export function exactValueOf(part: Key): Scalar | undefined {
  if (isLargeNumberKey(part)) throw INEXACT_KEY
  return decodeKey(part)
}

/** Returns the result of work that answers from keys, or undefined if only the documents can give the answer. */
export function unlessInexact<T>(work: Promise<T | undefined>): Promise<T | undefined> {
  return work.catch((error) => (error === INEXACT_KEY ? undefined : Promise.reject(error)))
}
