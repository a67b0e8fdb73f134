import { quote, SheafError } from '../../errors.js'
import { conjunctsOf, type Predicate } from '../../query/predicate.js'
import type { BoundQuery } from '../documents/bound-query.js'
import { findRecord } from '../documents/lookup.js'
import type { DocumentRecord } from '../documents/record.js'
import type { Draft } from '../engine/draft.js'
import { insert, put, replace } from './documents.js'
import type { Revise } from './updater.js'

/** The result of `upsert`. */
export interface UpsertResult {
  /** The id of the document after the write. */
  id: string
  /** Whether the document is new. */
  created: boolean
}

/** Replaces the one document that matches a query in the draft, or creates one. Throws CONFLICT if several match. */
export async function upsert(
  draft: Draft,
  query: BoundQuery,
  revise: Revise<DocumentRecord | undefined>,
): Promise<UpsertResult> {
  const { state } = query
  const found: DocumentRecord[] = []
  await query.execute(true, 2).each(({ doc }) => found.push((doc as DocumentRecord).undecoded()))
  const [match, another] = found
  if (another) {
    const ids = found.map(({ id }) => id)
    const message = `upsert needs a query that matches one document at most, but ${ids.map(quote).join(' and ')} both match in ${state.address}.`
    throw new SheafError('CONFLICT', message, { ids })
  }
  const doc = await revise(match)
  if (match) return { id: (await replace(draft, state, [[match, doc]]))[0]!, created: false }
  const named = idNamedBy(query.predicate)
  if (named !== undefined) {
    await put(draft, state, [[named, doc]], null)
    return { id: named, created: true }
  }
  // Where ids are hashes, the content may be stored already though it does not match.
  const created = state.keyed || !(await findRecord(draft, state, doc.ref))
  return { id: (await insert(draft, state, [doc]))[0]!, created }
}

/** Returns the id that a matching document must have, if the predicate allows only one. */
function idNamedBy(predicate: Predicate): string | undefined {
  for (const part of conjunctsOf(predicate)) {
    if (part.kind === 'id' && part.ids.size === 1) return [...part.ids][0]
    const [test, other] = part.kind === 'match' && part.field.name === '%id' ? part.tests : []
    if (test?.kind === 'equal' && !other && test.values.length === 1 && test.values[0] !== null)
      return String(test.values[0])
  }
  return undefined
}
