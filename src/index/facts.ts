// An index records what its documents have ever held in its fields, so that a query knows how far the keys alone can be
// trusted. A fact is committed with the first document that shows it, and is never taken back.

/** Each list has the positions of the fields for which that is true. */
export interface FieldFacts {
  /** A document has several different values, and so several entries. */
  readonly multiple?: readonly number[]
  /** A document has an object, which no key holds. */
  readonly objects?: readonly number[]
  /** A document has one value several times, which makes only one entry. */
  readonly repeats?: readonly number[]
}

/** The facts of an index. It lacks `objects` and `repeats` if it was built in format 1, which did not record them. */
export type IndexFacts = FieldFacts & { readonly multiple: readonly number[] }

export const NO_FACTS: IndexFacts = { multiple: [], objects: [], repeats: [] }

const KINDS = ['multiple', 'objects', 'repeats'] as const

/** Returns an index's facts with more added. Returns `known` itself if nothing that it records is new. */
export function withFacts<T extends FieldFacts>(known: T, found: FieldFacts): T {
  let facts = known
  for (const kind of KINDS) {
    const [list, added] = [known[kind], found[kind]]
    if (list && added?.some((at) => !list.includes(at)))
      facts = { ...facts, [kind]: [...new Set([...list, ...added])].sort((a, b) => a - b) }
  }
  return facts
}
